"""Findings on the files of one survey, if they do not describe one field.

A map that is read together with a measurement has far more rows, and next to no noise. The fit then
sets the measurement aside, or bends wildly to meet both. So a file that may be a map is held
against the others before the fit, and the residuals of all files are compared after it.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.inputs.maps import nodes_near
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.search import select_on_sample
from helifield.fitting.settings import MIN_READINGS, SETTINGS
from helifield.fitting.solver.columns import LocalField
from helifield.posterior import sentences
from helifield.posterior.findings import FAULT, Finding

# A file stands apart if a model misses it this many times as far as it misses the others.
APART = 10.0
# Its misses are a field, and not noise, if a pattern holds this share of their variance.
PATTERN_SHARE = 0.5
# The size of a file's misses counts those above this quantile as no larger, since a few are wild.
TAME_QUANTILE = 0.9
# So many files that agree with each other outvote one that does not.
MAJORITY = 3
# A file outweighs the others if it has this share of the points.
DOMINANT = 0.8


class _Apart(NamedTuple):
    """A `file` that is `missed` (T) far more than the `others` (T), and whether by a pattern."""

    patterned: bool
    missed: float
    others: float
    file: int


def on_files(survey: xr.Dataset, solution: Solution) -> Iterator[Finding]:
    """The file that disagrees most plainly with the rest."""
    residuals = solution.residuals
    readings = residuals.readings
    files = np.unique(readings.file)
    if len(files) < 2:
        return
    misses = (readings.values - residuals.predicted) * readings.read  # with those of outliers
    apart = []
    for file in files:
        is_own = readings.file == file
        others = _size(misses[:, ~is_own], quantile=1.0)
        apart += _if_apart(residuals.local.at(np.flatnonzero(is_own)), misses[:, is_own], others)
    if apart:
        yield _finding(survey, apart, len(files))


def refuse_map_among_files(survey: xr.Dataset, readings: Readings) -> None:
    """Raise an error, before the fit, if a file that may be a map plainly contradicts the rest."""
    counts = np.bincount(readings.file)
    is_map = readings.file == counts.argmax()
    if is_map.all() or is_map.mean() < DOMINANT:
        return
    of_map = readings[is_map]
    was_measured = np.isfinite(of_map.time).any() or np.ptp(of_map.probe) > 0
    if was_measured or not of_map.read[:MODULUS].any():
        return
    is_round = counts.argmax() in json.loads(survey.attrs.get("round_files", "[]"))
    apart = _apart_from_map(of_map, readings[~is_map], is_round)
    if any(each.patterned for each in apart):
        finding = _finding(survey, apart, int(np.count_nonzero(counts)))
        if finding.severity == FAULT:
            raise InputError(str(finding))


def _apart_from_map(of_map: Readings, others: Readings, is_round: bool) -> list[_Apart]:
    """The other files that a model of the map misses. Only the map's nodes near them are fitted."""
    near = of_map[nodes_near(of_map.points, others.points, is_round)]
    if len(near) < len(others):  # The map lies elsewhere.
        return []
    try:
        alone = select_on_sample(near, Options(axisymmetric=is_round))
    except InputError:
        return []

    model = alone.estimate.model
    covered = others[model.region.contains(others.points)]
    apart = []
    for file in np.unique(covered.file):
        own = covered[covered.file == file]
        own = own[own.sample(SETTINGS.sample_sizes[0])]
        local = alone.estimate.local_field(own)
        misses = (own.values - own.expected(local.field)) * own.read
        sigma = _size(model.unchecked_uncertainty(own.points).T, quantile=1.0)
        scatter = _size(alone.residuals.values, quantile=1.0)
        apart += _if_apart(local, misses, float(np.hypot(scatter, sigma)))
    return apart


def _finding(survey: xr.Dataset, apart: list[_Apart], n_files: int) -> Finding:
    worst = max(apart)
    names = json.loads(survey.attrs.get("files", "[]"))
    return sentences.files_disagree(
        file=names[worst.file] if worst.file < len(names) else f"file {worst.file + 1}",
        missed=worst.missed,
        others=worst.others,
        patterned=worst.patterned,
        outvoted=n_files - len(apart) >= MAJORITY,
    )


def _if_apart(local: LocalField, misses: Array, others: float) -> list[_Apart]:
    """One file's entry, if its `misses` (4, n) are far larger than the `others` (T)."""
    readings = local.readings
    missed = _size(misses, TAME_QUANTILE)
    least = APART * max(others, SETTINGS.exact_residual * readings.strength)
    if missed <= least or readings.count < MIN_READINGS:
        return []
    is_patterned = _pattern_share(local, misses) > PATTERN_SHARE
    return [_Apart(is_patterned, missed, others, int(readings.file[0]))]


def _size(vectors: Array, quantile: float) -> float:
    """The RMS length of `vectors` (k, n), in which none counts as longer than that `quantile`."""
    lengths = np.linalg.norm(vectors, axis=0)
    return float(np.sqrt(np.mean(np.minimum(lengths, np.quantile(lengths, quantile)) ** 2)))


def _pattern_share(local: LocalField, misses: Array) -> float:
    """The share of the misses' variance that neighbours have in common, or that a motion explains.

    Few points have no near neighbours, but show another scale, place or offset of the field.
    """
    read = local.readings.read
    points = local.readings.points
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
