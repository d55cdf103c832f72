"""Integrals of a model's field along a path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Indices, as_points, chunks, in_metres
from helifield.errors import InputError
from helifield.quantities.draws import Draws, Measured, measured

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)
MOST_NODES = 200_000
MOST_CORNERS = 10_000

Field = Callable[[Array], Array]  # from positions (n, 3) to fields (k, n, 3)


def as_path(path: ArrayLike) -> Array:
    """Check the corners (k, 3) of a path."""
    corners = as_points(in_metres(path, "path"), "path")
    if corners.ndim != 2 or not 2 <= len(corners) <= MOST_CORNERS:
        raise InputError(
            f"path has shape {corners.shape}. Give from 2 to {MOST_CORNERS:,} corners as rows "
            "of x, y and z in metres."
        )
    return corners


class Places(NamedTuple):
    """Places (n,) on a path: the distance `s` (m) from its start, the point, and the line."""

    s: Array
    points: Array
    line: Indices


@dataclass(frozen=True, eq=False)
class Path:
    """Straight lines between `corners` (k, 3) in m, of which no two in a row are equal."""

    corners: Array

    @classmethod
    def through(cls, corners: Array) -> "Path":
        return cls(corners[np.append(True, np.diff(corners, axis=0).any(axis=1))])

    @cached_property
    def marks(self) -> Array:
        """The distance (m) of each corner from the start."""
        return np.append(0, np.linalg.norm(np.diff(self.corners, axis=0), axis=1).cumsum())

    @property
    def length(self) -> float:
        return float(self.marks[-1])

    @cached_property
    def tangents(self) -> Array:
        steps = np.diff(self.corners, axis=0)
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def at(self, s: Array) -> Places:
        line = np.searchsorted(self.marks[1:-1], s)
        points = self.corners[line] + (s - self.marks[line])[:, None] * self.tangents[line]
        return Places(s, points, line)

    def rule(self, halvings: int) -> tuple[Array, Array]:
        """Gauss-Legendre nodes and weights (m), on about 16 panels that are halved so often."""
        counts = np.ceil(16 * np.diff(self.marks) / self.length).astype(int) * 2**halvings
        edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), self.marks)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (NODES + 1)).ravel(), (half * WEIGHTS).ravel()


def field_integral(
    draws: Draws, corners: Array, tangential: bool = False, twice: bool = False
) -> Measured:
    """The integral (T m) of B ds, or of B . ds if `tangential`, along lines between `corners`.

    Integrated `twice` (T m^2) it is  int_0^L ds int_0^s B ds' = int_0^L (L - s) B ds.
    """
    path = Path.through(corners)
    if not path.length:
        return measured(np.zeros(2 if tangential else (2, 3)))

    def integrand(field: Field, at: Places) -> Array:
        values = field(at.points) * (path.length - at.s)[:, None] ** twice
        return np.sum(values * path.tangents[at.line], axis=-1) if tangential else values

    return measured(*integrate(draws, path, integrand))


def integrate(
    draws: Draws, path: Path, integrand: Callable[[Field, Places], Array], block: int = 2048
) -> tuple[Array, Array]:
    """The integrals (1 + draws, ...) of an integrand (k, places, ...), and the quadrature's error.

    The draws need only a rule that resolves the field. For the fit itself the panels are halved
    until the result stands still. The integrand gets `block` places at a time.
    """

    def summed(field: Field, s: Array, weights: Array) -> Array:
        parts = (
            np.tensordot(weights[part], integrand(field, path.at(s[part])), (0, 1))
            for part in chunks(len(s), block)
        )
        return sum(parts, np.zeros(()))

    halvings = resolving(draws, path)
    values = summed(draws.field, *path.rule(halvings))
    while True:
        s, weights = path.rule(halvings := halvings + 1)
        change = summed(lambda at: draws.model.unchecked_field(at)[None], s, weights)[0] - values[0]
        values = values + change
        allowed = 0.1 * measured(values).sigma + 1e-13 * abs(values[0]).max()
        if np.all(abs(change) <= allowed) or 2 * len(s) > MOST_NODES:
            return values, abs(change)


def resolving(draws: Draws, path: Path) -> int:
    """The halvings after which each panel's mean field is right to a tenth of its uncertainty."""
    fields = draws.field(path.at(np.linspace(0, path.length, 50)).points)
    sigma = np.sqrt(np.mean(measured(fields).sigma ** 2, axis=0))
    # A component that is left open must not hide the others, nor one that is exact hold them up.
    allowed = 0.1 * np.maximum(sigma, 0.01 * np.median(sigma)) + 1e-10 * abs(fields[0]).max()

    def means(halvings: int) -> Array:
        field = draws.model.unchecked_field(path.at(path.rule(halvings)[0]).points)
        return WEIGHTS / 2 @ field.reshape(-1, len(NODES), 3)

    halvings, coarse = 0, means(0)
    while 4 * len(coarse) * len(NODES) <= MOST_NODES:
        fine = means(halvings + 1)
        errors = coarse - (fine[::2] + fine[1::2]) / 2
        if np.all(np.mean(errors**2, axis=0) <= allowed**2):
            break
        halvings, coarse = halvings + 1, fine
    return halvings
