"""A fitted candidate, and the figures by which it is judged and compared with others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate, Limit
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.suspected_errors import SuspectedError, find_suspected_errors
from helifield.fitting.settings import SETTINGS
from helifield.terms.base import TINY

# A Gauss-Newton step counts as linear if it leaves at most this many times the scatter that the
# linearised problem predicted.
LINEAR_STEP_RATIO = 1.1
# A misfit is measured against the field's variation. But a nearly uniform field varies by little
# more than a good probe errs. So the scale is raised towards this fraction of the field's strength,
UNIFORM_FIELD_SCALE = 0.05
# though to no more than this many times the variation.
MAX_SCALE_RAISE = 12
# An outlier costs the evidence as much as a reading whose noise is at most this many times larger.
MAX_OUTLIER_WIDTH = 100


@dataclass(frozen=True, eq=False)
class Solution:
    """A candidate's estimate, with its residuals on a sample of the readings."""

    candidate: Candidate
    estimate: Estimate
    residuals: FitResiduals

    @classmethod
    def of(
        cls, candidate: Candidate, estimate: Estimate, sample: Readings, seeks_jitter: bool = True
    ) -> Self:
        local = estimate.local_field(sample)
        return cls(candidate, estimate, FitResiduals.of(estimate, local, seeks_jitter=seeks_jitter))

    def updated(self, estimate: Estimate, seeks_jitter: bool = True) -> "Solution":
        """With a new estimate on the same sample, which keeps the field's gradient if it can."""
        local = estimate.local_field(self.sample, self.residuals.local)
        residuals = FitResiduals.of(estimate, local, seeks_jitter=seeks_jitter)
        return Solution(self.candidate, estimate, residuals)

    def with_new_gradient(self) -> "Solution":
        """With the gradient of its own field, which the next iteration's weights may need."""
        local = self.estimate.local_field(self.sample)
        return replace(self, residuals=replace(self.residuals, local=local))

    @property
    def sample(self) -> Readings:
        return self.residuals.readings

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are smaller than any instrument could leave."""
        return self.residuals.rms < SETTINGS.exact_residual * self.candidate.domain.strength

    @property
    def is_white_on_subsample(self) -> bool:
        """Whether it leaves white noise on a part of the readings: only the rest can tell more."""
        is_subsample = len(self.sample) < len(self.candidate.readings.places)
        return is_subsample and not self.residuals.pattern_fraction

    @property
    def is_complete(self) -> bool:
        """Whether its last step was as good as linear, and any splines are as fine as they need."""
        estimate = self.estimate
        is_as_predicted = self.residuals.scatter < LINEAR_STEP_RATIO * estimate.scatter
        was_linear = is_as_predicted or not estimate.nuisances
        return was_linear and Limit.RESOLUTION not in estimate.limits_reached

    def keeps_weights_of(self, last: "Solution") -> bool:
        """Whether the weights that it asks for are about those that it was fitted with."""
        noise = self.residuals.noise
        if self.candidate.gap:  # The splines tune the size of their noise by themselves.
            is_tuned = Limit.TUNING_STEPS not in self.estimate.limits_reached
            return is_tuned and noise.leaves_out_no_more(last.residuals.noise)
        return noise.close_to(last.residuals.noise)

    @property
    def independent_readings(self) -> float:
        return self.residuals.noisy_count / self.residuals.noise.redundancy

    @property
    def misfit(self) -> float:
        """The part of the residuals that neighbours share, over the field's variation."""
        domain = self.candidate.domain
        scale = np.clip(
            UNIFORM_FIELD_SCALE * domain.strength,
            domain.variation,
            MAX_SCALE_RAISE * domain.variation,
        )
        return self.residuals.correlated_rms / scale

    @property
    def has_curl(self) -> bool:
        """Whether a plane's readings have a curl: the splines fit all else that is smooth."""
        is_spline_plane = self.residuals.noise.apart and self.candidate.domain.dimension == 2
        return is_spline_plane and self.misfit > SETTINGS.slight_misfit

    @cached_property
    def suspected_errors(self) -> list[SuspectedError]:
        """The uncorrected errors that its residuals show. A map without noise has no instrument."""
        if self.is_exact:
            return []
        return find_suspected_errors(self.candidate, self.estimate, self.residuals)

    def log_evidence_gain(self, other: "Solution") -> float:
        """By how much ln(evidence) is higher than for another solution, on the larger sample."""
        count = max(self.residuals.noisy_count, other.residuals.noisy_count)
        redundancy = min(self.residuals.noise.redundancy, other.residuals.noise.redundancy)
        return self._log_evidence(count, redundancy) - other._log_evidence(count, redundancy)

    def _log_evidence(self, count: int, redundancy: float) -> float:
        """The one score of a model: ln of the probability with which it predicts `count` readings.

        If gamma effective parameters were fitted to n readings with the noise sigma, it is

            -(count / redundancy) (ln sigma + (1 - gamma / n) / 2)
            - log_occam - (gamma / 2) ln(count / n)

        The last part is what more readings would add to the log Occam factor. So a fit of a sample
        can be compared with one of the whole survey.
        """
        residuals = self.residuals
        gamma = self.estimate.effective_parameters
        fitted = self.estimate.model.n_readings
        freedom = max(residuals.noisy_count - gamma, 1) / residuals.noisy_count
        # An outlier was given a larger noise, which makes its reading less probable.
        trust = np.maximum(residuals.noise.trust[residuals.readings.noisy], 1 / MAX_OUTLIER_WIDTH)
        log_sigma = np.log(residuals.scatter / np.sqrt(freedom)) - np.log(trust).mean()

        log_likelihood = -count / redundancy * (log_sigma + freedom / 2)
        log_occam = self.estimate.log_occam + gamma / 2 * np.log(count / fitted)
        return float(log_likelihood - log_occam)

    def noise_ratio(self, other: "Solution") -> float:
        """The noise that it leaves, over that which another solution leaves.

        On the same readings both get the same weights, and what their parameters took is put back.
        """
        if self.sample is other.sample:
            weights = np.sqrt(self.residuals.weights * other.residuals.weights)
            own_variance = self._unbiased_variance(weights)
            other_variance = other._unbiased_variance(weights)
            return float(np.sqrt(own_variance / max(other_variance, TINY)))
        if not other.candidate.is_about_axis:
            # The other's sample is the one that resolves a long magnet, so it judges both.
            on_all = Solution.of(self.candidate, self.estimate, other.sample)
            return on_all.noise_ratio(other)
        return self.residuals.rms / max(other.residuals.rms, TINY)

    def _unbiased_variance(self, weights: Array) -> float:
        """sum (w r)^2 / (N - gamma),  for N readings and gamma effective parameters."""
        degrees_of_freedom = self.residuals.noisy_count - self.estimate.effective_parameters
        sum_of_squares = np.sum((self.residuals.values * weights) ** 2)
        return sum_of_squares / max(degrees_of_freedom, 1)
