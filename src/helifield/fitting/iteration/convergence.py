"""Iterate a candidate's fit until another iteration would not pay. One loop serves every size."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Limit
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.step import first_iteration, next_iteration
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import Track

# A sample is still small at this many times the first sample's size, as sharp points may join it.
SMALL_SAMPLE_MARGIN = 1.2
# New weights alone move ln(evidence), the more so the more parameters there are. So the least gain
# that counts grows by this much for each effective parameter.
GAIN_PER_PARAMETER = 0.2
# A small loss comes of new weights. One of this many times the least gain comes of a bad step.
BAD_STEP_LOSS = 5


class Effort(NamedTuple):
    """How far a fit is taken: to `max_terms`, and for as long as an iteration pays its `price`.

    The price is a factor by which the noise would have to fall, to gain as much evidence.
    """

    max_terms: int
    price: float


# On the small sample an iteration is quick, so any real gain is worth another.
SEARCH = Effort(SETTINGS.max_first_terms, price=1.0)
# With more readings or more terms it takes seconds, and starts near its result.
REFINE = Effort(SETTINGS.max_terms, price=1.3)
# An iteration of the splines tunes their prior and their noise in full, and leaves little undone.
SPLINES = Effort(SETTINGS.max_terms, price=1.6)


def coarse_fit(candidate: Candidate, sample: Readings) -> Solution:
    """A first iteration, with the coarsest terms."""
    return Solution.of(
        candidate, first_iteration(candidate, sample), sample, seeks_jitter=bool(candidate.gap)
    )


def fit_candidate(
    candidate: Candidate, sample: Readings, start: Solution | None = None
) -> Solution:
    """Fit a candidate to a sample: from the coarsest terms, or from another's solution on it."""
    first = coarse_fit(candidate, sample) if start is None else replace(start, candidate=candidate)
    if candidate.gap:
        return converge(first, SPLINES)
    if candidate.box:  # It is a search too, but needs all the terms that a fit may have.
        return converge(first, SEARCH._replace(max_terms=SETTINGS.max_terms))
    has_few_points = len(sample) <= SMALL_SAMPLE_MARGIN * SETTINGS.sample_sizes[0]
    has_few_terms = first.estimate.model.n_parameters <= SEARCH.max_terms
    is_small = has_few_points and has_few_terms
    return converge(first, SEARCH if is_small else REFINE)


def converge(solution: Solution, effort: Effort = SEARCH, track: Track = iter) -> Solution:
    """Iterate to convergence, first without any jitter of the positions that is not yet known.

    Terms that are still missing leave most where the field is steepest, just as jitter does.
    Weights that gave way to that would keep those terms out.
    """
    if solution.residuals.noise.jitter or solution.candidate.gap:
        return iterate(solution, effort, track, seeks_jitter=True)
    solution = iterate(solution, effort, track)
    solution = Solution.of(solution.candidate, solution.estimate, solution.sample)
    if solution.residuals.noise.jitter:
        return iterate(solution, effort, track, seeks_jitter=True, was_idle=True)
    return solution


def iterate(
    solution: Solution,
    effort: Effort,
    track: Track = iter,
    *,
    seeks_jitter: bool = False,
    was_idle: bool = False,
) -> Solution:
    """Iterate until the evidence gains little and the weights stand still.

    An iteration is idle if it gains less than its price. More terms would then mostly follow the
    errors, so the next only renews the weights. `was_idle` says so of the one before the first.
    """
    best = solution
    for _ in range(SETTINGS.max_iterations):
        last = solution
        max_terms = None if was_idle else effort.max_terms
        estimate = next_iteration(last.candidate, last.estimate, last.residuals, max_terms, track)
        solution = last.updated(estimate, seeks_jitter)

        gain = solution.log_evidence_gain(best)
        least_gain = SETTINGS.settled_iteration_gain
        least_gain += GAIN_PER_PARAMETER * estimate.effective_parameters
        # Splines have all their terms in each iteration, and so take no bad step.
        if gain > -BAD_STEP_LOSS * least_gain or last.candidate.gap:
            best = solution
        # With white noise on a sample, a prior that is only better tuned can wait for the rest.
        if solution.is_white_on_subsample:
            gain -= max(last.estimate.log_occam - estimate.log_occam, 0)

        price = solution.independent_readings * np.log(effort.price)
        is_idle = gain < least_gain + price and solution.is_complete
        if is_idle and (was_idle or solution.keeps_weights_of(last)):
            return best
        was_idle = is_idle
        solution = solution.with_new_gradient()

    limits_reached = best.estimate.limits_reached | {Limit.ITERATIONS}
    return replace(best, estimate=replace(best.estimate, limits_reached=limits_reached))


def carried_to(solution: Solution, sample: Readings) -> Solution:
    """The same estimate and noise, with the residuals of another sample."""
    local = solution.estimate.local_field(sample)
    residuals = FitResiduals.of(solution.estimate, local, carried=solution.residuals.noise)
    return replace(solution, residuals=residuals)
