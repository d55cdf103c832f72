"""The interface that every family of terms has, and the small array functions that they share."""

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

# Keeps a division by zero finite, and changes no other result.
TINY = 1e-300
# A point on the axis is moved off it by this, far less than any rounding, so that f / r is finite.
OFF_AXIS = 1e-100
# The cap on exponents only keeps an extrapolation finite that has long lost its meaning.
MAX_EXPONENT = 300


def as_triples(points: Array) -> Triples:
    """Points (k, 3) in the form that frozen terms keep."""
    return tuple(map(tuple, np.reshape(points, (-1, 3)).tolist()))


def as_modes(modes: Indices) -> tuple:
    """Rows of whole numbers in the form that frozen terms keep."""
    return tuple(map(tuple, modes.tolist()))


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
        phase = np.divide(across, r, out=np.ones_like(across), where=r > TINY)
        return cls(r, phase, points[:, 2].copy())

    def __len__(self) -> int:
        return len(self.r)

    def __getitem__(self, index: slice | NDArray) -> "Positions":
        return Positions(self.r[index], self.phase[index], self.z[index])

    @cached_property
    def rings(self) -> tuple[Array, Indices | slice]:
        """The radii at which to evaluate a function of r, and each point's index among them.

        They are the distinct radii if that halves the work, as on a lattice, and else all radii.
        """
        radii, index = np.unique(self.r, return_inverse=True)
        if 2 * len(radii) <= len(self):
            return radii, index
        return self.r, slice(None)

    def xyz(self) -> Array:
        """Cartesian positions (n, 3)."""
        x = self.r * self.phase.real
        y = self.r * self.phase.imag
        return np.stack([x, y, self.z], axis=-1)


class Terms(ABC):
    """A set of basis fields. Subclasses are frozen dataclasses of numbers and tuples.

    A subclass that gives a `name` can be stored. That name, its fields and its scaling are then
    part of the model file's format.
    """

    name: ClassVar[str]
    by_name: ClassVar[dict[str, type["Terms"]]] = {}
    # Whether `field` shares work among its points, and so wants many in one call.
    shares_work: ClassVar[bool] = False
    # Whether only a few terms have a field at any one point, so that no table would be quicker.
    is_local: ClassVar[bool] = False

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name:
            cls.name = name
            Terms.by_name[name] = cls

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
        """The function that gives the sum's Cartesian field at one point, as a tracker needs it.

        Most families have a quicker form than this.
        """

        def field(x: float, y: float, z: float) -> Array:
            at = Positions.cartesian(np.array([[x, y, z]]))
            cylindrical = self.field(coefficients, at)
            return turn_in_place(cylindrical, at.phase)[:, 0]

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
        """The terms that `basis + step * slopes` stands for."""


def basis_of(terms: Sequence[Terms], at: Positions) -> Array:
    """The bases of several families, one after the other: (total size, 3, n)."""
    return np.concatenate([family.basis(at) for family in terms])


def own_slices(terms: Sequence[Terms]) -> list[tuple[Terms, slice]]:
    """Each family of terms, with its place among their coefficients."""
    slices = []
    start = 0
    for family in terms:
        stop = start + family.size
        slices.append((family, slice(start, stop)))
        start = stop
    return slices


def fields_of(terms: Sequence[Terms], rows: Array, at: Positions) -> Array:
    """The field (k, 3, n) of several families, for each of the `rows` of all their coefficients."""
    total = np.zeros((len(rows), 3, len(at)))
    for family, own in own_slices(terms):
        if family.is_local:  # To scan its coefficients would take longer than to sum a few.
            total += family.fields(rows[:, own], at)
            continue
        # A triangular covariance factor has many rows of zeros, which are skipped.
        nonzero = np.flatnonzero(rows[:, own].any(axis=1))
        if len(nonzero):
            span = slice(nonzero[0], nonzero[-1] + 1)
            total[span] += family.fields(rows[span, own], at)
    return total


def turn_in_place(vectors: Array, phase: ComplexArray) -> Array:
    """Turn vectors (..., 3, n) about z, by the angles whose `phase` (n,) is exp(i angle).

    The points' own phase takes cylindrical components to Cartesian ones, and its conjugate back.
    """
    u = vectors[..., 0, :]
    v = vectors[..., 1, :]
    # Contiguous copies are quicker to multiply by.
    cos = phase.real.copy()
    sin = phase.imag.copy()
    u_sin = u * sin
    u *= cos
    u -= v * sin
    v *= cos
    v += u_sin
    return vectors


def unit_fields(count: int) -> Array:
    """Uniform fields of 1 along x, y and z at so many points, in Cartesian axes: (3, 3, count)."""
    return np.repeat(np.eye(3)[..., None], count, axis=-1)


def powers(base: NDArray, highest: int) -> NDArray:
    """base**0 ... base**highest, shaped (highest + 1, n)."""
    table = np.empty((highest + 1, len(base)), dtype=base.dtype)
    table[0] = 1
    done = 1
    while done < len(table):  # Each pass doubles the table.
        more = min(done, len(table) - done)
        next_power = table[done - 1] * base
        np.multiply(table[:more], next_power, out=table[done : done + more])
        done += more
    return table


def azimuthal_waves(phase: ComplexArray, highest: int) -> tuple[Array, Array]:
    """cos(n theta) in row 2 n and sin(n theta) in row 2 n + 1, and their derivatives by n theta.

    `phase` is exp(i theta) at each point, and n runs from 0 to `highest`.
    """
    turns = powers(phase, highest)
    waves, slopes = np.empty((2, 2 * len(turns), len(phase)))
    waves[::2] = turns.real
    waves[1::2] = turns.imag
    slopes[::2] = -waves[1::2]
    slopes[1::2] = waves[::2]
    return waves, slopes
