"""A point dipole, which stands for a piece of magnetised steel or a small, distant loop."""

import math
from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.sources.checks import Vector, vector
from helifield.sources.source import MU0, Source

COST = 0.1  # of the field at a point, in units of one ideal layer's


@dataclass(frozen=True)
class Dipole(Source):
    """A point dipole. It stands for a piece of magnetised steel, or a small loop far away.

    Its moment is fixed: it does not follow the field that it lies in. Saturated steel has a moment
    of about 1.7e6 A m^2 for each cubic metre.

    Parameters
    ----------
    position : (3,) array_like
        Where it lies (m).
    moment : (3,) array_like
        Its magnetic moment (A m^2).

    Examples
    --------
    >>> import helifield as hf
    >>> steel = hf.Dipole(position=(0, -2, 0), moment=(0, 0, 3000))
    >>> print(f"{steel.field([0, 0, 0])[2]:.2e} T")
    -3.75e-05 T
    """

    position: Vector
    moment: Vector

    def __post_init__(self) -> None:
        for name in ("position", "moment"):
            object.__setattr__(self, name, vector(getattr(self, name), name))

    @property
    def bore_radius(self) -> float:
        """The dipole's distance (m) from the z axis."""
        return math.hypot(*self.position[:2])

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return COST

    def _at_points(self, points: Array) -> Array:
        """B = mu0 / 4 pi (3 (m . n) n - m) / R^3, at the distance R in the direction n."""
        offset = points - self.position
        with np.errstate(all="ignore"):
            distance = np.sqrt(np.einsum("...i,...i", offset, offset))[..., None]
            towards = offset / distance
            along = np.einsum("...i,i", towards, self.moment)[..., None]
            return MU0 / (4 * np.pi) * (3 * along * towards - self.moment) / distance**3
