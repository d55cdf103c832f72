"""A posterior's field at a user's points, with a warning where it is not to be trusted."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import Array, as_axes, as_points, grid_dataset, in_metres, to_cartesian
from helifield.errors import ExtrapolationWarning, FitWarning
from helifield.posterior.pointwise import Pointwise
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Positions

FEWEST_POINTS = 20_000  # Fewer would hardly pay for a table's trial lines and checks.
MOST_SINGLY = 10  # points that are quicker one by one


def field_at(posterior: Posterior, points: ArrayLike, stacklevel: int = 2) -> Array:
    """Bx, By and Bz (..., 3) in T at `points` (..., 3), by the quickest way for so many."""
    positions = as_points(points)
    flat = positions.reshape(-1, 3)
    if (field := field_of_few(posterior, flat)) is not None:
        warn_if_untrusted(posterior, stacklevel + 1)
        return field.reshape(positions.shape)
    inside = warn_if_outside(posterior, positions, stacklevel + 1)
    if len(flat) < FEWEST_POINTS:
        return posterior.unchecked_field(flat).reshape(positions.shape)
    from helifield.posterior.tables import Patch, tabulated_field  # numba is slow to load

    around = partial(Patch.around, posterior, FEWEST_POINTS)
    patches = _kept(posterior, "tables", lambda: list(map(around, posterior.region.pieces)))
    return tabulated_field(patches, flat, inside).reshape(positions.shape)


def field_on_grid(
    posterior: Posterior, r: ArrayLike, theta: ArrayLike, z: ArrayLike, stacklevel: int = 2
) -> xr.Dataset:
    """Br, Btheta and Bz (T) on a cylindrical grid."""
    r, theta, z = as_axes(in_metres(r, "r"), theta, in_metres(z, "z"))
    mesh = np.ix_(r, theta, z)
    warn_if_outside(posterior, to_cartesian(*mesh), stacklevel + 1)
    field = posterior.cylindrical_field(Positions.cylindrical(*mesh))
    return grid_dataset(r, theta, z, field.T.reshape(len(r), len(theta), len(z), 3))


def uncertainty_at(posterior: Posterior, points: ArrayLike) -> Array:
    """The sigmas (..., 3) in T of `field_at`."""
    return at_points(posterior, points, posterior.unchecked_uncertainty)


def at_points(posterior: Posterior, points: ArrayLike, function: Callable[[Array], Array]) -> Array:
    positions = as_points(points)
    warn_if_outside(posterior, positions, stacklevel=4)
    with np.errstate(all="ignore"):  # as in `unchecked_field`
        values = function(positions.reshape(-1, 3))
    return values.reshape(*positions.shape[:-1], *values.shape[1:])


def field_of_few(posterior: Posterior, points: Array) -> Array | None:
    """The exact sum (n, 3), point by point. None unless they are few, and all in the region."""
    if not 0 < len(points) <= MOST_SINGLY:
        return None
    members, rows = (
        (posterior.terms, posterior.coefficients, posterior.frame, posterior.region),
        points.tolist(),
    )
    singly = _kept(posterior, "pointwise", lambda: Pointwise(*members))
    inside = all(singly.inside(*row) for row in rows)
    return np.array([singly.field(*row) for row in rows]) if inside else None


def _kept(posterior: Posterior, name: str, build: Callable[[], Any]) -> Any:
    """What `build` gives, kept until the coefficients are changed in place."""
    kept, key = vars(posterior).setdefault("_built", {}), posterior.coefficients.tobytes()
    if name not in kept or kept[name][0] != key:
        kept[name] = key, build()
    return kept[name][1]


def warn_if_untrusted(posterior: Posterior, stacklevel: int) -> None:
    if not posterior.trusted:
        warnings.warn(posterior.verdict, FitWarning, stacklevel=stacklevel)


def warn_if_outside(posterior: Posterior, points: Array, stacklevel: int) -> NDArray[np.bool_]:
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
