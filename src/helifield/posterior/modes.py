"""A model's errors as independent fields of one sigma each, but for those of `banded`."""

from typing import NamedTuple

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.posterior.budget import MISFIT, column_sources
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms
from helifield.terms.misfit import Misfit

# The longest wave of the misfit, and the bound on its shortest, over the length of the region.
LONGEST_WAVE = 10
WAVES_IN_LENGTH = 50


class ErrorModes(NamedTuple):
    """Column j of the covariance `factor` (terms, modes) holds the `terms`' coefficients in mode j.

    `sources` (modes,) names each mode's source in the budget.
    """

    terms: tuple[Terms, ...]
    factor: Array
    sources: np.ndarray


def error_modes(model: Posterior) -> list[ErrorModes]:
    """The columns of the model's covariance factor, and then waves for any shared error."""
    fitted = ErrorModes(model.terms, model.covariance_root, column_sources(model))
    return [fitted, _misfit_modes(model)] if model.shared_error else [fitted]


def _misfit_modes(model: Posterior) -> ErrorModes:
    """The fit tells only the size of the shared error, so it is spread over many wavelengths."""
    region = model.region
    length = max(part.sides.max() for part in region.bodies) or 1.0
    shortest = max(region.size, length / WAVES_IN_LENGTH)
    waves = Misfit.between(LONGEST_WAVE * length, shortest)

    rotation = model.frame.rotation
    local_shape = rotation @ model.shared_shape @ rotation.T
    wave_factors = [model.shared_error * local_shape] * (waves.size // 3)
    factor = scipy.linalg.block_diag(*wave_factors)
    return ErrorModes((waves,), factor, np.full(waves.size, MISFIT))
