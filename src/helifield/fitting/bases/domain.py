"""What the families of terms need to know of a survey."""

from dataclasses import dataclass, field

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.solver.blocks import Block, Feature
from helifield.terms.base import Positions, Terms


@dataclass(frozen=True)
class Domain:
    """What the families need to know of a survey.

    `inside` are points that fill the region, in the cylinder's frame. `strength` and `variation`
    (T) are the field's. No term has an order above `top_order`. The points fill so many
    dimensions. The outer ones lie at so many `angles`, and the planes are `spacing` (m) apart.
    """

    cylinder: Cylinder
    inside: Positions
    strength: float
    variation: float
    top_order: int
    dimension: int
    angles: int
    spacing: float
    series_by_depth: dict[int, list[Block]] = field(default_factory=dict, init=False)

    def level(self, group: Indices) -> Feature:
        """A group's amplitude may be anything from the field's variation down to rounding."""
        return Feature(1.0, np.log(1e-2 * self.variation), 10.0, group)

    def size(self, terms: Terms) -> Array:
        """The RMS field (T) of each term in the region."""
        return np.sqrt(3 * np.mean(terms.basis(self.inside) ** 2, axis=(1, 2)))
