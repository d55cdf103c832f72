"""A model's field on the nodes of a grid, a block at a time."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from helifield.coordinates import Array, to_cartesian, turn
from helifield.errors import ExtrapolationWarning, FitWarning, InputError
from helifield.export.grid import ExportGrid
from helifield.posterior import budget
from helifield.posterior.continuation import continued_field, has_continuation
from helifield.posterior.evaluation import field_at
from helifield.posterior.posterior import Posterior

BLOCK_POINTS = 65_536  # evaluated at once, which bounds the memory that a map of any size takes
RING_ANGLES = 64  # the mean over these is exact for every azimuthal order below 64
PROGRESS_DELAY = 2  # s: quicker work shows no bar
# A field is symmetric if a turn changes it by no more than this fraction, at so many points.
SYMMETRY_ROUNDING = 1e-9
SYMMETRY_POINTS = 20
# A model of low orders needs only every so many of a ring's angles. With fewer than 16 left, the
# largest departure from the mean could lie well between them.
RING_STRIDES = (4, 2)
STRIDE_POINTS = 100  # of the region, on whose rings they are tried


class FieldBlock(NamedTuple):
    """The field on a run of a grid's nodes."""

    slices: dict[str, slice]  # of each axis, from the slowest to the fastest
    field: Array  # T, shaped (*axes, components)
    inside: NDArray[np.bool_]  # (*axes,): which nodes lie in the model's region


