"""What a fit knows between its rounds: the estimate and its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from helifield.coordinates import Array, Indices, chunks
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.noise.groups import Grouping, groupings
from helifield.fitting.noise.variance import Noise, estimate_noise, shared_variances
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.columns import Columns, LocalField
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.posterior.posterior import Posterior


@dataclass(frozen=True)
class Estimate:
    """What a round hands to the next.

    `parts` are the `offers` that are in use, with their values. `scatter` is the noise of a
    weighted reading, of which `redundancy` counted as one. `occam` is what the terms' freedom takes
    from ln(evidence). `limits` names the limits that the round ran into.
    """

    model: Posterior
    fitted_blocks: Sequence[FittedBlock]
    active_sets: Sequence[ActiveSet]
    scatter: float
    least_noise: float
    redundancy: float
    log_occam: float
    limits: frozenset[str]

    def with_role(self, *roles: Role) -> list[FittedBlock]:
        return [part for part in self.fitted_blocks if part.role in roles]

    @property
    def nuisances(self) -> list[FittedBlock]:
        """The parts that change the readings and not the field."""
        return [part for part in self.fitted_blocks if not part.role.is_field]

    def linearised(self, active: ActiveSet) -> Columns:
        """The columns of a later offer, about this estimate's values if it has the same ones."""
        for part in self.nuisances:
            same = np.array_equal(part.active.indices, active.indices)
            if same and part.active.block.name == active.block.name:
                return part._replace(active=active).built.about(part.values)
        return active.built

    def response(self, linear: bool) -> Array | None:
        """The sum of `Effect.response`, or None if the probes are taken as they are."""
        each = (part.built.response(part.values, linear) for part in self.nuisances)
        matrices = [matrix for matrix in each if matrix is not None]
        return np.sum(matrices, axis=0) if matrices else None

    def local(self, readings: Readings, earlier: LocalField | None = None) -> LocalField:
        """The readings with the model's field and gradient there.

        The gradient takes most of the time, so an `earlier` one stays if nothing fitted needs it.
        """
        model, points = self.model, readings.points
        field, step = model.unchecked_field(points), 1e-6 * model.region.size
        if earlier and not any(part.built.moves for part in self.nuisances):
            return replace(earlier, field=field.T)

        @cache
        def slopes() -> Array:
            changes = [model.unchecked_field(points + shift) - field for shift in step * np.eye(3)]
            return np.transpose(changes, (2, 0, 1)) / step

        return LocalField(readings, model.frame, field.T, slopes)

    @property
    def parameters(self) -> float:
        return self.model.effective_parameters or 0.0

    def lacking(self, residuals: "FitResiduals") -> int:
        """How many further terms the prior expects the readings to show."""
        sensitivity, count = residuals.sensitivity, 0
        for active in self.active_sets if "terms" not in self.limits else []:
            wider = active.widened(sensitivity, None)
            new = ~np.isin(wider.indices, active.indices)
            count += int(np.sum(wider.amplitude[new] > sensitivity))
        return count

    def predicted(self, local: LocalField) -> Array:
        """What the instrument reads (4, n) in the model's field."""
        predicted = local.readings.expected(local.field)
        for some in chunks(len(local.readings), 2000) if self.nuisances else []:
            here = local.at(some)
            predicted[:, some] += sum(
                part.built.change(here, part.values) for part in self.nuisances
            )
        return predicted


@dataclass(frozen=True, eq=False)
class FitResiduals:
    """An estimate held against some readings: what it `predicted` (4, n), and their `noise`."""

    local: LocalField
    predicted: Array
    noise: Noise
    least_noise: float

    @classmethod
    def of(
        cls, estimate: Estimate, local: LocalField, carried: Noise | None = None
    ) -> "FitResiduals":
        predicted = estimate.predicted(local)
        noise = estimate_noise(local, predicted, estimate.model, carried)
        return cls(local, predicted, noise, estimate.least_noise)

    def at(self, index: Indices) -> "FitResiduals":
        """Those of some of the points."""
        each = {name: getattr(self.noise, name)[:, index] for name in ("trust", "factor")}
        noise = replace(self.noise, **each)
        return FitResiduals(self.local.at(index), self.predicted[:, index], noise, self.least_noise)

    @cached_property
    def weights(self) -> Array:
        return self.noise.weights(self.local.readings)

    @property
    def channels(self) -> Indices:
        """Those in which any reading counts."""
        return np.flatnonzero(self.weights.any(axis=1))

    @property
    def misses(self) -> Array:
        """Reading minus prediction (4, n), and zero where a reading does not count."""
        return (self.local.readings.values - self.predicted) * (self.weights > 0)

    @cached_property
    def rms(self) -> float:
        """The RMS (T) of the residuals that count."""
        square = np.sum(self.misses[~self.noise.outliers] ** 2)
        return float(np.sqrt(square / np.count_nonzero(self.weights)))

    @property
    def shared(self) -> float:
        """The part (T) of `rms` that neighbouring readings have in common."""
        if self.noise.apart:
            return float(np.sqrt(np.mean(self.shared_by_channel[self.channels] ** 2)))
        return self.rms * abs(self.noise.correlation) ** 0.5

    @cached_property
    def shared_by_channel(self) -> Array:
        """The same (4,) for each channel on its own."""
        tree = self.local.readings.tree
        return np.sqrt(shared_variances(self.misses * ~self.noise.outliers, tree))

    @cached_property
    def sharing(self) -> list[tuple[Grouping, float]]:
        """Each grouping of the points whose groups share part of their noise, and that share."""
        pulls = self.misses * self.weights
        shares = [(grouping, grouping.correlation(pulls)) for grouping in groupings(self.local)]
        return [(grouping, share) for grouping, share in shares if share]

    @property
    def pattern(self) -> float:
        """The share of the residuals' variance that is not white: neighbours or groups share it."""
        return max(self.noise.correlation, *(share for _, share in self.sharing), 0.0)

    @property
    def noisy(self) -> int:
        """The number of readings that count, and carry noise."""
        return max(int(np.count_nonzero(self.weights * self.local.readings.noisy)), 1)

    @cached_property
    def scatter(self) -> float:
        """The noise of a weighted reading."""
        square = np.sum((self.misses * self.weights) ** 2)
        return max(float(np.sqrt(square / self.noisy)), self.least_noise)

    @property
    def sensitivity(self) -> float:
        """The amplitude (T) of a term that the readings show at one standard deviation."""
        return self.scatter * np.sqrt(3 * self.noise.redundancy / np.sum(self.weights**2))
