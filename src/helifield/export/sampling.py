"""A model's field on the nodes of a grid, a block at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from helifield.coordinates import Array, to_cartesian, turn
from helifield.errors import ExtrapolationWarning, InputError
from helifield.export.grid import ExportGrid

if TYPE_CHECKING:
    from helifield.model.model import Model

BLOCK_POINTS = 65_536
RING_ANGLES = 64  # the mean over these is exact for every azimuthal order below 64


class Block(NamedTuple):
    where: dict[str, slice]  # from the slowest axis to the fastest
    field: Array  # T, shaped (*axes, components)
    inside: NDArray[np.bool_]


class Sampler:
    """Yields blocks in `order`, and keeps count of what the user must be told."""

    def __init__(self, model: "Model", grid: ExportGrid, zero_outside: bool) -> None:
        self.model, self.grid, self.zero_outside = model, grid, zero_outside
        self.nodes_outside = 0
        self.largest_departure = 0.0  # T: of the field on a ring from its mean

    def blocks(self, order: str, progress: bool) -> Iterator[Block]:
        angles = RING_ANGLES if self.grid.is_round and not self.model.axisymmetric else 1
        values = {name: axis.values() for name, axis in self.grid.axes.items()}
        with progress_bar(self.grid.size, progress) as bar:
            for where in self.grid.blocks(order, BLOCK_POINTS // angles):
                mesh = np.meshgrid(*(values[name][where[name]] for name in order), indexing="ij")
                at = dict(zip(order, mesh, strict=True))
                if self.grid.is_round:
                    field, inside = self._on_rings(at["r"], at["z"], angles)
                else:
                    points = np.stack([at[name] for name in "xyz"], axis=-1)
                    inside = self.model.region.contains(points)
                    field = self._field(points, inside)
                self.nodes_outside += int((~inside).sum())
                yield Block(where, field, inside)
                bar.update(inside.size)

    def _on_rings(self, r: Array, z: Array, angles: int) -> tuple[Array, NDArray[np.bool_]]:
        """Br and Bz averaged over theta, and whether each whole ring is inside."""
        theta = np.arange(angles) * 2 * np.pi / angles
        points = to_cartesian(r[..., None], theta, z[..., None])
        inside = np.all(self.model.region.contains(points), axis=-1)
        field = turn(self._field(points, inside), -theta)
        mean = field.mean(axis=-2) * [1, 0, 1]  # an r-z map has no Btheta
        departure = np.linalg.norm(field - mean[..., None, :], axis=-1)
        self.largest_departure = max(self.largest_departure, departure[inside].max(initial=0))
        return mean[..., ::2], np.asarray(inside)

    def _field(self, points: Array, inside: NDArray[np.bool_] | np.bool_) -> Array:
        wanted = inside | (not self.zero_outside)
        field = np.zeros_like(points)
        with extrapolating():
            field[wanted] = self.model.field(points[wanted])
        if not np.isfinite(field).all():
            raise InputError(
                f"The model overflows this far outside its region ({self.model.region}). "
                "Use a smaller grid, or --outside zero."
            )
        return field


@contextmanager
def extrapolating() -> Iterator[None]:
    """Silence the model's warnings, for a caller that counts and reports the points itself."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ExtrapolationWarning)
        yield


def progress_bar(total: int, shown: bool) -> tqdm:
    """A bar that appears only once the work has taken a while."""
    return tqdm(total=total, unit=" points", unit_scale=True, delay=2, disable=not shown)