class Sampler:
    """Gives the field as a map of one `form` holds it, and notes what such a map leaves out."""

    def __init__(
        self, model: Posterior, form: str, zero_outside: bool, design_outside: bool = False
    ) -> None:
        self.model = model
        self.form = form
        self.zero_outside = zero_outside
        self.design_outside = design_outside
        if design_outside and not has_continuation(model):
            raise InputError(
                "--outside design needs a model whose fit started from a design, and this one has "
                "none. Fit it with --design, or give --outside zero or extrapolate."
            )
        needs_mean = form == "rz" and not _is_symmetric_about_z(model)
        self.angles = RING_ANGLES if needs_mean else 1  # the points that stand for each node
        # A design may have orders that the model's own region does not show.
        self.stride = _ring_stride(model) if needs_mean and not design_outside else 1
        self.nodes_outside = 0
        self.largest_departure = 0.0  # T: of the model from an r-z or on-axis map's own form

    @cached_property
    def uncertainty(self) -> budget.Summary:
        """The figures of the model's verdict."""
        return budget.summary(self.model)

    def blocks(self, grid: ExportGrid, order: str, progress: bool) -> Iterator[FieldBlock]:
        """The field on the grid's nodes. The last axis of `order` is the fastest."""
        nodes = {name: axis.values() for name, axis in grid.axes.items()}
        with progress_bar(grid.size, progress) as bar:
            for slices in grid.blocks(order, BLOCK_POINTS // self.angles):
                field, inside = self.at(block_coordinates(nodes, slices))
                self.nodes_outside += int((~inside).sum())
                yield FieldBlock(slices, field, inside)
                bar.update(inside.size)

    def at(self, coordinates: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The map's components (..., d) in T at its coordinates (..., d) in m; which are inside.

        For an r-z map they are the means over theta, and a ring is inside only if all of it is.
        """
        points = revolve(coordinates, self.angles)
        inside = np.asarray(np.all(self.model.region.contains(points), axis=-1))
        field = self._cartesian_field(points[..., :: self.stride, :], inside)
        if self.form == "xyz":
            return field[..., 0, :], inside

        cylindrical = turn(field, -_ring_angles(self.angles)[:: self.stride])
        in_map = np.array([self.form == "rz", False, True])  # of Br, Btheta and Bz
        mean = cylindrical.mean(axis=-2) * in_map
        departure = np.linalg.norm(cylindrical - mean[..., None, :], axis=-1)
        self.largest_departure = max(self.largest_departure, departure[inside].max(initial=0))
        return mean[..., in_map], inside

    def _cartesian_field(self, points: Array, inside: NDArray[np.bool_]) -> Array:
        wanted = inside if self.zero_outside or self.design_outside else np.ones_like(inside)
        field = np.zeros_like(points)
        with extrapolating():
            field[wanted] = field_at(self.model, points[wanted])
        if not np.isfinite(field).all():
            raise InputError(
                f"The model overflows this far outside its region ({self.model.region}). "
                "Use a smaller grid, or --outside zero."
            )
        if self.design_outside:
            field[~inside] = self._design_field(points[~inside])
        return field

    def _design_field(self, points: Array) -> Array:
        """The field (..., 3) at positions outside the region, which the design must reach."""
        flat = points.reshape(-1, 3)
        field = continued_field(self.model, flat)
        is_lacking = ~np.isfinite(field).all(axis=1)
        if is_lacking.any():
            place = ", ".join(f"{value:z.4g}" for value in flat[is_lacking.argmax()])
            raise InputError(
                f"The design has no field at ({place}) m. That lies beyond its map, or beyond the "
                "region of a model, or in a simulated conductor. Use a smaller grid."
            )
        return field.reshape(points.shape)


def _is_symmetric_about_z(model: Posterior) -> bool:
    """A model may be symmetric about an axis of its own, or be only nearly round."""
    is_shifted = any(model.frame.origin[:2])
    is_tilted = any(model.frame.axes[2][:2])
    if not model.axisymmetric or is_shifted or is_tilted:
        return False
    points = model.region.fill(SYMMETRY_POINTS).xyz()
    field = model.unchecked_field(points)
    turned_back = turn(model.unchecked_field(turn(points, 1.0)), -1.0)
    return bool(np.abs(turned_back - field).max() <= SYMMETRY_ROUNDING * np.abs(field).max())


def _ring_stride(model: Posterior) -> int:
    """The widest stride through a ring's angles that gives the same mean, but for rounding.

    The mean over n angles takes in the orders n, 2 n and so on.
    """
    x, y, z = model.region.fill(STRIDE_POINTS).xyz().T
    rings = revolve(np.column_stack([np.hypot(x, y), z]), RING_ANGLES)
    rings = rings[model.region.contains(rings).all(axis=-1)]
    if not len(rings):
        return 1
    with extrapolating():
        field = turn(field_at(model, rings), -_ring_angles(RING_ANGLES))
    for stride in RING_STRIDES:
        change = field[:, ::stride].mean(axis=1) - field.mean(axis=1)
        if np.abs(change).max() <= SYMMETRY_ROUNDING * np.abs(field).max():
            return stride
    return 1


def block_coordinates(nodes: Mapping[str, Array], slices: dict[str, slice]) -> Array:
    """A block's coordinates (*axes, d), with axes in the order of `slices` and d of `nodes`."""
    runs = [nodes[name][part] for name, part in slices.items()]
    mesh = dict(zip(slices, np.meshgrid(*runs, indexing="ij"), strict=True))
    return np.stack([mesh[name] for name in nodes], axis=-1)


def revolve(coordinates: Array, angles: int) -> Array:
    """Positions (..., angles, 3) on the rings (r, z), or (..., 1, 3) at (x, y, z) or (z,)."""
    d = coordinates.shape[-1]
    if d == 2:
        return to_cartesian(coordinates[..., :1], _ring_angles(angles), coordinates[..., 1:])
    unit_vectors = np.eye(3)[-d:]
    return (coordinates @ unit_vectors)[..., None, :]


def _ring_angles(count: int) -> Array:
    return np.arange(count) * 2 * np.pi / count


@contextmanager
def extrapolating() -> Iterator[None]:
    """Silence the model's warnings, for a caller that reports the points and the verdict itself."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ExtrapolationWarning)
        warnings.simplefilter("ignore", FitWarning)
        yield


def progress_bar(total: int, shown: bool) -> tqdm:
    """A bar that appears only once the work has taken a while."""
    return tqdm(
        total=total, unit=" points", unit_scale=True, delay=PROGRESS_DELAY, disable=not shown
    )
