"""A straight wire, finite or half-infinite."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.sources.checks import Vector, number, vector
from helifield.sources.source import MU0, Source

COST = 0.15  # of the field at a point, in units of one ideal layer's
BLUR = 2e-15  # of a position: rounding cannot tell a point this close to the wire from one on it
FARTHEST = 1e100  # m; further away the squares overflow, and the field counts as zero


class _Line(NamedTuple):
    """A wire, seen from an end that is not at infinity."""

    origin: Array  # (3,), in m
    along: Array  # (3,), the unit vector from there along the wire
    length: float  # m; infinite for a half-infinite wire
    current: float  # A, in the direction `along`


@dataclass(frozen=True, kw_only=True)
class Conductor(Source):
    """A straight filament. Give its current and two of the other three arguments.

    With `start` and `end` it is finite. With `start` and `direction` the current runs out to
    infinity, and with `direction` and `end` it comes in from infinity.

    Parameters
    ----------
    current : float
        The current (A).
    start, end : (3,) array_like, optional
        Where the current enters and leaves (m).
    direction : (3,) array_like, optional
        The way that the current flows. It may have any length.

    Examples
    --------
    >>> import helifield as hf
    >>> lead = hf.Conductor(current=1000, start=(0, 0, 0), direction=(0, 0, 1))
    >>> print(f"{lead.field([0.1, 0, 0])[1]:.4f} T")
    0.0010 T
    """

    current: float
    start: Vector | None = None
    end: Vector | None = None
    direction: Vector | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "current", number(self.current, "current"))
        given = [name for name in ("start", "end", "direction") if getattr(self, name) is not None]
        if len(given) != 2:
            raise InputError(
                "A conductor needs two of start, end and direction; this one has "
                f"{', '.join(given) or 'none'}."
            )
        for name in given:
            object.__setattr__(self, name, vector(getattr(self, name), name))
        if self.start == self.end:
            raise InputError("start and end are the same point. Give a conductor some length.")
        if self.direction is not None and not any(self.direction):
            raise InputError("direction is zero. Give the way that the current flows.")

    @property
    def bore_radius(self) -> float:
        """The radius (m) about the z axis that is free of conductor."""
        line = self._line()
        origin = line.origin[:2]
        along = line.along[:2]
        slope_squared = along @ along
        if not slope_squared:  # parallel to the axis
            return math.hypot(*origin)
        to_nearest = np.clip(-(origin @ along) / slope_squared, 0, line.length)
        return math.hypot(*(origin + to_nearest * along))

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return COST

    def _line(self) -> _Line:
        if self.direction is None:
            span = np.array(self.end) - np.array(self.start)
            length = math.hypot(*span)
            return _Line(np.array(self.start), span / length, length, self.current)
        along = np.array(self.direction) / math.hypot(*self.direction)
        if self.end is None:
            return _Line(np.array(self.start), along, math.inf, self.current)
        return _Line(np.array(self.end), -along, math.inf, -self.current)

    def _at_points(self, points: Array) -> Array:
        """B = mu0 I / 4 pi (u x d) (s1 / r1 - s2 / r2) / rho^2.

        u is along the wire, d runs from its origin to the point, and rho = |u x d| is the distance
        from its line. The point lies s past each end, at a distance r.
        """
        line = self._line()
        offset = points - line.origin
        around = np.cross(line.along, offset)
        with np.errstate(all="ignore"):
            rho2 = np.einsum("...i,...i", around, around)
            s1 = np.einsum("...i,i", offset, line.along)
            strength = _strength(line, rho2, s1)
        return MU0 * line.current / (4 * np.pi) * strength[..., None] * around


def _strength(line: _Line, rho2: Array, s1: Array) -> Array:
    """(s1 / r1 - s2 / r2) / rho^2 in 1/m^2, as in `Conductor._at_points`. NaN on the wire.

    Beyond the wire's ends the difference cancels, so there it is taken by algebra.
    """
    s2 = s1 - line.length
    r1 = np.sqrt(rho2 + s1**2)
    if line.length == math.inf:
        beside = (s1 / r1 + 1) / rho2
        beyond = 1 / (r1 * (r1 - s1))
    else:
        r2 = np.sqrt(rho2 + s2**2)
        beside = (s1 / r1 - s2 / r2) / rho2
        beyond = line.length * (s1 + s2) / (r1 * r2 * (s1 * r2 + s2 * r1))
    is_beside = (s1 >= 0) & (s2 <= 0)
    strength = np.where(is_beside, beside, beyond)

    blur = BLUR * (math.hypot(*line.origin) + r1)
    is_on_wire = (rho2 <= blur**2) & (s1 >= -blur) & (s2 <= blur)
    strength[is_on_wire] = np.nan
    strength[r1 > FARTHEST] = 0.0
    return strength
