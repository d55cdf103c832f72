"""What the families of terms need to know of a survey, and what their priors have in common."""

from dataclasses import dataclass, field

import numpy as np

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.solver.blocks import PINNED_SPREAD, Block, Feature
from helifield.terms.base import Positions, Terms

# A section of terms is expected at this share of the field's variation. But the spread of its
# logarithm is so wide that it may be anything from the whole variation down to rounding.
USUAL_LEVEL = 1e-2
LEVEL_SPREAD = 10.0
# The least RMS field (T) that a term counts as having, so that one can divide by it.
MIN_TERM_SIZE = 1e-100


@dataclass(frozen=True)
class Domain:
    """The shape of a survey and the size of its field.

    Attributes
    ----------
    cylinder : Cylinder
        The cylinder that holds the points, about the axis of the fit.
    inside : Positions
        Points that fill the region, in the cylinder's frame.
    strength, variation : float
        The RMS field (T), and its RMS departure (T) from a uniform one.
    top_order : int
        The highest order that a term may have. It is 0 for a table in r and z.
    dimension : int
        How many dimensions the points fill: 1 for a line, 2 for a plane, 3 for a volume.
    angles : int
        The number of angles at which the outer points lie.
    revolved : bool
        Whether the magnet is taken as nearly round, so that the region is swept about the axis.
    series_by_depth : dict
        The cache of `cylindrical.series`, which candidates about the same axis share.
    """

    cylinder: Cylinder
    inside: Positions
    strength: float
    variation: float
    top_order: int
    dimension: int
    angles: int
    revolved: bool
    series_by_depth: dict[int, list[Block]] = field(default_factory=dict, init=False)

    def level(self, section: Indices) -> Feature:
        """The first feature of a block: a nearly free amplitude for each `section` of its terms."""
        usual = np.log(USUAL_LEVEL * self.variation)
        return Feature(1.0, mean=usual, spread=LEVEL_SPREAD, label=section)

    def size(self, terms: Terms) -> Array:
        """The RMS of |B| (T) over the region, for each term at unit coefficient."""
        basis = terms.basis(self.inside)
        mean_square_component = np.mean(basis**2, axis=(1, 2))
        return np.sqrt(3 * mean_square_component)


def fixed_level(log_amplitude: float = 0.0, section: Indices | int = 0) -> Feature:
    """The first feature of a block whose level the readings do not tune."""
    return Feature(1.0, mean=log_amplitude, spread=PINNED_SPREAD, label=section)


def fixed_factor(log_factor: Array) -> Feature:
    """The feature that multiplies each term's amplitude by exactly exp(`log_factor`)."""
    return Feature(log_factor, mean=1.0, spread=PINNED_SPREAD)


def unranked(count: int) -> Indices:
    """The ranks of so many terms, none of which is finer than another."""
    return np.zeros(count, dtype=np.intp)


def try_all(amplitudes: Array) -> Mask:
    """The trial of a block whose terms are all tried at once, whichever are in use."""
    return np.ones(len(amplitudes), dtype=bool)


def index_combinations(*counts: int) -> Indices:
    """Every combination of indices below `counts`, the last fastest: (len(counts), product)."""
    return np.indices(counts).reshape(len(counts), -1)
