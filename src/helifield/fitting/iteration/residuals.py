"""An estimate held against some readings: the residuals, their weights and their statistics."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.noise.groups import Grouping, groupings
from helifield.fitting.noise.variance import Noise, estimate_noise, shared_variances
from helifield.fitting.solver.columns import LocalField


@dataclass(frozen=True, eq=False)
class FitResiduals:
    """The residuals at n points. A reading *counts* if its weight is not zero.

    Attributes
    ----------
    local
        The readings, with the model's field at their points.
    predicted
        What the instrument would read (4, n) according to the estimate, in T.
    noise
        The errors of the readings, as the residuals show them.
    least_noise
        The floor of `scatter`.
    """

    local: LocalField
    predicted: Array
    noise: Noise
    least_noise: float

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        local: LocalField,
        carried: Noise | None = None,
        seeks_jitter: bool = True,
    ) -> Self:
        """For readings that were not fitted, the noise is `carried` over from those that were."""
        predicted = estimate.predicted(local)
        noise = estimate_noise(local, predicted, estimate.model, carried, seeks_jitter)
        return cls(local, predicted, noise, estimate.least_noise)

    def at(self, index: Indices) -> "FitResiduals":
        """Those of some of the points."""
        trust = self.noise.trust[:, index]
        factor = self.noise.factor[:, index]
        noise = replace(self.noise, trust=trust, factor=factor)
        return FitResiduals(self.local.at(index), self.predicted[:, index], noise, self.least_noise)

    @property
    def readings(self) -> Readings:
        return self.local.readings

    @cached_property
    def weights(self) -> Array:
        """The weight (4, n) of each reading, which allows for its noise and for outliers."""
        return self.noise.weights(self.readings)

    @property
    def channels(self) -> Indices:
        """The channels in which any reading counts."""
        return np.flatnonzero(self.weights.any(axis=1))

    @property
    def values(self) -> Array:
        """Reading minus prediction (4, n) in T, and zero where a reading does not count."""
        counts = self.weights > 0
        return (self.readings.values - self.predicted) * counts

    @property
    def weighted(self) -> Array:
        """The residuals (4, n) times their weights."""
        return self.values * self.weights

    @property
    def noisy_count(self) -> int:
        """The number of readings that count and can carry noise. It is at least one."""
        count = np.count_nonzero(self.weights * self.readings.noisy)
        return max(int(count), 1)

    @cached_property
    def rms(self) -> float:
        """The RMS (T) of the residuals that count, with zero for each outlier."""
        sum_of_squares = np.sum(self.values[~self.noise.outliers] ** 2)
        return float(np.sqrt(sum_of_squares / np.count_nonzero(self.weights)))

    @cached_property
    def scatter(self) -> float:
        """The standard deviation of a weighted reading."""
        mean_square = np.sum(self.weighted**2) / self.noisy_count
        return max(float(np.sqrt(mean_square)), self.least_noise)

    @property
    def sensitivity(self) -> float:
        """The RMS field (T) of a term that the readings show at one standard deviation.

        It is  scatter sqrt(3 redundancy / sum w^2),  as a reading sees one of three components.
        """
        total_weight = np.sum(self.weights**2)
        return self.scatter * np.sqrt(3 * self.noise.redundancy / total_weight)

    @property
    def correlated_rms(self) -> float:
        """The part (T) of `rms` that neighbouring readings have in common."""
        if self.noise.apart:
            by_channel = self.correlated_rms_by_channel[self.channels]
            return float(np.sqrt(np.mean(by_channel**2)))
        return self.rms * abs(self.noise.correlation) ** 0.5

    @cached_property
    def correlated_rms_by_channel(self) -> Array:
        """The same (4,) for each channel on its own."""
        without_outliers = self.values * ~self.noise.outliers
        return np.sqrt(shared_variances(without_outliers, self.readings.tree))

    @cached_property
    def group_correlations(self) -> list[tuple[Grouping, float]]:
        """Each grouping of the points whose groups share noise, with the correlation in a group."""
        weighted = self.weighted
        found = []
        for grouping in groupings(self.local):
            correlation = grouping.correlation(weighted)
            if correlation:
                found.append((grouping, correlation))
        return found

    @property
    def pattern_fraction(self) -> float:
        """The fraction of the variance that is not white, because neighbours or groups share it."""
        within_groups = [correlation for _, correlation in self.group_correlations]
        return max(self.noise.correlation, *within_groups, 0.0)
