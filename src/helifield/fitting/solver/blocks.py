"""A block: related columns of the fit, with the form of their prior.

A column is a term of the field or an error of the instrument; here both are called terms. Term j
has a coefficient drawn from Normal(0, s_j^2). Its amplitude is the RMS field (T) that s_j gives in
the region, and follows

    ln(amplitude) = F h

Row j of F holds a few features of the term, such as its wavenumber. The readings tune the
hyperparameters h, which have a prior of their own: the hyperprior.

A block is divided twice. A *section* is a set of terms that stays or leaves as a whole, such as all
that are not axisymmetric. A *group* is a series within a section, such as the terms of one order.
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

# The cost of a block whose terms stay in the fit whatever the evidence says.
ALWAYS_KEPT = -np.inf
# A hyperprior so narrow that the hyperparameter stays at its mean.
PINNED_SPREAD = 1e-6
# Bounds of ln(amplitude / T), far beyond any real field. Within them, squares of amplitudes
# neither underflow nor overflow.
MIN_LOG_AMPLITUDE = -200
MAX_LOG_AMPLITUDE = 30.0
# The degrees of freedom of the hyperprior's lower tail. So few make it heavy: see `penalty`.
TAIL_DEGREES = 3


class Role(Enum):
    """What a block stands for, and so when a fit has it."""

    FIELD = auto()  # a family of terms of the field
    DESIGN = auto()  # the field of the magnet as drawn, and of its coils' departures
    DECLARED = auto()  # an error within the mapper's tolerances
    CALIBRATION = auto()  # an error of the probes that the user asked to have fitted
    POSSIBLE = auto()  # an error that nobody declared, which is corrected only if it plainly shows
    AMBIGUOUS = auto()  # one that looks like another, so it only ever adds to the uncertainty
    PASS = auto()  # an error of each pass of a plane or a box, which splines are fitted with
    STEP = auto()  # a Gauss-Newton step in a parameter of the field's terms

    @property
    def is_field(self) -> bool:
        """Whether the columns are part of the model's field, and not nuisance parameters."""
        return self in (Role.FIELD, Role.DESIGN)


class Feature(NamedTuple):
    """A property of the terms on which their prior depends: it adds h * value to ln(amplitude).

    Attributes
    ----------
    value
        The property, for each term or for all alike.
    mean, spread
        The hyperprior: h is expected within `spread` of `mean`.
    label
        A whole number from 0 for each term. Terms with the same label share one h.
    """

    value: NDArray | float
    mean: float
    spread: float
    label: Indices | int = 0


def undivided(section: Indices | int = 0) -> Feature:
    """The second feature of a block in which each section is a single group."""
    return Feature(1.0, mean=0.0, spread=PINNED_SPREAD, label=section)


