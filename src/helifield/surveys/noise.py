"""Measurement noise for a simulated survey."""

import numpy as np
import xarray as xr

from helifield.errors import InputError
from helifield.surveys.dataset import READINGS, as_survey, columns, with_columns

DEFAULT_FLOOR = 1e-4  # of |B|; it bounds the ratio between the sigmas of one point's readings


def add_noise(
    survey: xr.Dataset, level: float, seed: int, floor: float = DEFAULT_FLOOR
) -> xr.Dataset:
    """Add Gaussian noise of sigma = level * |component| to each reading, and record the sigmas.

    A component counts as at least `floor` times |B|, since one that passes through zero would
    otherwise get an infinite weight.
    """
    if not (0 < level < np.inf and 0 < floor < np.inf):
        raise InputError(f"The noise level ({level}) and its floor ({floor}) must be positive.")
    survey = as_survey(survey)
    names = [name for name in READINGS if name in survey]
    field = columns(survey, names)
    magnitude = np.sqrt(np.nansum(field**2, axis=-1, keepdims=True))
    sigma = level * np.maximum(np.abs(field), floor * magnitude)
    random = np.random.default_rng(seed)
    noisy = field + sigma * random.standard_normal(field.shape)
    survey = with_columns(survey, names, noisy)
    return with_columns(survey, [f"sigma_{name}" for name in names], sigma)
