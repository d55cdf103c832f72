"""A block with its fitted coefficients."""

from typing import Any, NamedTuple

from helifield.coordinates import Array
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role


class FittedBlock(NamedTuple):
    """An offer with its fitted `values`, and their rows of the covariance's `root`."""

    active: ActiveSet
    values: Array
    covariance_factor: Array

    @property
    def role(self) -> Role:
        return self.active.block.role

    @property
    def built(self) -> Any:
        """A Field if the role is one of the field, and an Effect otherwise."""
        return self.active.built
