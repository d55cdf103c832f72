"""Start from the magnet as it was drawn, and fit how each of its coils was built.

The design's field and its slopes are one more block of terms, beside those for what the drawing
lacks. A coil can also move far to stand in for a source that is missing. So the coils are first
held near their drawing, and one is let go only if that settles, and the evidence gains much by it.
"""

from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.bases.design import Tabulated, usual_departures, without_design
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import FitResiduals
from helifield.fitting.iteration.solution import Solution, solve
from helifield.fitting.iteration.step import next_iteration
from helifield.fitting.progress import Progress
from helifield.fitting.selection.criteria import (
    COILS_LET_GO,
    DESIGN,
    Criterion,
    Proposals,
    select_model,
)
from helifield.fitting.selection.search import improved
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.posterior.posterior import Posterior
from helifield.sources.building import CURRENT
from helifield.terms.design import Design

MAX_STEPS = 8
# In usual departures: a step that is as good as linear, and how far a coil may be from its drawing.
LINEAR, FURTHEST = 2.0, 200.0


def from_design(plain: Solution) -> Proposals:
    """The best model of `plain`'s sample that starts from the design."""
    options, frame, small = (
        plain.candidate.options,
        plain.candidate.domain.cylinder.frame,
        plain.sample,
    )
    assert options.design
    drawn = Design.as_drawn(options.design, frame.origin, frame.axes)
    held = Tabulated.of(replace(drawn, expected=_flat(usual_departures(drawn))), small.points)
    candidate = replace(plain.candidate, name="the design", shell=0, depth=1)

    near = _settled(held, candidate, small)
    far = None if near and _explains_all(near) else _let_go(held, candidate, small)
    loose = far and _settled(far, replace(candidate, name="the design with coils let go"), small)
    best = (
        select_model(near, lambda _: [(loose, COILS_LET_GO)]) if near and loose else near or loose
    )
    if not best:
        return
    best = improved(_with(best, Tabulated.of(_found(best, anew=True), candidate.readings.points)))
    if _plausible(best):
        # A model with nearly as many parameters as readings meets them whatever the noise.
        overfitted = (
            plain.estimate.parameters > plain.residuals.noisy / 2 > best.estimate.parameters
        )
        yield (
            best,
            Criterion() if overfitted else DESIGN._replace(noise=0) if best.exact else DESIGN,
        )


def afresh(candidate: Candidate, readings: Readings) -> Solution:
    """The same design, fitted from the start to a sample of some of the readings."""
    typical = readings[readings.sample(SETTINGS.typical_points)]
    candidate = replace(candidate, readings=readings, typical=typical)
    return improved(solve(candidate, readings[readings.sample(SETTINGS.sample_sizes[0])]))


