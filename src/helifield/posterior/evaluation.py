"""A posterior's field at a user's points, with a warning where it is not to be trusted.

Positions here are arrays that have been checked. A `stacklevel` is counted from the function that
takes it, as if that called `warnings.warn` itself: 2 blames its caller.
"""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Mask, as_axes, grid_dataset, in_metres, to_cartesian
from helifield.errors import ExtrapolationWarning, FitWarning
from helifield.posterior.gradients import difference_points, gradient_sigmas
from helifield.posterior.pointwise import Pointwise
from helifield.posterior.posterior import CACHE, Posterior, has_local_terms
from helifield.terms.base import Positions

FEWEST_POINTS = 20_000  # Fewer would hardly pay for a table's trial lines and checks.
MOST_SINGLY = 10  # points that are quicker one by one


def field_at(posterior: Posterior, points: Array, stacklevel: int = 2) -> Array:
    """Bx, By and Bz (..., 3) in T at `points` (..., 3), by the quickest way for so many."""
    flat = points.reshape(-1, 3)
    field = field_of_few(posterior, flat)
    if field is not None:
        warn_if_untrusted(posterior, stacklevel + 1)
        return field.reshape(points.shape)

    inside = warn_if_outside(posterior, points, stacklevel + 1)
    if len(flat) < FEWEST_POINTS or has_local_terms(posterior):
        field = posterior.unchecked_field(flat)
    else:
        field = _field_of_many(posterior, flat, inside)
    return field.reshape(points.shape)


def field_on_grid(
    posterior: Posterior, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stacklevel: int = 2
) -> xr.Dataset:
    """Br, Btheta and Bz (T) on a cylindrical grid, whose axes are checked here."""
    r, theta, z = as_axes(in_metres(r, "r"), theta, in_metres(z, "z"))
    mesh = np.ix_(r, theta, z)
    warn_if_outside(posterior, to_cartesian(*mesh), stacklevel + 1)
    field = posterior.cylindrical_field(Positions.cylindrical(*mesh))
    return grid_dataset(r, theta, z, field.T.reshape(len(r), len(theta), len(z), 3))


def uncertainty_at(posterior: Posterior, points: Array, stacklevel: int = 2) -> Array:
    """The sigmas (..., 3) in T of `field_at`."""
    warn_if_outside(posterior, points, stacklevel + 1)
    with np.errstate(all="ignore"):  # as in `unchecked_field`
        sigmas = posterior.unchecked_uncertainty(points.reshape(-1, 3))
    return sigmas.reshape(points.shape)


def gradient_at(posterior: Posterior, points: Array, stacklevel: int = 2) -> Array:
    """dB_i/dx_j (..., 3, 3) in T/m at `points` (..., 3), by central differences."""
    warn_if_outside(posterior, points, stacklevel + 1)
    flat = points.reshape(-1, 3)
    slopes = []
    with np.errstate(all="ignore"):  # as in `unchecked_field`
        for ahead, behind, distance in difference_points(posterior, flat):
            change = posterior.unchecked_field(ahead) - posterior.unchecked_field(behind)
            slopes.append(change / distance)
    return np.stack(slopes, axis=-1).reshape(*points.shape, 3)


def gradient_uncertainty_at(posterior: Posterior, points: Array, stacklevel: int = 2) -> Array:
    """The sigmas (..., 3, 3) in T/m of `gradient_at`."""
    warn_if_outside(posterior, points, stacklevel + 1)
    with np.errstate(all="ignore"):  # as in `unchecked_field`
        sigmas = gradient_sigmas(posterior, points.reshape(-1, 3))
    return sigmas.reshape(*points.shape, 3)


def field_of_few(posterior: Posterior, points: Array) -> Array | None:
    """The exact sum (n, 3), point by point. None unless they are few, and all in the region."""
    if not 0 < len(points) <= MOST_SINGLY:
        return None

    cache = vars(posterior).setdefault(CACHE, {})
    pointwise = cache.get("pointwise")
    if pointwise is None or pointwise.is_stale():
        pointwise = Pointwise(
            posterior.terms, posterior.coefficients, posterior.frame, posterior.region
        )
        cache["pointwise"] = pointwise
    rows = points.tolist()
    if not all(pointwise.inside(*row) for row in rows):
        return None
    return np.array([pointwise.field(*row) for row in rows])


def _field_of_many(posterior: Posterior, points: Array, inside: Mask) -> Array:
    """The field (n, 3) at `points` (n, 3), from tables for those that are `inside` the region."""
    from helifield.posterior.tables import Patch, tabulated_field  # numba is slow to load

    # The tables are kept until the coefficients are changed in place.
    cache = vars(posterior).setdefault(CACHE, {})
    coefficients = posterior.coefficients.tobytes()
    built_for, patches = cache.get("tables", (None, []))
    if built_for != coefficients:
        patches = [Patch.around(posterior, FEWEST_POINTS, part) for part in posterior.region.pieces]
        cache["tables"] = (coefficients, patches)
    return tabulated_field(patches, points, inside)


def warn_if_untrusted(posterior: Posterior, stacklevel: int) -> None:
    """Raise the verdict as a warning, if it is not to trust the model."""
    if not posterior.trusted:
        warnings.warn(posterior.verdict, FitWarning, stacklevel=stacklevel)


def warn_if_outside(posterior: Posterior, points: Array, stacklevel: int) -> Mask:
    """Warn of an untrusted model, and of points (..., 3) outside. Return which lie inside."""
    warn_if_untrusted(posterior, stacklevel + 1)
    flat = points.reshape(-1, 3)
    with np.errstate(all="ignore"):
        inside = posterior.region.contains(flat)
    outside = len(flat) - np.count_nonzero(inside)
    if outside:
        warnings.warn(
            f"{outside:,} of {len(flat):,} points lie outside the fitted region "
            f"({posterior.region}), where the model extrapolates and can be far off.",
            ExtrapolationWarning,
            stacklevel=stacklevel,
        )
    return inside
