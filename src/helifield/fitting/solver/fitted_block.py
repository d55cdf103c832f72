"""What a fit found for one block."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.columns import LocalField


class FittedBlock(NamedTuple):
    """The active terms of a block, with their fitted coefficients.

    Attributes
    ----------
    active
        The terms and their prior.
    values
        The posterior mean of each coefficient, shaped (terms,).
    covariance_factor
        These terms' rows (terms, all parameters) of a matrix S, such that S S^T is the covariance
        of all the fit's parameters.
    """

    active: ActiveSet
    values: Array
    covariance_factor: Array

    @property
    def role(self) -> Role:
        return self.active.block.role

    @property
    def built(self) -> Any:
        """The columns: a `FieldColumns` if the role is one of the field, and else a `Nuisance`."""
        return self.active.built


def total_change(nuisances: Sequence[FittedBlock], local: LocalField) -> Array:
    """What some fitted errors of the instrument together add to the readings (4, n), in T."""
    changes = (fitted.built.change(local, fitted.values) for fitted in nuisances)
    return sum(changes, np.zeros(local.readings.values.shape))
