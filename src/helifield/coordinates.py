"""Cartesian and cylindrical positions and vectors, and the Dataset of a field on a grid."""

import re
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from helifield.errors import InputError
from helifield.units import parse_length

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

AXES = ("r", "theta", "z")
COMPONENTS = ("Br", "Btheta", "Bz")
AXIS_UNITS = {"r": "m", "theta": "rad", "z": "m"}
GAUSS = 1e-4  # T
PPM = 1e-6
MAX_GRID_NODES = 100_000_000  # whose field takes 2.4 GB

# The coordinate that a heading such as "x (mm)", "B_r" or "phi" names, in lower case.
_COORDINATE_IN_HEADING = re.compile(r"(?:b_?)?([xyzr]|rho|theta|phi)(?![a-z])")


def as_numbers(values: ArrayLike, name: str) -> Array:
    """Return `values` as a float array, or refuse them unless all are finite numbers."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}).") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} holds a NaN or an infinity. Give finite numbers.")
    return numbers


def in_metres(lengths: Any, name: str) -> Any:
    """The argument `name` with each text in it, such as "60mm", as a number."""
    may_hold_texts = isinstance(lengths, np.ndarray) and lengths.ndim and lengths.dtype.kind in "OU"
    if may_hold_texts or isinstance(lengths, list | tuple):
        return [in_metres(length, name) for length in lengths]
    if not isinstance(lengths, str):
        return lengths
    try:
        return parse_length(lengths)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def as_size(value: Any, name: str) -> float:
    """Check a radius or a diameter (m)."""
    size = as_numbers(in_metres(value, name), name)
    if size.ndim or size <= 0:
        raise InputError(f"{name} is {value!r}. Give one positive number, in metres.")
    return float(size)


def warn_of_column_order(vectors: object, name: str, stacklevel: int) -> None:
    """Warn if a DataFrame's headings say that its columns are not along x, y and z in turn."""
    headings = getattr(vectors, "columns", ())
    for heading, axis in zip(headings, "xyz", strict=False):
        named = _COORDINATE_IN_HEADING.match(str(heading).lower())
        if named and named[1] != axis:
            warnings.warn(
                f"Column {heading!r} of {name} is taken to be along {axis}. Give Cartesian "
                "columns in the order x, y, z, or an array if you mean this.",
                stacklevel=stacklevel + 1,
            )
            return


def as_points(points: ArrayLike, name: str = "points") -> Array:
    """Check Cartesian positions (m) of shape (..., 3)."""
    positions = as_numbers(points, name)
    if positions.ndim == 0 or positions.shape[-1] != 3:
        raise InputError(
            f"{name} has shape {positions.shape}. Give x, y, z in metres along the last axis."
        )
    warn_of_column_order(points, name, stacklevel=3)
    return positions


def as_axes(r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> tuple[Array, Array, Array]:
    """Check the three axes (m, rad, m) of a cylindrical grid. A number is an axis of one node."""
    radii = np.atleast_1d(as_numbers(r, "r"))
    angles = np.atleast_1d(as_numbers(theta, "theta"))
    planes = np.atleast_1d(as_numbers(z, "z"))
    if max(radii.ndim, angles.ndim, planes.ndim) > 1:
        raise InputError("r, theta and z must be one-dimensional: give the axes, not a mesh.")
    if (radii < 0).any():
        raise InputError("r holds a negative radius. Use r >= 0 and add pi to theta.")
    nodes = radii.size * angles.size * planes.size
    if nodes > MAX_GRID_NODES:
        raise InputError(
            f"The grid has {nodes:,} nodes; the limit is {MAX_GRID_NODES:,}. Use fewer nodes."
        )
    return radii, angles, planes


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most `size` points that cover range(count)."""
    return [slice(start, start + size) for start in range(0, count, size)]


def to_cylindrical(points: Array) -> tuple[Array, Array, Array]:
    """Cartesian positions (..., 3) -> r, theta, z. On the axis theta is 0."""
    x, y, z = np.moveaxis(points, -1, 0)
    r = np.hypot(x, y)
    theta = np.where(r > 0, np.arctan2(y, x), 0.0)
    return r, theta, z


def to_cartesian(r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> Array:
    """r, theta, z, broadcast together -> Cartesian positions (..., 3)."""
    x = np.multiply(r, np.cos(theta))
    y = np.multiply(r, np.sin(theta))
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def turn(vectors: Array, angle: ArrayLike) -> Array:
    """Turn vectors (..., 3) about z.

    `turn(cylindrical, theta)` gives Cartesian components, and `turn(cartesian, -theta)`
    cylindrical ones.
    """
    x, y, z = np.moveaxis(vectors, -1, 0)
    cos = np.cos(angle)
    sin = np.sin(angle)
    turned_x = x * cos - y * sin
    turned_y = x * sin + y * cos
    return np.stack(np.broadcast_arrays(turned_x, turned_y, z), axis=-1)


def cross(a: Array, b: Array) -> Array:
    """a x b for vectors shaped (3, n), for which NumPy's own takes several times as long."""
    following = [1, 2, 0]
    preceding = [2, 0, 1]
    return a[following] * b[preceding] - a[preceding] * b[following]


def grid_dataset(r: Array, theta: Array, z: Array, field: Array) -> xr.Dataset:
    """Wrap cylindrical components (T) of shape (r, theta, z, 3) as Br, Btheta and Bz."""
    components = {name: (AXES, field[..., i], {"units": "T"}) for i, name in enumerate(COMPONENTS)}
    coordinates = {}
    for name, nodes in zip(AXES, (r, theta, z), strict=True):
        coordinates[name] = (name, nodes, {"units": AXIS_UNITS[name]})
    return xr.Dataset(components, coords=coordinates)
