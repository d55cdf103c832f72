"""Cylindrical and Cartesian grids: their axes from a plain description, and their nodes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from helifield.coordinates import AXES, Array, Indices, as_axes
from helifield.errors import InputError

CARTESIAN_AXES = ("x", "y", "z")


def is_arm_grid(grid: Mapping[str, Any]) -> bool:
    """Whether a grid has r, theta and z, and not x, y and z or a file of points."""
    return "r" in grid


def lattice_points(grid: Mapping[str, Any]) -> Array:
    """The positions (n, 3) in m of a Cartesian grid, in passes along z."""
    return np.stack(np.meshgrid(*grid_axes(grid), indexing="ij"), axis=-1).reshape(-1, 3)


def grid_axes(grid: Mapping[str, Any]) -> tuple[Array, Array, Array]:
    """The axes r (m), theta (rad) and z (m) that `grid` describes, or its x, y and z (m).

    Each axis is a list of nodes, or {first, last, count}. Without `last`, theta goes once round
    the circle. `every`, such as {"z": 3}, keeps the first node and every third after it.
    """
    steps = grid.get("every", {})
    axes = []
    for name in AXES if is_arm_grid(grid) else CARTESIAN_AXES:
        nodes = _axis(name, grid[name])
        step = steps.get(name, 1)
        axes.append(nodes[::step])
    first, second, third = axes
    return as_axes(first, second, third) if is_arm_grid(grid) else (first, second, third)


def _axis(name: str, axis: Mapping[str, Any] | Sequence[float]) -> Array:
    """The nodes of one axis, from its description."""
    if not isinstance(axis, Mapping):
        nodes = np.array(axis, dtype=float)
    elif "last" in axis:
        nodes = np.linspace(axis.get("first", 0.0), axis["last"], axis["count"])
    else:
        nodes = axis.get("first", 0.0) + np.linspace(0, 2 * np.pi, axis["count"], endpoint=False)
    if (np.diff(nodes) <= 0).any():
        raise InputError(f"the nodes of {name} must increase. Put them in order, each once.")
    if name == "theta" and np.ptp(nodes) > 2 * np.pi:
        raise InputError("theta spans more than a full turn. Give it in radians.")
    return nodes


def sample_grid(field: xr.Dataset, nodes: int) -> xr.Dataset:
    """A part of a field on a grid with about `nodes` nodes, the same at every call.

    It keeps every radius and both end planes, where a model errs most. Angles and planes are
    drawn at random, since a regular stride could keep step with a coil's ripple.
    """
    all_nodes = np.prod([field.sizes[name] for name in AXES])
    fraction = np.sqrt(nodes / all_nodes)  # of each of the two axes that are thinned
    random = np.random.default_rng(0)

    def draw(size: int) -> Indices:
        drawn = random.permutation(size)[: round(fraction * size)]
        return np.union1d(drawn, [0, size - 1])

    return field.isel(theta=draw(field.sizes["theta"]), z=draw(field.sizes["z"]))
