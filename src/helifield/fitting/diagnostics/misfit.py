"""Findings on residuals that are more than noise, and on the limits that stopped a fit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from helifield.errors import InputError
from helifield.fitting.inputs.readings import place
from helifield.fitting.iteration.estimate import Limit
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.noise.outliers import NEIGHBOURS
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.posterior import sentences
from helifield.posterior.findings import Finding

# A model is useless if its mean residual is this fraction of the mean reading: nearly all of it.
USELESS_FRACTION = 0.85


def refuse_if_useless(survey: xr.Dataset, residuals: FitResiduals, cause: Finding | None) -> None:
    """Raise an error, with its likely `cause`, for a model that explains next to nothing."""
    readings = residuals.readings
    differences = readings.values - residuals.predicted  # with those of outliers
    mean_reading = np.abs(readings.values[readings.read]).mean()
    mean_difference = np.abs(differences[readings.read]).mean()
    if mean_reading and mean_difference > USELESS_FRACTION * mean_reading:
        size = readings.rms(readings.values)
        left = readings.rms(differences)
        raise InputError(sentences.no_model(place(survey), size, left, cause))


def on_misfit(solution: Solution) -> Iterator[Finding]:
    """A misfit, a fainter pattern or a curl in the residuals of a finished fit."""
    residuals = solution.residuals
    relative_rms = residuals.rms / solution.candidate.domain.variation
    if solution.misfit > SETTINGS.max_misfit:
        yield _located_misfit(residuals, relative_rms)
    elif _is_patterned(solution) and not solution.has_curl:
        yield sentences.patterned(
            left=residuals.rms, share=relative_rms, shared=residuals.correlated_rms
        )
    if solution.has_curl:
        yield sentences.curl(shared=residuals.correlated_rms)


def on_limits(solution: Solution) -> Iterator[Finding]:
    """The limits on terms, iterations and tuning steps that the fit ran into."""
    limits = solution.estimate.limits_reached
    if Limit.TERMS in limits:
        most = (
            solution.estimate.model.n_parameters if solution.candidate.gap else SETTINGS.max_terms
        )
        # White residuals show that the terms that were left out are too faint to matter.
        yield sentences.term_limit(most=most, matters=_is_patterned(solution))
    if Limit.ITERATIONS in limits or Limit.TUNING_STEPS in limits:
        yield sentences.unsettled(rounds=Limit.ITERATIONS in limits)


def _is_patterned(solution: Solution) -> bool:
    return solution.residuals.noise.correlation > PATTERNED and not solution.is_exact


def _located_misfit(residuals: FitResiduals, relative_rms: float) -> Finding:
    """A misfit, with the channel and the place in which it is worst.

    The place is the one whose neighbours miss most, so that no lone outlier is named.
    """
    readings = residuals.readings
    squares = residuals.values**2 * ~residuals.noise.outliers
    channel = squares.sum(axis=1).argmax()
    places = readings.points[readings.sample(SETTINGS.typical_points)]
    ranks = range(1, min(NEIGHBOURS, len(readings)) + 1)
    neighbours = readings.tree.query(places, ranks)[1]
    local_rms = np.sqrt(squares[channel, neighbours].mean(axis=1))
    return sentences.misfit(
        left=residuals.rms,
        share=relative_rms,
        component=readings.names[channel],
        size=local_rms.max(),
        place=places[local_rms.argmax()],
    )