@dataclass(frozen=True, eq=False)
class Block:
    """All the terms of one kind that a fit could take. Arrays have an entry for each term.

    Attributes
    ----------
    name
        Tells the block from the others of its fit.
    build
        Makes the columns of the terms at some indices.
    size
        The RMS field (T) of each term at unit coefficient.
    features
        The first is the level of each section, and its labels define the sections. The second is
        how far each group departs from that level, and its labels define the groups. Any others
        give the trend within a group.
    rank
        Counts the terms of a group from coarse to fine.
    trial
        Marks the terms with which to try each group that is not in use. Its argument is the
        amplitude (T) of each term that the readings determine, and zero for the others.
    cost
        A section stays in the model only if it raises ln(evidence) by this much.
    ceiling
        The largest ln(amplitude / T) that the prior may give a term.
    role
        What the columns stand for.
    """

    name: str
    build: Callable[[Indices], Columns]
    size: Array
    features: Sequence[Feature]
    rank: Indices
    trial: Callable[[Array], Mask]
    cost: float = SETTINGS.min_gain
    ceiling: Array | float = MAX_LOG_AMPLITUDE
    role: Role = Role.FIELD

    @classmethod
    def fixed(
        cls, name: str, build: Callable, size: Array, sigma: Array | float, role: Role = Role.FIELD
    ) -> Self:
        """A block whose terms all stay in the fit, with priors `sigma` that no evidence changes."""
        level = Feature(1.0, mean=0.0, spread=PINNED_SPREAD)
        # With h pinned at 1, the feature is itself ln(amplitude).
        log_amplitude = Feature(np.log(sigma * size), mean=1.0, spread=PINNED_SPREAD)
        features = [level, undivided(), log_amplitude]
        rank = np.zeros(len(size), dtype=np.intp)

        def every_term(amplitudes: Array) -> Mask:
            return np.ones(len(size), dtype=bool)

        return cls(name, build, size, features, rank, every_term, ALWAYS_KEPT, role=role)

    @property
    def always_kept(self) -> bool:
        """Whether the terms stay in the fit whatever the evidence says."""
        return self.cost == ALWAYS_KEPT

    def log_amplitudes(self, h: Array, indices: Indices | Mask) -> Array:
        """ln(amplitude / T) of the terms at some `indices`: F h, within its bounds."""
        return np.clip(self.trend(h, indices), MIN_LOG_AMPLITUDE, self.ceilings[indices])

    def trend(self, h: Array, indices: Indices | Mask) -> Array:
        """F h for the terms at some `indices`."""
        places, values = self.feature_matrix
        return np.einsum("tf,tf->t", values[indices], h.take(places[indices]))

    @cached_property
    def ceilings(self) -> Array:
        """The `ceiling` of each term."""
        return np.broadcast_to(self.ceiling, self.size.shape)

    @cached_property
    def section(self) -> Indices:
        """Each term's section, as the place in h of the section's level."""
        return self._labels_of(self.features[0])

    @cached_property
    def group(self) -> Indices:
        """Each term's group, as the place in h of the group's departure from that level."""
        n_sections = self.section.max() + 1
        return n_sections + self._labels_of(self.features[1])

    @cached_property
    def feature_matrix(self) -> tuple[Indices, Array]:
        """F in sparse form, as places and values that are both shaped (terms, features).

        Row j of F has `values[j]` in the columns `places[j]`. The vector h holds the first
        feature's hyperparameters, one for each label, then the second's, and so on.
        """
        n_terms = len(self.rank)
        values = [np.full(n_terms, feature.value, dtype=float) for feature in self.features]
        term_labels = np.column_stack([self._labels_of(feature) for feature in self.features])
        counts = term_labels.max(axis=0) + 1
        first_places = np.cumsum(counts) - counts
        return first_places + term_labels, np.column_stack(values)

    @cached_property
    def hyperprior(self) -> Array:
        """The mean and the spread of each hyperparameter, shaped (2, len(h))."""
        counts = [np.max(feature.label) + 1 for feature in self.features]
        moments = [(feature.mean, feature.spread) for feature in self.features]
        return np.repeat(moments, counts, axis=0).T

    def _labels_of(self, feature: Feature) -> Indices:
        return np.full(len(self.rank), feature.label, dtype=np.intp)


def penalty(h: Array, hyperprior: Array) -> Array:
    """-ln of the hyperprior's density at each of h, up to a constant.

    With t = (h - mean) / spread, it is  t^2 / 2  above the mean, as for a Gaussian. Below, it is
    (nu / 2) ln(1 + t^2 / nu),  a heavy tail like that of Student's t. A symmetry can remove any
    terms, but little makes them far larger than the trend.
    """
    mean, spread = hyperprior
    above = np.maximum(h - mean, 0) / spread
    below = np.minimum(h - mean, 0) / spread
    gaussian = above**2 / 2
    heavy_tail = TAIL_DEGREES / 2 * np.log1p(below**2 / TAIL_DEGREES)
    return gaussian + heavy_tail


def equivalent_variance(h: Array, hyperprior: Array) -> Array:
    """The variance of a Gaussian about the mean that is as steep at h as the `penalty` is."""
    mean, spread = hyperprior
    below = np.minimum(h - mean, 0) / spread
    return spread**2 * (1 + below**2 / TAIL_DEGREES)


def combined_labels(*columns: NDArray) -> Indices:
    """A number from 0 for each distinct combination of the columns' whole numbers."""
    # The columns are the digits of one number, each in a base of its own.
    code = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        digit = column.astype(np.intp) - int(column.min())
        base = digit.max() + 1
        code = code * base + digit
    return np.unique(code, return_inverse=True)[1]
