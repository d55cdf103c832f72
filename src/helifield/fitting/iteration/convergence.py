"""Iterate a candidate's fit: to convergence on a small sample, and a few times on larger ones."""

from dataclasses import replace

from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Limit
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.step import first_iteration, next_iteration
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import Track
from helifield.terms.base import TINY

# A sample is still small at this many times the first sample's size, as sharp points may join it.
SMALL_SAMPLE_MARGIN = 1.2

# New weights alone move ln(evidence), the more so the more parameters there are. So the least gain
# that counts grows by this much for each effective parameter.
GAIN_PER_PARAMETER = 0.2
# A small loss comes of new weights. One of this many times the least gain comes of a bad step.
BAD_STEP_LOSS = 5

# Splines mostly converge in one or two iterations after the first.
MAX_SPLINE_ITERATIONS = 8
# While one lowers the residuals by this factor, its weights were those of a misfit.
STILL_IMPROVING = 1.6

# An iteration on a large sample is slow, so each must pay. These are factors by which it lowers the
# residuals' RMS. After the first iteration, one that added terms is kept from this factor: terms
# that gain less mostly follow the errors.
KEEP_NEW_TERMS = 1.05
# One that only changed the weights or the linearisation is kept unless it is clearly worse.
KEEP_NEW_WEIGHTS = 0.9
# The factor that earns a further iteration, and the lower one that does after a clean first one.
CLEAR_IMPROVEMENT = 1.3
FIRST_IMPROVEMENT = 1.1
# More terms are worth an iteration if the prior expects so many, plus this fraction of those used.
MIN_MISSING_TERMS = 3
MIN_MISSING_FRACTION = 0.1


def coarse_fit(candidate: Candidate, sample: Readings) -> Solution:
    """A first iteration, with the coarsest terms."""
    return Solution.of(candidate, first_iteration(candidate, sample), sample)


def fit_candidate(
    candidate: Candidate, sample: Readings, start: Solution | None = None
) -> Solution:
    """Fit a candidate to a sample: from the coarsest terms, or from another's solution on it."""
    if candidate.gap:
        first = (
            coarse_fit(candidate, sample) if start is None else replace(start, candidate=candidate)
        )
        return converge_splines(first)
    if start is None:
        return converge(coarse_fit(candidate, sample))
    start = replace(start, candidate=candidate)
    has_few_points = len(sample) <= SMALL_SAMPLE_MARGIN * SETTINGS.sample_sizes[0]
    has_few_terms = start.estimate.model.n_parameters <= SETTINGS.max_first_terms
    if has_few_points and has_few_terms:
        return converge(start)
    return refine(start, sample)


def converge(solution: Solution, max_terms: int | None = None, target_rms: float = 0.0) -> Solution:
    """Iterate on a small sample until ln(evidence) gains little, or `target_rms` (T) is reached."""
    candidate = solution.candidate
    if max_terms is None:
        max_terms = SETTINGS.max_terms if candidate.box else SETTINGS.max_first_terms
    best = solution
    quiet_iterations = 0
    for _ in range(SETTINGS.max_iterations):
        last = solution
        estimate = next_iteration(candidate, last.estimate, last.residuals, max_terms)
        solution = Solution.of(candidate, estimate, last.sample)

        gain = solution.log_evidence_gain(best)
        least_gain = (
            SETTINGS.settled_iteration_gain + GAIN_PER_PARAMETER * estimate.effective_parameters
        )
        if gain > -BAD_STEP_LOSS * least_gain:
            best = solution
        was_linear = not estimate.nuisances or solution.has_predicted_scatter
        if gain < least_gain and was_linear:
            quiet_iterations += 1
        else:
            quiet_iterations = 0

        weights_are_steady = solution.residuals.noise.close_to(last.residuals.noise)
        quiet_needed = 1 if weights_are_steady else 2
        if quiet_iterations >= quiet_needed or best.residuals.rms < target_rms:
            return best

        # An iteration that has only tuned the prior has found nothing for the next to follow up.
        occam_gain = last.estimate.log_occam - estimate.log_occam
        only_tuned_prior = gain - occam_gain < least_gain
        is_stable = best is solution and weights_are_steady and was_linear
        if only_tuned_prior and is_stable and solution.is_white_on_subsample:
            return best
    return _marked_unconverged(best)


