"""Start from the magnet as it was drawn, and fit how each of its coils was built.

The design's field and its slopes are one more block of terms, beside those for what the drawing
lacks. A coil can also move far to stand in for a source that is missing. So the coils are first
held near their drawing. They are freed only if that converges, and the evidence gains much by it.

A coil's *departures* from its drawing are one row of an array (coils, QUANTITIES). The *usual*
departures are the tolerances that coils are built to.
"""

from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.bases.design import Tabulated, usual_departures, without_design
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.step import next_iteration
from helifield.fitting.progress import Progress
from helifield.fitting.selection.criteria import (
    ALWAYS,
    DESIGN,
    FREE_COILS,
    Criterion,
    Proposals,
    meets_criterion,
)
from helifield.fitting.selection.search import try_alternatives
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.posterior.posterior import Posterior
from helifield.sources.building import CURRENT
from helifield.terms.design import Design

# The most Gauss-Newton steps in the departures: on a small sample, and on the whole survey. Each
# runs the simulator.
MAX_STEPS = 8
MAX_FINAL_STEPS = 4
# In usual departures: a step that is as good as linear, and how far a coil may be from its drawing.
LINEAR_STEP = 2.0
MAX_DEPARTURE = 200.0
# Two predictions differ visibly if they do so by this fraction of the fit's own error.
VISIBLE_CHANGE = 0.2
# The readings show the design's field if its scale is this many standard deviations from zero.
SIGNIFICANT_SCALE = 3
# The departures in place and in shape: all but the current.
GEOMETRY = slice(CURRENT)


def propose_design(without: Solution) -> Proposals:
    """The best model that starts from the design, on the sample of the best one `without` it."""
    sample = without.sample
    drawn = _as_drawn(without.candidate, sample)
    candidate = replace(
        without.candidate, name="the design", charges_per_shell=0, wavenumber_factor=1
    )
    best = _fit_held_or_free(drawn, candidate, sample)
    if best is None:
        return
    design = _relinearised(best.estimate, candidate.readings.points)
    best = try_alternatives(_with_design(best, design))
    if _is_plausible(best.estimate):
        yield best, _design_criterion(best, without)


def with_simulated_field(solution: Solution, progress: Progress) -> Solution:
    """With the simulator's own field of the magnet as built, in the place of a linear estimate.

    Where the two differ visibly, the fit takes another Gauss-Newton step. If that does not
    converge, the model keeps the linear estimate, to which its other terms were fitted.
    """
    for _ in range(MAX_FINAL_STEPS):
        design = _simulated(_as_built(solution.estimate))
        if design is None:
            break
        exact = _with_design(solution, design)
        if not _differ_visibly(solution, exact):
            # The same residuals show the same errors, and the search for those takes long.
            vars(exact)["suspected_errors"] = solution.suspected_errors
            return exact
        estimate = next_iteration(
            exact.candidate, exact.estimate, exact.residuals, max_terms=None, track=progress.track
        )
        solution = exact.updated(estimate)
    return solution


def untabulated_model(estimate: Estimate) -> Posterior:
    """The model without the design's table at the survey's points, as it is given to the user.

    Its design records the prior of the departures, to which `Model.geometry` compares their sigmas.
    """
    fitted = design_block(estimate)
    expected = fitted.active.sigma[1:] / abs(fitted.values[0])
    design = replace(fitted.built.terms.plain(), expected=flat_tuple(expected))
    return _model_with(estimate.model, design)


def design_block(estimate: Estimate) -> FittedBlock:
    """The design's block. Its first value scales all currents, and the rest are the departures."""
    (fitted,) = estimate.with_role(Role.DESIGN)
    return fitted


def _as_drawn(candidate: Candidate, sample: Readings) -> Tabulated:
    """The user's design at a sample's points, with the usual departures as its prior."""
    magnet = candidate.options.design
    assert magnet
    frame = candidate.domain.cylinder.frame
    design = Design.as_drawn(magnet, frame.origin, frame.axes)
    design = replace(design, expected=flat_tuple(usual_departures(design)))
    return Tabulated.of(design, sample.points)


