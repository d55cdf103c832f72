"""The triangular factors of a set of terms, on a survey and in its volume."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.calibration import Response
from helifield.fitting.least_squares import (
    absorb,
    compress,
)
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.terms.base import Terms, design_of

VOLUME_POINTS = 1500


def factor_of(
    terms: Sequence[Terms],
    readings: Readings,
    nuisance: Response | None = None,
    track: Callable[[list[slice]], Iterable[slice]] = iter,
) -> Array:
    """The triangular factor of [nuisance | terms | values]."""

    def design(part: slice) -> Array:
        fields = design_of(terms, readings.at[part])
        return nuisance.design(fields, part) if nuisance else fields

    size = sum(family.size for family in terms) + (nuisance.probes.sizes[-1] if nuisance else 0)
    return compress(design, size, readings, track)


def filling(terms: Sequence[Terms], readings: Readings, region: Region) -> Readings:
    """Points that fill the region, with no values, weighted to count as much as the survey."""
    at = region.fill(max(VOLUME_POINTS, sum(family.size for family in terms)))
    overall = np.median(readings.weights[readings.weights > 0])
    typical = [np.median(own[own > 0]) if own.any() else overall for own in readings.weights]
    weights = np.outer(typical, np.full(len(at), np.sqrt(len(readings.at) / len(at))))
    return replace(readings, at=at, values=np.empty((0, 3, len(at))), weights=weights)


def survey_and_volume(
    terms: Sequence[Terms],
    readings: Readings,
    region: Region,
    nuisance: Response | None,
    track: Callable[[list[slice]], Iterable[slice]],
) -> tuple[Array, Array]:
    """The factor of [nuisance | terms | values] on the survey, and without values in the volume."""
    filled = filling(terms, readings, region)
    if not nuisance:
        return factor_of(terms, readings, track=track), factor_of(terms, filled)
    readings = replace(readings, values=readings.values + nuisance.carried())
    survey = factor_of(terms, readings, nuisance, track)
    prior = np.pad(nuisance.prior, [(0, 0), (0, len(survey) - len(nuisance.prior))])
    # The volume is judged as the probes would read it. Otherwise the score would shun the terms
    # that the response can nearly imitate, and let the response stand in for them.
    return absorb(survey, prior), factor_of(terms, filled, nuisance.elsewhere(filled.at))