def converge_splines(solution: Solution) -> Solution:
    """Iterate until the splines are fine enough, and the outliers and the nuisances stand still.

    Each iteration has all the readings, and tunes the prior and the noise's size by itself. So a
    change in the other weights alone is not worth another.
    """
    for _ in range(MAX_SPLINE_ITERATIONS):
        last = solution
        estimate = next_iteration(last.candidate, last.estimate, last.residuals, SETTINGS.max_terms)
        # The gradient takes long and hardly changes, so it is renewed only for another iteration.
        renewed = estimate.local_field(last.sample)
        local = replace(renewed, slopes=last.residuals.local.gradient.view)
        solution = Solution(last.candidate, estimate, FitResiduals.of(estimate, local))
        is_tuned = not estimate.limits_reached & {Limit.RESOLUTION, Limit.TUNING_STEPS}
        has_same_readings = solution.residuals.noise.leaves_out_no_more(last.residuals.noise)
        is_improving = last.residuals.rms > STILL_IMPROVING * solution.residuals.rms
        if is_tuned and has_same_readings and solution.has_predicted_scatter and not is_improving:
            return solution
        solution = replace(solution, residuals=replace(solution.residuals, local=renewed))
    return _marked_unconverged(solution)


def refine(solution: Solution, sample: Readings, track: Track = iter) -> Solution:
    """Carry a solution over to a large sample, and iterate for as long as that pays."""
    solution = _carried_to(solution, sample)
    adds_terms = True
    for number in range(SETTINGS.max_refinements):
        is_first = number == 0
        last = solution
        max_terms = SETTINGS.max_terms if adds_terms else None
        estimate = next_iteration(last.candidate, last.estimate, last.residuals, max_terms, track)
        solution = last.updated(estimate)

        improvement = last.residuals.rms / max(solution.residuals.rms, TINY)
        needed_to_keep = KEEP_NEW_TERMS if adds_terms else KEEP_NEW_WEIGHTS
        if not is_first and improvement < needed_to_keep:
            return last

        # Another iteration is due if the step was too large to be linear, if the weights have
        # changed, or if the prior expects more terms and the last ones paid.
        is_stable = solution.has_predicted_scatter and solution.residuals.noise.close_to(
            last.residuals.noise
        )
        needed_for_terms = FIRST_IMPROVEMENT if is_first and is_stable else CLEAR_IMPROVEMENT
        adds_terms = _lacks_terms(solution) and improvement > needed_for_terms
        repeats = not is_stable and (is_first or improvement > CLEAR_IMPROVEMENT)
        if not adds_terms and not repeats:
            return solution
    return _marked_unconverged(solution)


def _carried_to(solution: Solution, sample: Readings) -> Solution:
    """The same estimate and noise, with the residuals of another sample."""
    if sample is solution.sample:
        return solution
    local = solution.estimate.local_field(sample)
    residuals = FitResiduals.of(solution.estimate, local, carried=solution.residuals.noise)
    return replace(solution, residuals=residuals)


def _lacks_terms(solution: Solution) -> bool:
    estimate = solution.estimate
    missing = estimate.count_missing_terms(solution.residuals.sensitivity)
    return missing > MIN_MISSING_TERMS + MIN_MISSING_FRACTION * estimate.effective_parameters


def _marked_unconverged(solution: Solution) -> Solution:
    limits_reached = solution.estimate.limits_reached | {Limit.ITERATIONS}
    estimate = replace(solution.estimate, limits_reached=limits_reached)
    return replace(solution, estimate=estimate)
