"""Common-mode errors: a gain, an offset or a shift that all the sensors share.

Each is itself a valid field, so no survey can show it. The fit holds the sensors' mean errors at
zero, and here their uncertainty is put back. Arrays follow the seven terms of `CommonModeErrors`:
the gain, the offset along three axes, and the shift along three axes.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.fitting.instrument.probes import ENTRIES, Probes
from helifield.fitting.instrument.response import Response
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.uncertainty.covariance import with_zero_mean_terms
from helifield.posterior.posterior import Posterior
from helifield.surveys.mapper import Mapper
from helifield.terms.common_mode import CommonModeErrors

GAIN = 0
# The step of the differences that give a shift's effect, over the region's size. It balances the
# error of truncation against that of rounding.
DIFFERENCE_STEP = 1e-5


class CommonModes(NamedTuple):
    """The budget's source and the standard deviation (1, T or m) of each of the seven errors."""

    sources: list[str]
    sigmas: Array


def as_sensors(probes: Probes, sound_axes: Mask, field_direction: Array) -> Probes:
    """The probes with only their `sound_axes`. Probes of |B| get one sensor, along the field."""
    probes = replace(probes, measured=sound_axes)
    if probes.count:
        return probes
    main = int(abs(field_direction).argmax())
    measured = sound_axes.copy()
    measured[:, main] = True
    return replace(probes, measured=measured, turning=False, main=main, anchored=False)


def common_modes(
    sensors: Probes, nuisances: Sequence[FittedBlock], mapper: Mapper, scattered: Collection[str]
) -> CommonModes:
    """The mean of n sensors' errors has the standard deviation  tolerance / sqrt(n).

    The tolerances are the `mapper`'s. For the `scattered` sources they are at least the scatter
    between the sensors that the fitted `nuisances` show.
    """
    responses = [fitted for fitted in nuisances if isinstance(fitted.built, Response)]
    declared = [source for source in ENTRIES if getattr(mapper, source)]
    sources = []
    sigmas = []
    for source, entries in sensors.shared(declared):
        count = entries.sum()
        tolerance = getattr(mapper, source)
        if source in scattered and count > 1:
            errors = sum(fitted.built.table(fitted.values)[entries] for fitted in responses)
            scatter = np.linalg.norm(errors) / np.sqrt(count - 1)
            tolerance = max(tolerance, scatter)
        sources.append(source)
        sigmas.append(tolerance / np.sqrt(count) if count else 0.0)
    return CommonModes(sources, np.array(sigmas))


def with_common_modes(model: Posterior, fitted: Posterior, modes: CommonModes) -> Posterior:
    """The model with the errors that are not zero. Its first terms are those of `fitted`."""
    present = np.flatnonzero(modes.sigmas)
    if not len(present):
        return model
    terms = CommonModeErrors(
        model.terms[: len(fitted.terms)],
        tuple(fitted.coefficients.tolist()),
        DIFFERENCE_STEP * model.region.size,
    )
    factor = np.diag(modes.sigmas)
    sources = [modes.sources[index] for index in present]
    return with_zero_mean_terms(model, terms, factor[:, present], sources)
