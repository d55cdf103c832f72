"""A model's field on the nodes of a grid, a block at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from helifield.coordinates import Array, to_cartesian, turn
from helifield.errors import ExtrapolationWarning, FitWarning, InputError
from helifield.export.grid import ExportGrid
from helifield.posterior.evaluation import field_at
from helifield.posterior.posterior import Posterior

BLOCK_POINTS = 65_536
RING_ANGLES = 64  # the mean over these is exact for every azimuthal order below 64


class Block(NamedTuple):
    where: dict[str, slice]  # from the slowest axis to the fastest
    field: Array  # T, shaped (*axes, components)
    inside: NDArray[np.bool_]


class Sampler:
    """Gives the field as a map of one `form` holds it, and notes what such a map leaves out."""

    def __init__(self, model: Posterior, form: str, zero_outside: bool) -> None:
        self.model, self.form, self.zero_outside = model, form, zero_outside
        # A model may be symmetric about an axis of its own, which is not the map's.
        about_z = not any([*model.frame.origin[:2], *model.frame.axes[2][:2]])
        self.angles = RING_ANGLES if form == "rz" and not (model.axisymmetric and about_z) else 1
        self.nodes_outside = 0
        self.largest_departure = 0.0  # T: of the model from an r-z or on-axis map's own form

    def blocks(self, grid: ExportGrid, order: str, progress: bool) -> Iterator[Block]:
        """The field on the grid's nodes. The last axis of `order` is the fastest."""
        values = {name: axis.values() for name, axis in grid.axes.items()}
        with progress_bar(grid.size, progress) as bar:
            for where in grid.blocks(order, BLOCK_POINTS // self.angles):
                mesh = np.meshgrid(*(values[name][where[name]] for name in order), indexing="ij")
                field, inside = self.at(np.stack([mesh[order.index(a)] for a in self.form], -1))
                self.nodes_outside += int((~inside).sum())
                yield Block(where, field, inside)
                bar.update(inside.size)

    def at(self, places: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The map's components (..., d) in T at its coordinates (..., d) in m; which are inside.

        For an r-z map they are the means over theta, and a ring is inside only if all of it is.
        """
        points = revolve(places, self.angles)
        inside = np.asarray(np.all(self.model.region.contains(points), axis=-1))
        field = self._field(points, inside)
        if self.form == "xyz":
            return field[..., 0, :], inside
        field = turn(field, -np.arange(self.angles) * 2 * np.pi / self.angles)
        held = np.array([self.form == "rz", False, True])  # of Br, Btheta and Bz
        mean = field.mean(axis=-2) * held
        departure = np.linalg.norm(field - mean[..., None, :], axis=-1)
        self.largest_departure = max(self.largest_departure, departure[inside].max(initial=0))
        return mean[..., held], inside

    def _field(self, points: Array, inside: NDArray[np.bool_]) -> Array:
        wanted = inside | (not self.zero_outside)
        field = np.zeros_like(points)
        with extrapolating():
            field[wanted] = field_at(self.model, points[wanted])
        if not np.isfinite(field).all():
            raise InputError(
                f"The model overflows this far outside its region ({self.model.region}). "
                "Use a smaller grid, or --outside zero."
            )
        return field


def revolve(places: Array, angles: int) -> Array:
    """Positions (..., angles, 3) on the rings (r, z), or (..., 1, 3) at (x, y, z) or (z,)."""
    if places.shape[-1] == 2:
        theta = np.arange(angles) * 2 * np.pi / angles
        return to_cartesian(places[..., :1], theta, places[..., 1:])
    return (places @ np.eye(3)[-places.shape[-1] :])[..., None, :]


@contextmanager
def extrapolating() -> Iterator[None]:
    """Silence the model's warnings, for a caller that reports the points and the verdict itself."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ExtrapolationWarning)
        warnings.simplefilter("ignore", FitWarning)
        yield


def progress_bar(total: int, shown: bool) -> tqdm:
    """A bar that appears only once the work has taken a while."""
    return tqdm(total=total, unit=" points", unit_scale=True, delay=2, disable=not shown)
