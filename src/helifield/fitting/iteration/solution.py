"""Fit one rival: take rounds on a small sample until they settle, and carry that to larger ones."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate, FitResiduals
from helifield.fitting.iteration.step import first_iteration, next_iteration
from helifield.fitting.iteration.suspected_errors import SuspectedError, screen
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.least_squares import Track


@dataclass(frozen=True, eq=False)
class Solution:
    """A rival's estimate, with its residuals on a sample of the readings."""

    candidate: Candidate
    estimate: Estimate
    residuals: FitResiduals

    @classmethod
    def of(cls, candidate: Candidate, estimate: Estimate, readings: Readings) -> "Solution":
        return cls(candidate, estimate, FitResiduals.of(estimate, estimate.local(readings)))

    @property
    def sample(self) -> Readings:
        return self.residuals.local.readings

    @property
    def exact(self) -> bool:
        """Whether the residuals are smaller than any instrument could leave."""
        return self.residuals.rms < SETTINGS.exact_residual * self.candidate.domain.strength

    @property
    def joined(self) -> bool:
        """Whether it was joined from tiles, and so has no one matrix to test its residuals with."""
        return not self.estimate.with_role(Role.FIELD)

    @property
    def can_wait(self) -> bool:
        """Whether it leaves white noise on a part of the readings: the rest will tell more."""
        candidate = self.candidate
        is_part = not candidate.tile and len(self.sample) < len(candidate.readings.places)
        return is_part and not self.residuals.pattern

    @property
    def linear(self) -> bool:
        """Whether the instrument's last step was small enough to do what its columns promised."""
        return not self.estimate.nuisances or self.residuals.scatter < 1.1 * self.estimate.scatter

    @property
    def misfit(self) -> float:
        """The part of the residuals that neighbours share, over the field's variation.

        A nearly uniform field varies by little more than a good probe errs, so it gets more room.
        """
        domain = self.candidate.domain
        room = np.clip(0.05 * domain.strength, domain.variation, 12 * domain.variation)
        return self.residuals.shared / room

    @property
    def curled(self) -> bool:
        """Whether a plane's readings have a curl: all else that is smooth, Cartesian terms fit."""
        plane = self.residuals.noise.apart and self.candidate.domain.dimension == 2
        return plane and self.misfit > SETTINGS.slight_misfit

    @cached_property
    def suspected_errors(self) -> list[SuspectedError]:
        """The errors that its residuals show. A map without noise has no instrument."""
        return (
            []
            if self.exact or self.joined
            else screen(self.candidate, self.estimate, self.residuals)
        )

    def gain_over(self, other: "Solution") -> float:
        """By how much ln(evidence) is higher than for another solution on the same readings."""
        redundancy = max(self.residuals.noise.redundancy, other.residuals.noise.redundancy)
        ratio = other.residuals.scatter / self.residuals.scatter
        fit = self.sample.count / redundancy * np.log(ratio)
        return fit + other.estimate.log_occam - self.estimate.log_occam

    def noise_over(self, other: "Solution") -> float:
        """The ratio of the noise that it leaves to another's.

        On the same readings both get the same weights, and what their parameters took is put back.
        """
        if self.sample is not other.sample and other.candidate.tile and not self.candidate.tile:
            return Solution.of(self.candidate, self.estimate, other.sample).noise_over(other)
        if self.sample is not other.sample:
            return self.residuals.rms / max(other.residuals.rms, 1e-300)
        weights = np.sqrt(self.residuals.weights * other.residuals.weights)
        mine, theirs = (
            np.sum((each.residuals.misses * weights) ** 2)
            / max(each.residuals.noisy - each.estimate.parameters, 1)
            for each in (self, other)
        )
        return float(np.sqrt(mine / max(theirs, 1e-300)))


def begin(candidate: Candidate, sample: Readings) -> Solution:
    """A first round, with the coarsest terms."""
    return Solution.of(candidate, first_iteration(candidate, sample), sample)


def solve(candidate: Candidate, sample: Readings, start: Solution | None = None) -> Solution:
    """Fit a rival to a sample: from the coarsest terms, or from another rival's solution."""
    if start is None:
        return settle(begin(candidate, sample))
    start = replace(start, candidate=candidate)
    small = len(sample) <= 1.2 * SETTINGS.sample_sizes[0]
    small &= start.estimate.model.n_parameters <= SETTINGS.max_first_terms
    return settle(start) if small or candidate.tile else refine(start, sample)


def settle(solution: Solution, most: int | None = None, within: float = 0.0) -> Solution:
    """Take rounds of at `most` so many terms, until they gain little or are `within` an RMS (T)."""
    candidate, best, calm = solution.candidate, solution, 0
    most = most or (SETTINGS.max_tile_terms if candidate.tile else SETTINGS.max_first_terms)
    for _ in range(SETTINGS.max_iterations):
        last = solution
        estimate = next_iteration(candidate, last.estimate, last.residuals, most)
        solution = Solution.of(candidate, estimate, last.sample)
        gain = solution.gain_over(best)
        enough = SETTINGS.settled_iteration_gain + 0.2 * estimate.parameters
        if gain > -5 * enough:  # A small loss comes of new weights, and a large one of a bad step.
            best = solution
        calm = calm + 1 if gain < enough and solution.linear else 0
        steady = solution.residuals.noise.close_to(last.residuals.noise)
        if calm > 1 or (calm and steady) or best.residuals.rms < within:
            return best
        # A round that has only tuned the prior has found nothing for the next one to follow up.
        tuned = gain - (last.estimate.log_occam - estimate.log_occam) < enough
        if best is solution and tuned and steady and solution.linear and solution.can_wait:
            return best
    return _unsettled(best)


def refine(solution: Solution, sample: Readings, track: Track = iter) -> Solution:
    """Carry a solution over to a large sample, and take rounds while that asks for more."""
    candidate, estimate, wider = solution.candidate, solution.estimate, True
    if sample is not solution.sample:
        residuals = FitResiduals.of(estimate, estimate.local(sample), solution.residuals.noise)
        solution = Solution(candidate, estimate, residuals)
    for number in range(SETTINGS.max_refinements):
        last, most = solution.residuals, SETTINGS.max_terms if wider else None
        estimate = next_iteration(candidate, solution.estimate, last, most, track)
        residuals = FitResiduals.of(estimate, estimate.local(sample, last.local))
        gain = last.rms / max(residuals.rms, 1e-300)
        # Further terms must earn their place: those that gain little mostly follow the errors.
        if number and gain < (1.05 if wider else 0.9):
            return solution
        solution = Solution(candidate, estimate, residuals)
        # Another round is due if the instrument's step was too large to be linear, if the weights
        # have changed, or if the prior expects more terms and the last ones paid.
        linear = residuals.scatter < 1.1 * estimate.scatter
        mend = not (linear and residuals.noise.close_to(last.noise))
        lacking = estimate.lacking(residuals) > 3 + 0.1 * estimate.parameters
        wider = lacking and gain > (1.3 if number or mend else 1.1)
        if not (wider or (mend and (not number or gain > 1.3))):
            return solution
    return _unsettled(solution)


def _unsettled(solution: Solution) -> Solution:
    limits = solution.estimate.limits | {"rounds"}
    return replace(solution, estimate=replace(solution.estimate, limits=limits))