def simulated(solution: Solution, progress: Progress) -> Solution:
    """With the simulator's own field of the magnet as built, in the place of a linear estimate.

    Where the two differ visibly, the fit takes another Gauss-Newton step. If that does not settle,
    the model keeps the linear estimate, to which its other terms were fitted.
    """
    for _ in range(MAX_STEPS // 2):
        found = _found(solution)
        try:
            field = found.magnet._at_points(found.known.tree.data)
        except InputError:
            break
        if not np.isfinite(field).all():
            break
        exact = _with(solution, replace(found, known=replace(found.known, field=field)))
        if not _differ(solution, exact):
            return exact
        now = exact.residuals
        estimate = next_iteration(exact.candidate, exact.estimate, now, None, progress.track)
        local = estimate.local(now.local.readings, now.local)
        solution = Solution(exact.candidate, estimate, FitResiduals.of(estimate, local))
    return solution


def standing_alone(solution: Solution) -> Posterior:
    """The model without the survey's table, and with the departures that were expected."""
    part, model = design_part(solution), solution.estimate.model
    expected = part.active.sigma[1:] / abs(part.values[0])
    return _exchanged(model, replace(part.built.terms.plain(), expected=_flat(expected)))


def design_part(solution: Solution) -> FittedBlock:
    (part,) = solution.estimate.with_role(Role.DESIGN)
    return part


def _exchanged(model: Posterior, design: Design) -> Posterior:
    return replace(model, terms=tuple(design if isinstance(t, Design) else t for t in model.terms))


def _settled(design: Tabulated, candidate: Candidate, small: Readings) -> Solution | None:
    """The rounds on a small sample, with new slopes while the coils' steps are not linear."""
    for _ in range(MAX_STEPS):
        linear = solve(replace(candidate, design=design), small)
        if not _plausible(linear):
            return None
        try:
            design = Tabulated.of(_found(linear, anew=True), small.points)
        except InputError:  # A coil has become impossible, or has run into the survey.
            return None
        if not _differ(linear, _with(linear, design)):
            break
    return linear


def _differ(linear: Solution, exact: Solution) -> bool:
    """Whether the predictions differ visibly. A fit's own error is scatter sqrt(parameters)."""
    before, now = linear.residuals, exact.residuals
    change = np.linalg.norm((now.predicted - before.predicted) * now.weights)
    return bool(change > 0.2 * before.scatter * np.sqrt(linear.estimate.parameters))


def _plausible(solution: Solution) -> bool:
    """Whether the readings show the design's field, with every coil within reach of its place."""
    design, part = _found(solution), design_part(solution)
    usual = usual_departures(design)
    shown = abs(part.values[0]) > 3 * np.linalg.norm(part.covariance_factor[0])
    return bool(shown and (_reach(np.reshape(design.built, usual.shape), usual) < FURTHEST).all())


def _explains_all(solution: Solution) -> bool:
    """Whether the design alone meets the readings, with no coil near the end of its hold."""
    design, model, residuals = _found(solution), solution.estimate.model, solution.residuals
    rest = without_design(model).unchecked_field(residuals.local.readings.points)
    near = np.abs(design.built / usual_departures(design).ravel()) < SETTINGS.misbuilt_factor / 2
    return bool(near.all() and np.sqrt(np.mean(rest**2)) < residuals.rms)


def _let_go(held: Tabulated, candidate: Candidate, small: Readings) -> Tabulated | None:
    """The design after Gauss-Newton steps, if they settle with some coil far from its drawing."""
    usual, design = usual_departures(held), held
    wide = np.column_stack([usual[:, :CURRENT] * FURTHEST / 2, np.ones(len(usual))])
    for _ in range(MAX_STEPS if len(usual) else 0):
        widely = replace(candidate, design=replace(design, expected=_flat(wide)))
        last = np.reshape(design.built, usual.shape)
        now = _stepped(last, design_part(solve(widely, small)).values)
        runs_away = ~(_reach(now, usual) < FURTHEST)
        now[runs_away, :CURRENT], wide[runs_away, :CURRENT] = 0, usual[runs_away, :CURRENT]
        if not (runs_away.any() or np.abs(now / usual).max() > SETTINGS.misbuilt_factor / 2):
            return None
        expected = np.clip(abs(now), usual, wide)
        design = replace(design, built=_flat(now), about=_flat(now), expected=_flat(expected))
        try:
            design = Tabulated.of(design, small.points)
        except InputError:
            return None
        if not runs_away.any() and _reach(now - last, usual).max() < LINEAR:
            return design
    return None


def _stepped(last: Array, coefficients: Array) -> Array:
    """The departures (coils, QUANTITIES) after the `last`, where each coil's current is free.

    The slopes go with each coil's own current. The currents are taken relative to the middle one.
    """
    scale, now = coefficients[0], coefficients[1:].reshape(last.shape)
    currents = scale + now[:, CURRENT]
    middle = np.sort(currents)[[(len(currents) - 1) // 2, len(currents) // 2]]
    with np.errstate(all="ignore"):
        now = last + (now - scale * last) * ((1 + last[:, CURRENT]) / currents)[:, None]
        now[:, CURRENT] = currents / middle[np.argmin(abs(middle - 1))] - 1
    return now


def _reach(departures: Array, usual: Array) -> Array:
    """Each coil's largest departure in place or shape, in usual ones."""
    return np.abs(departures / usual)[:, :CURRENT].max(axis=1)


def _flat(values: Array) -> tuple[float, ...]:
    return tuple(values.ravel().tolist())


def _found(solution: Solution, anew: bool = False) -> Tabulated:
    """The design with the solution's departures, and its old table. `anew` moves the slopes too."""
    part = design_part(solution)
    design = part.built.terms.rebuilt(part.values)
    return replace(design, about=design.built) if anew else design


def _with(solution: Solution, design: Tabulated) -> Solution:
    """The same coefficients and prior, with another table of the design."""
    candidate, estimate = replace(solution.candidate, design=design), solution.estimate
    part = design_part(solution)
    active = replace(part.active, block=next(b for b in candidate.field if b.role is Role.DESIGN))
    estimate = replace(
        estimate,
        model=_exchanged(estimate.model, design),
        fitted_blocks=[
            each._replace(active=active) if each is part else each
            for each in estimate.fitted_blocks
        ],
        active_sets=[active if each is part.active else each for each in estimate.active_sets],
    )
    local = estimate.local(solution.sample, solution.residuals.local)
    return Solution(candidate, estimate, FitResiduals.of(estimate, local))
