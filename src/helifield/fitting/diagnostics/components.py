"""The advice to leave out components whose sensors err in a way that no column describes."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from helifield.coordinates import Indices
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.noise.variance import main_channel
from helifield.fitting.selection.corrections import PLAIN_RATIO
from helifield.fitting.selection.criteria import SMALLER_PART
from helifield.fitting.settings import SETTINGS
from helifield.posterior import sentences
from helifield.posterior.findings import Finding


def on_unsound_components(survey: xr.Dataset, solution: Solution) -> Iterator[Finding]:
    """The fewest components without which the rest of a volume's readings have no misfit.

    Fewer components are easier to fit, so they must gain as much as a smaller part of the survey
    would have to.
    """
    candidate = solution.candidate
    if candidate.domain.dimension < 3 or solution.misfit < SETTINGS.slight_misfit:
        return
    left = solution.residuals.rms
    for channels in _suspect_channels(solution):
        readings = _without(candidate.typical, channels)
        series = replace(candidate, readings=readings, typical=readings, gap=None, box=None)
        rest = fit_candidate(series, readings[readings.sample(SETTINGS.sample_sizes[0])])
        is_cured = rest.misfit < SETTINGS.slight_misfit
        if is_cured and left > SMALLER_PART.noise_ratio * rest.residuals.rms:
            names = [readings.names[channel] for channel in channels]
            columns = _columns_option(survey.attrs.get("columns", ""), names)
            yield sentences.unsound_components(
                components=names, left=left, without=rest.residuals.rms, columns=columns
            )
            return


def _suspect_channels(solution: Solution) -> Iterator[Indices]:
    """The channel that misfits most, and then all but the main one.

    On a surface, one component alone fits whatever lies inside. So the main one is left alone only
    if the others plainly misfit more.
    """
    read = solution.residuals.channels
    misfits = solution.residuals.correlated_rms_by_channel
    main = main_channel(solution.sample)
    others = read[read != main]
    if len(others) > 1 and misfits.argmax() != main:
        yield np.array([misfits.argmax()])
    if len(others) and misfits[others].min() > PLAIN_RATIO * misfits[main]:
        yield others


def _without(readings: Readings, channels: Indices) -> Readings:
    """The readings of the other channels, at the points that have any."""
    is_kept = ~np.isin(np.arange(len(readings.values)), channels)[:, None]
    rest = replace(readings, values=readings.values * is_kept, weights=readings.weights * is_kept)
    return rest[rest.read.any(axis=0)]


def _columns_option(columns: str, skipped: Sequence[str]) -> str | None:
    """The file's --columns, which skips some components. None if it does not name them all."""
    for name in skipped:
        column = rf"(?<![^,])-?(sigma_)?{re.escape(name.strip('|'))}(\[[^,]*\])?(?![^,])"
        columns, count = re.subn(column, "-", columns)
        if not count:
            return None
    return shlex.quote(columns)