def _fit_held_or_free(drawn: Tabulated, candidate: Candidate, sample: Readings) -> Solution | None:
    """The better of the fits with the coils held near their drawing, and with the coils free."""
    held = _fit_departures(drawn, candidate, sample)
    if held and _design_suffices(held):
        return held
    moved = _free_coils(drawn, candidate, sample)
    if moved is None:
        return held
    free = _fit_departures(moved, replace(candidate, name="the design with free coils"), sample)
    if held and free:
        return free if meets_criterion(free, held, FREE_COILS) else held
    return held or free


def _design_criterion(with_design: Solution, without: Solution) -> Criterion:
    # A model with nearly as many parameters as readings meets them whatever the noise.
    too_many = without.residuals.noisy_count / 2
    if without.estimate.effective_parameters > too_many > with_design.estimate.effective_parameters:
        return ALWAYS
    if with_design.is_exact:
        return DESIGN._replace(noise_ratio=0)
    return DESIGN


def _fit_departures(design: Tabulated, candidate: Candidate, sample: Readings) -> Solution | None:
    """Fit a sample, with new slopes until the coils' steps are linear. None if that fails."""
    for _ in range(MAX_STEPS):
        linear = fit_candidate(replace(candidate, design=design), sample)
        if not _is_plausible(linear.estimate):
            return None
        try:
            design = _relinearised(linear.estimate, sample.points)
        except InputError:  # A coil has become impossible, or has run into the survey.
            return None
        if not _differ_visibly(linear, _with_design(linear, design)):
            break
    return linear


def _free_coils(drawn: Tabulated, candidate: Candidate, sample: Readings) -> Tabulated | None:
    """The design after Gauss-Newton steps under a wide prior.

    It is None unless the steps converge, with some coil far from its drawing.
    """
    usual = usual_departures(drawn)
    if not len(usual):
        return None
    wide_geometry = usual[:, GEOMETRY] * MAX_DEPARTURE / 2
    prior = np.column_stack([wide_geometry, np.ones(len(usual))])
    design = drawn
    for _ in range(MAX_STEPS):
        loose = replace(design, expected=flat_tuple(prior))
        solution = fit_candidate(replace(candidate, design=loose), sample)
        last = np.reshape(design.built, usual.shape)
        departures = _next_departures(last, design_block(solution.estimate).values)

        # A coil that runs away goes back to its drawing, and is held there from then on.
        runs_away = ~(_largest_departure(departures, usual) < MAX_DEPARTURE)
        departures[runs_away, GEOMETRY] = 0
        prior[runs_away, GEOMETRY] = usual[runs_away, GEOMETRY]
        is_any_far = np.abs(departures / usual).max() > SETTINGS.misbuilt_factor / 2
        if not runs_away.any() and not is_any_far:
            return None

        expected = np.clip(abs(departures), usual, prior)
        built = flat_tuple(departures)
        design = replace(design, built=built, about=built, expected=flat_tuple(expected))
        try:
            design = Tabulated.of(design, sample.points)
        except InputError:
            return None
        step = _largest_departure(departures - last, usual).max()
        if not runs_away.any() and step < LINEAR_STEP:
            return design
    return None


