"""The interface that every family of terms has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices

ComplexArray = NDArray[np.complex128]
Triples = tuple[tuple[float, ...], ...]
PointField = Callable[[float, float, float], Array]  # x, y and z (m) -> Bx, By and Bz (T)


def as_triples(points: Array) -> Triples:
    """Points (k, 3) in the form that frozen terms keep."""
    return tuple(map(tuple, np.reshape(points, (-1, 3)).tolist()))


@dataclass(frozen=True)
class Positions:
    """n points as r (m), phase = exp(i theta) and z (m)."""

    r: Array
    phase: ComplexArray
    z: Array

    @classmethod
    def cylindrical(cls, r: Array, theta: Array, z: Array) -> Self:
        """From r, theta and z, which are broadcast together and flattened."""
        radii, phase, planes = np.broadcast_arrays(r, np.exp(1j * theta), z)
        return cls(radii.ravel(), phase.ravel(), planes.ravel())

    @classmethod
    def cartesian(cls, points: Array) -> Self:
        """From Cartesian positions (n, 3). On the axis theta is 0."""
        across = points[:, 0] + 1j * points[:, 1]
        r = np.abs(across)
        phase = np.divide(across, r, out=np.ones_like(across), where=r > 1e-300)
        return cls(r, phase, points[:, 2].copy())

    def __len__(self) -> int:
        return len(self.r)

    def __getitem__(self, index: slice | NDArray) -> "Positions":
        return Positions(self.r[index], self.phase[index], self.z[index])

    @cached_property
    def rings(self) -> tuple[Array, Indices | slice]:
        """The distinct radii and each point's among them, if they are as few as on a lattice."""
        radii, index = np.unique(self.r, return_inverse=True)
        return (radii, index) if 2 * len(radii) <= len(self) else (self.r, slice(None))

    def xyz(self) -> Array:
        """Cartesian positions (n, 3)."""
        return np.stack([self.r * self.phase.real, self.r * self.phase.imag, self.z], axis=-1)


class Terms(ABC):
    """A set of basis fields. Subclasses are frozen dataclasses of numbers and tuples.

    A subclass that gives a `name` can be stored. That name, its fields and its scaling are then
    part of the model file's format.
    """

    name: ClassVar[str]
    by_name: ClassVar[dict[str, type["Terms"]]] = {}
    # Whether `field` shares work among its points, and so wants many in one call.
    shares_work: ClassVar[bool] = False

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name:
            cls.name, Terms.by_name[name] = name, cls

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of terms, each of which takes one coefficient."""

    @abstractmethod
    def basis(self, at: Positions) -> Array:
        """Br, Btheta and Bz of each term at unit coefficient, shaped (size, 3, n)."""

    @abstractmethod
    def describe(self) -> str:
        """The terms in a few words."""

    def field(self, coefficients: Array, at: Positions) -> Array:
        """Br, Btheta and Bz (T) of the sum of the terms, shaped (3, n)."""
        return np.tensordot(coefficients, self.basis(at), axes=1)

    def fields(self, rows: Array, at: Positions) -> Array:
        """The same for each of the `rows` (k, size) of coefficients, shaped (k, 3, n)."""
        return np.tensordot(rows, self.basis(at), axes=1)

    def at_point(self, coefficients: Array) -> PointField:
        """The terms' sum at one point, in Cartesian axes. Most families have a quicker form."""

        def field(x: float, y: float, z: float) -> Array:
            at = Positions.cartesian(np.array([[x, y, z]]))
            return turn_in_place(self.field(coefficients, at), at.phase)[:, 0]

        return field


class Slopes(NamedTuple):
    """fields[i] (3, n) is the derivative of term number term[i] by shape parameter parameter[i]."""

    fields: Array
    term: Indices
    parameter: Indices


class ShapedTerms(Terms):
    """Terms whose shape has free parameters, which enter the fit non-linearly."""

    @abstractmethod
    def step_bounds(self) -> tuple[Array, Array]:
        """How far down and up each shape parameter may move from here."""

    @abstractmethod
    def slopes(self, at: Positions) -> Slopes:
        """The derivatives of the terms by the shape parameters, leaving out those that vanish."""

    @abstractmethod
    def moved(self, step: Array) -> Self:
        """The terms that `design + step * slopes` stands for."""


def basis_of(terms: Sequence[Terms], at: Positions) -> Array:
    """The designs of several families, one after the other: (total size, 3, n)."""
    return np.concatenate([family.basis(at) for family in terms])


def own_slices(terms: Sequence[Terms]) -> list[tuple[Terms, slice]]:
    """Each family of terms, with its place among their coefficients."""
    stops = np.cumsum([family.size for family in terms])
    return [(f, slice(stop - f.size, stop)) for f, stop in zip(terms, stops, strict=True)]


def fields_of(terms: Sequence[Terms], rows: Array, at: Positions) -> Array:
    """The field (k, 3, n) of several families, for each of the `rows` of all their coefficients."""
    total = np.zeros((len(rows), 3, len(at)))
    for family, own in own_slices(terms):
        if len(used := np.flatnonzero(rows[:, own].any(axis=1))):
            span = slice(used[0], used[-1] + 1)  # A triangular root has many rows of zeros.
            total[span] += family.fields(rows[span, own], at)
    return total


def turn_in_place(vectors: Array, phase: ComplexArray) -> Array:
    """Turn vectors (..., 3, n) about z. The phase exp(i theta) takes cylindrical to Cartesian."""
    u, v, cos, sin = vectors[..., 0, :], vectors[..., 1, :], phase.real.copy(), phase.imag.copy()
    added = u * sin
    u *= cos
    u -= v * sin
    v *= cos
    v += added
    return vectors


def powers(base: NDArray, highest: int) -> NDArray:
    """base**0 ... base**highest, shaped (highest + 1, n)."""
    table = np.empty((highest + 1, len(base)), dtype=base.dtype)
    table[0] = 1
    done = 1
    while more := min(done, len(table) - done):  # Each pass doubles the table.
        np.multiply(table[:more], table[done - 1] * base, out=table[done : done + more])
        done += more
    return table


def harmonics(phase: ComplexArray, highest: int) -> tuple[Array, Array]:
    """cos(n theta) in row 2 n and sin(n theta) in row 2 n + 1, and their slopes by n theta."""
    turns = powers(phase, highest)
    waves, slopes = np.empty((2, 2 * len(turns), len(phase)))
    waves[::2], waves[1::2] = turns.real, turns.imag
    slopes[::2], slopes[1::2] = -waves[1::2], waves[::2]
    return waves, slopes
