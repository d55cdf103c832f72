"""Findings on the files of one survey, if the model follows some of them and not the others."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from helifield.coordinates import Array
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.settings import MIN_READINGS, SETTINGS
from helifield.posterior import sentences
from helifield.posterior.findings import Finding

# A file stands apart if the model misses it this many times as far as it misses the others.
APART = 10.0
# Its misses are a field, and not noise, if a pattern holds this share of their variance.
PATTERN_SHARE = 0.5
# So many files that agree with each other outvote one that does not.
MAJORITY = 3


def on_files(survey: xr.Dataset, residuals: FitResiduals) -> Iterator[Finding]:
    """The file that the model misses most plainly, as it does a survey that was read with a map."""
    readings = residuals.readings
    files = np.unique(readings.file)
    if len(files) < 2:
        return
    misses = (readings.values - residuals.predicted) * readings.read  # with those of outliers
    sizes = np.linalg.norm(misses, axis=0)
    floor = SETTINGS.exact_residual * readings.strength

    apart = []
    for file in files:
        is_own = readings.file == file
        own = np.sqrt(np.mean(np.minimum(sizes[is_own], np.quantile(sizes[is_own], 0.9)) ** 2))
        others = max(np.sqrt(np.mean(sizes[~is_own] ** 2)), floor)
        if own > APART * others and readings.read[:, is_own].sum() >= MIN_READINGS:
            is_field = _pattern_share(residuals.at(np.flatnonzero(is_own))) > PATTERN_SHARE
            apart.append((is_field, own, others, file))
    if not apart:
        return
    is_field, own, others, file = max(apart)
    names = json.loads(survey.attrs.get("files", "[]"))
    yield sentences.files_disagree(
        file=names[file] if file < len(names) else f"file {file + 1}",
        missed=own,
        others=others,
        patterned=bool(is_field),
        outvoted=len(files) - len(apart) >= MAJORITY,
    )


def _pattern_share(residuals: FitResiduals) -> float:
    """The share of the misses' variance that neighbours have in common, or that a motion explains.

    Few points have no near neighbours, but show another scale, place or offset of the field.
    """
    local = residuals.local
    read = residuals.readings.read
    misses = (residuals.readings.values - residuals.predicted) * read
    points = residuals.readings.points
    neighbour = KDTree(points).query(points, [min(2, len(points))])[1][:, 0]
    shared = np.sum(misses * misses[:, neighbour]) / np.sum(misses**2)

    uniform = np.broadcast_to(np.eye(3)[..., None], local.gradient.shape)
    changes = np.concatenate([local.field[None], local.gradient.swapaxes(0, 1), uniform])
    columns = np.einsum("kcn,tcn->tkn", local.directions, changes)[:, read].T
    return max(float(shared), _explained_share(columns, misses[read]))


def _explained_share(columns: Array, values: Array) -> float:
    """R^2 of a linear fit, adjusted for what so many columns would explain of noise."""
    left = values - columns @ np.linalg.lstsq(columns, values)[0]
    freedom = max(len(values) - columns.shape[1], 1)
    return float(1 - np.sum(left**2) / freedom / np.mean(values**2))
