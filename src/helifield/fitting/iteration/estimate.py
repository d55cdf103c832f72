"""The result of one iteration: the field, the nuisance parameters and their tuned prior."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cache

import numpy as np

from helifield.coordinates import Array, chunks
from helifield.fitting.bases.planar import Spectra
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.columns import Columns, LocalField
from helifield.fitting.solver.fitted_block import FittedBlock, total_change
from helifield.posterior.posterior import Posterior
from helifield.terms.knots import crosses_knot

# The step of the gradient's forward differences, over the region's size. It balances the error of
# truncation against that of rounding.
GRADIENT_STEP = 1e-6
# The nuisance parameters' columns are built for so many points at a time, to bound the memory.
CHUNK_POINTS = 2000


class Limit(Enum):
    """A limit of the settings that a fit can run into."""

    TERMS = auto()
    ITERATIONS = auto()
    TUNING_STEPS = auto()
    RESOLUTION = auto()  # that of the splines, which the next iteration raises


@dataclass(frozen=True)
class Estimate:
    """What one iteration hands to the next.

    Attributes
    ----------
    model
        The field, with its covariance.
    fitted_blocks
        The active sets that are not empty, with their fitted values. The field's come first.
    active_sets
        Those of all the blocks, with their tuned hyperparameters.
    scatter
        The standard deviation of a weighted reading.
    least_noise
        The floor of `scatter`.
    redundancy
        How many readings counted as one independent reading.
    log_occam
        The log Occam factor, as a cost: what the parameters' freedom takes from ln(evidence).
    limits_reached
        The limits that the fit ran into.
    spectra
        The tuned prior of the splines on a plane, if the model has any.
    """

    model: Posterior
    fitted_blocks: Sequence[FittedBlock]
    active_sets: Sequence[ActiveSet]
    scatter: float
    least_noise: float
    redundancy: float
    log_occam: float
    limits_reached: frozenset[Limit]
    spectra: Spectra = field(default_factory=dict)

    @property
    def effective_parameters(self) -> float:
        """The number of well-determined parameters, MacKay's gamma."""
        return self.model.effective_parameters or 0.0

    @property
    def hit_term_limit(self) -> bool:
        return Limit.TERMS in self.limits_reached

    @property
    def nuisances(self) -> list[FittedBlock]:
        """The fitted blocks that change the readings and not the field."""
        return [fitted for fitted in self.fitted_blocks if not fitted.role.is_field]

    def with_role(self, *roles: Role) -> list[FittedBlock]:
        return [fitted for fitted in self.fitted_blocks if fitted.role in roles]

    def linearised_columns(self, active: ActiveSet) -> Columns:
        """The columns of a later active set: about this estimate, if it has the same parameters."""
        for fitted in self.nuisances:
            same_block = fitted.active.block.name == active.block.name
            if same_block and np.array_equal(fitted.active.indices, active.indices):
                return fitted._replace(active=active).built.about(fitted.values)
        return active.built

    def probe_response(self, linear: bool = False) -> Array | None:
        """M (probes, 3, 3), where a probe reads (1 + M) B. None if the probes are taken as perfect.

        If `linear`, it is the M that the nuisance parameters' columns give, to first order.
        """
        responses = (fitted.built.response(fitted.values, linear) for fitted in self.nuisances)
        matrices = [matrix for matrix in responses if matrix is not None]
        return np.sum(matrices, axis=0) if matrices else None

    def local_field(self, readings: Readings, earlier: LocalField | None = None) -> LocalField:
        """The readings, with the model's field and its gradient at their points.

        The gradient takes most of the time. So that of an `earlier` result for the same readings
        is kept, unless a nuisance parameter moves the probes by more than a pass lags.
        """
        model = self.model
        points = readings.points
        field = model.unchecked_field(points)
        moves_probes = any(
            fitted.built.moves and fitted.role is not Role.PASS for fitted in self.nuisances
        )
        if earlier and not moves_probes:
            return replace(earlier, field=field.T)
        step = GRADIENT_STEP * model.region.size

        @cache
        def gradient() -> Array:
            shifts = step * np.eye(3)
            local = model.frame.local(points)
            slopes = []
            for shift in shifts:
                # Where a step would cross a spline's knot, it is taken the other way.
                crosses = crosses_knot(model.terms, local, model.frame.local(points + shift))
                sign = np.where(crosses, -1.0, 1.0)[:, None]
                slopes.append(sign * (model.unchecked_field(points + sign * shift) - field))
            return np.transpose(slopes, (2, 0, 1)) / step

        return LocalField(readings, model.frame, field.T, gradient)

    def predicted(self, local: LocalField) -> Array:
        """What the instrument, with its fitted errors, reads (4, n) in the model's field, in T."""
        predicted = local.readings.expected(local.field)
        nuisances = self.nuisances
        if not nuisances:
            return predicted
        for chunk in chunks(len(local.readings), CHUNK_POINTS):
            predicted[:, chunk] += total_change(nuisances, local.at(chunk))
        return predicted
