"""A block of columns with its prior, and the rule that says which of its columns to offer.

A column is a term of the field or an error of the instrument; here both are called terms.
Term j has a coefficient drawn from Normal(0, s_j^2). Its amplitude, the RMS field (T) that s_j
gives in the region, follows  ln(amplitude) = F h.  Row j of F holds a few features of the term,
such as its wavenumber, and the readings tune the hyperparameters h.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.columns import Columns


class Role(Enum):
    """What a block stands for, and so when a fit has it."""

    FIELD = auto()
    DESIGN = auto()  # the field of the magnet as drawn, and of its coils' departures
    DECLARED = auto()  # an error within the mapper's tolerances
    CALIBRATION = auto()  # an error of the probes that the user asked to have fitted
    PROBE = auto()  # an error of the probes, which is corrected only if it plainly shows
    SCAN = auto()  # a drift, or an error of the rail or the arm, likewise
    SLIDE = auto()  # the same for a gantry, where it is only ever put in doubt
    STEP = auto()  # a Gauss-Newton step in a parameter of the field's terms

    @property
    def is_field(self) -> bool:
        return self in (Role.FIELD, Role.DESIGN)


class Feature(NamedTuple):
    """Adds h * `value` to ln(amplitude), where h is expected within `spread` of `mean`.

    Terms with the same `label`, a whole number from 0, share one h.
    """

    value: NDArray | float
    mean: float
    spread: float
    label: Indices | int = 0


def undivided(section: Indices | int = 0) -> Feature:
    """The second feature of a block whose sections have no groups within them."""
    return Feature(1.0, 0.0, 1e-6, section)


@dataclass(frozen=True, eq=False)
class Block:
    """All the terms of one kind that a fit could take. Arrays have an entry for each term.

    `build` makes the terms at some indices, and `size` is the RMS field (T) of each at unit
    coefficient. The first of `features` is the level of each section, which stays in the model only
    if it raises ln(evidence) by `cost`. The second is how far each group within a section departs
    from that level. Within a group, `rank` counts from coarse to fine. `trial` takes the amplitude
    of each term that the readings determine, zero for the others, and marks the terms with which a
    group that is not in use is tried. No ln(amplitude) exceeds `ceiling`. The `name` tells the
    block from the others of its fit.
    """

    name: str
    build: Callable[[Indices], Columns]
    size: Array
    features: Sequence[Feature]
    rank: Indices
    trial: Callable[[Array], Mask]
    cost: float = SETTINGS.min_gain
    ceiling: Array | float = 30.0
    role: Role = Role.FIELD

    @classmethod
    def fixed(
        cls, name: str, build: Callable, size: Array, sigma: Array | float, role: Role = Role.FIELD
    ) -> Self:
        """A block whose terms all stay in the fit, with priors `sigma` that no evidence changes."""
        features = [Feature(1.0, 0.0, 1e-6), undivided(), Feature(np.log(sigma * size), 1.0, 1e-6)]
        rank = np.zeros(len(size), dtype=np.intp)
        return cls(name, build, size, features, rank, lambda _: rank == 0, -np.inf, role=role)

    def logs(self, h: Array, indices: Indices | Mask) -> Array:
        """ln(amplitude) of the terms at some `indices`."""
        return np.clip(self.trend(h, indices), -200, self.ceilings[indices])

    def trend(self, h: Array, indices: Indices | Mask) -> Array:
        """F h."""
        places, values = self.matrix
        return np.einsum("tf,tf->t", values[indices], h.take(places[indices]))

    @cached_property
    def ceilings(self) -> Array:
        return np.broadcast_to(self.ceiling, self.size.shape)

    @cached_property
    def section(self) -> Indices:
        """The place in h of each term's level."""
        return self.features[0].label + 0 * self.rank

    @cached_property
    def group(self) -> Indices:
        """The place in h of each term's departure from that level."""
        return self.section.max() + 1 + self.features[1].label + 0 * self.rank

    @cached_property
    def matrix(self) -> tuple[Indices, Array]:
        """F, as the place in h and the value of each term's features, both (terms, features)."""
        values, _, _, labels = zip(*self.features, strict=True)
        places = np.column_stack(np.broadcast_arrays(*labels, self.rank)[:-1])
        counts = places.max(axis=0) + 1
        values = np.column_stack(np.broadcast_arrays(*values, self.rank)[:-1])
        return places + np.cumsum(counts) - counts, values.astype(float)

    @cached_property
    def hyperprior(self) -> Array:
        """The mean and the spread of each of h."""
        counts = [np.max(feature.label) + 1 for feature in self.features]
        return np.repeat([feature[1:3] for feature in self.features], counts, axis=0).T


def penalty(h: Array, hyperprior: Array) -> tuple[Array, Array]:
    """-ln of the hyperprior at each of h, and the variance of a Gaussian as steep there.

    It is Gaussian above the mean, and Student's t with three degrees of freedom below it: a
    symmetry can remove any terms, but little makes them far larger than the trend.
    """
    mean, spread = hyperprior
    above, below = np.maximum(h - mean, 0) / spread, np.minimum(h - mean, 0) / spread
    return above**2 / 2 + 1.5 * np.log1p(below**2 / 3), spread**2 * (1 + below**2 / 3)


def labels(*columns: NDArray) -> Indices:
    """A number from 0 for each distinct combination of the columns' whole numbers."""
    code = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        shifted = column.astype(np.intp) - int(column.min())
        code = code * (shifted.max() + 1) + shifted
    return np.unique(code, return_inverse=True)[1]
