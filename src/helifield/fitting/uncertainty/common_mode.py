"""Common-mode errors: a gain, an offset or a shift that all the sensors share.

Each is itself a valid field, so no survey can show it. The fit holds the sensors' mean errors at
zero, and here their uncertainty is put back. Arrays follow the seven terms of `CommonModeErrors`:
the gain, the offset along three axes, and the shift along three axes. The errors lie along the
probes' axes, but the terms along the model's, so the covariance factor turns one into the other.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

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


def sensor_directions(sound_axes: Mask, field_direction: Array) -> Array:
    """The user's unit vectors (3, 3), as rows, along which the sensors of `as_sensors` read.

    They are x, y and z. Probes that turn with theta share errors only along z, so that holds for
    them too. But the one sensor of a probe of |B| reads along the field.
    """
    directions = np.eye(3)
    if not sound_axes.any() and field_direction.any():
        main = abs(field_direction).argmax()
        along_field = field_direction / field_direction[main]
        directions[main] = along_field / np.linalg.norm(along_field)
    return directions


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


def with_common_modes(
    model: Posterior, fitted: Posterior, modes: CommonModes, directions: Array
) -> Posterior:
    """The model with the errors that are not zero. Its first terms are those of `fitted`.

    The offsets are along the sensors' `directions` (3, 3), and the shifts along the user's axes.
    """
    present = np.flatnonzero(modes.sigmas)
    if not len(present):
        return model
    terms = CommonModeErrors(
        model.terms[: len(fitted.terms)],
        tuple(fitted.coefficients.tolist()),
        DIFFERENCE_STEP * model.region.size,
    )
    rotation = model.frame.rotation
    to_terms = block_diag(1.0, rotation @ directions.T, rotation)
    factor = to_terms * modes.sigmas
    sources = [modes.sources[index] for index in present]
    return with_zero_mean_terms(model, terms, factor[:, present], sources)