def _next_departures(last: Array, coefficients: Array) -> Array:
    """The departures after a step from the `last`, where each coil's current is free.

    `coefficients` are the values of the design's block. The slopes go with each coil's own current,
    so each coil's step is divided by that. The currents are taken relative to the median one.
    """
    scale = coefficients[0]
    scaled_departures = coefficients[1:].reshape(last.shape)
    currents = scale + scaled_departures[:, CURRENT]
    # Of the two middle currents of an even number, the one nearer to the drawing's
    count = len(currents)
    middle = np.sort(currents)[[(count - 1) // 2, count // 2]]
    median = middle[np.argmin(abs(middle - 1))]
    with np.errstate(all="ignore"):
        step = scaled_departures - scale * last
        current_ratio = (1 + last[:, CURRENT]) / currents
        departures = last + step * current_ratio[:, None]
        departures[:, CURRENT] = currents / median - 1
    return departures


def _largest_departure(departures: Array, usual: Array) -> Array:
    """Each coil's largest departure in place or shape, in usual ones."""
    return np.abs(departures / usual)[:, GEOMETRY].max(axis=1)


def _differ_visibly(linear: Solution, exact: Solution) -> bool:
    """Whether two predictions differ visibly. A fit's own error is  scatter sqrt(parameters)."""
    difference = exact.residuals.predicted - linear.residuals.predicted
    change = np.linalg.norm(difference * exact.residuals.weights)
    parameters = linear.estimate.effective_parameters
    return bool(change > VISIBLE_CHANGE * linear.residuals.scatter * np.sqrt(parameters))


def _is_plausible(estimate: Estimate) -> bool:
    """Whether the readings show the design's field, with every coil within reach of its place."""
    fitted = design_block(estimate)
    scale_sigma = np.linalg.norm(fitted.covariance_factor[0])
    if not abs(fitted.values[0]) > SIGNIFICANT_SCALE * scale_sigma:
        return False
    design = _as_built(estimate)
    usual = usual_departures(design)
    departures = np.reshape(design.built, usual.shape)
    return bool((_largest_departure(departures, usual) < MAX_DEPARTURE).all())


def _design_suffices(solution: Solution) -> bool:
    """Whether the design alone meets the readings, with no coil near the limit of its prior."""
    design = _as_built(solution.estimate)
    relative_departures = np.abs(design.built / usual_departures(design).ravel())
    are_all_near = (relative_departures < SETTINGS.misbuilt_factor / 2).all()
    other_terms = without_design(solution.estimate.model)
    other_field = other_terms.unchecked_field(solution.sample.points)
    other_rms = np.sqrt(np.mean(other_field**2))
    return bool(are_all_near and other_rms < solution.residuals.rms)


def _as_built(estimate: Estimate) -> Tabulated:
    """The design with the estimate's departures, but with its old table and slopes."""
    fitted = design_block(estimate)
    return fitted.built.terms.rebuilt(fitted.values)


def _relinearised(estimate: Estimate, points: Array) -> Tabulated:
    """The design with its field and slopes at `points` simulated for the estimate's departures."""
    design = _as_built(estimate)
    return Tabulated.of(replace(design, about=design.built), points)


def _simulated(design: Tabulated) -> Tabulated | None:
    """The design with its field, but not its slopes, simulated again. None if that fails."""
    try:
        field = design.plain().base(design.known.tree.data)
    except InputError:
        return None
    if not np.isfinite(field).all():
        return None
    return replace(design, known=replace(design.known, field=field))


def _with_design(solution: Solution, design: Tabulated) -> Solution:
    """The same coefficients and prior, with another table of the design."""
    candidate = replace(solution.candidate, design=design)
    estimate = solution.estimate
    old = design_block(estimate)
    block = next(block for block in candidate.field_blocks if block.role is Role.DESIGN)
    new = old._replace(active=replace(old.active, block=block))
    estimate = replace(
        estimate,
        model=_model_with(estimate.model, design),
        fitted_blocks=[new if each is old else each for each in estimate.fitted_blocks],
        active_sets=[new.active if each is old.active else each for each in estimate.active_sets],
    )
    return replace(solution, candidate=candidate).updated(estimate)


def _model_with(model: Posterior, design: Design) -> Posterior:
    terms = [design if isinstance(family, Design) else family for family in model.terms]
    return replace(model, terms=tuple(terms))


def flat_tuple(values: Array) -> tuple[float, ...]:
    """An array as a Design holds it."""
    return tuple(values.ravel().tolist())
