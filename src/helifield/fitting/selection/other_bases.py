"""Candidates for a field that the series about an axis do not follow."""

from dataclasses import replace

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import coarse_fit, converge, fit_candidate
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.criteria import (
    ALWAYS,
    BETTER_PREDICTION,
    CHARGES,
    Proposals,
)
from helifield.fitting.selection.splines import propose_box_terms
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.terms.cylinder import Walls

# A residual is sharp if it is this many times the quantile below, which few features can raise.
SHARP_RATIO = 2.5
SHARP_QUANTILE = 0.995
# The higher orders serve one small place if one point in so many has this share of their power.
POINTS_PER_PEAK = 30
PEAK_POWER = 0.4
# Shells of up to so many charges are tried at once: beside the series, and where those fail.
FEW_CHARGES = 160
MANY_CHARGES = 600

# Finer waves start with this many times as many wavenumbers, such as an undulator needs.
FINER_WAVENUMBERS = 8


def propose_sharp_points(best: Solution) -> Proposals:
    """A small sample can miss the few points beside a bolt. They join it if they stand out."""
    candidate = best.candidate
    estimate = best.estimate
    if not _can_take_charges(candidate) or not _has_few_terms(estimate):
        return
    larger = candidate.typical[candidate.typical.sample(SETTINGS.sample_sizes[1])]
    if len(larger) <= len(best.sample):
        return
    local = estimate.local_field(larger)
    is_sharp = _sharp_points(FitResiduals.of(estimate, local, carried=best.residuals.noise))
    in_sample = np.isin(larger.index, best.sample.index)
    if (is_sharp & ~in_sample).any():
        name = f"{candidate.name}, with the sharpest points"
        candidate = replace(candidate, name=name, has_sharp_points=True)
        sample = larger[is_sharp | in_sample]
        yield converge(Solution.of(candidate, estimate, sample, seeks_jitter=False)), ALWAYS


def propose_charges(series: Solution) -> Proposals:
    """Equivalent sources: point charges in place of the higher orders."""
    candidate = series.candidate
    if not _can_take_charges(candidate) or not _wants_charges(series):
        return
    # Where the series fail, sources lie in their cylinder, and charges must carry the field.
    count = FEW_CHARGES if series.misfit < SETTINGS.slight_misfit else MANY_CHARGES
    name = f"{candidate.name}, with charges"
    unexplained = np.sum((series.residuals.values * ~series.residuals.noise.outliers) ** 2, axis=0)
    focus = series.sample.points[np.argmax(unexplained + _power_of_higher_orders(series))]
    candidate = replace(candidate, name=name, charges_per_shell=count, focus=tuple(focus))
    yield fit_candidate(candidate, series.sample), CHARGES


def propose_finer_waves(best: Solution) -> Proposals:
    """Where a misfit is left, start again with far finer waves."""
    if best.misfit >= SETTINGS.max_misfit and best.candidate.is_about_axis:
        name = f"{best.candidate.name}, with finer waves"
        candidate = replace(best.candidate, name=name, wavenumber_factor=FINER_WAVENUMBERS)
        solution = coarse_fit(candidate, best.sample)
        if solution.log_evidence_gain(best) > 0:
            yield converge(solution), BETTER_PREDICTION


OTHER_BASES = (propose_box_terms, propose_sharp_points, propose_charges, propose_finer_waves)


def _can_take_charges(candidate: Candidate) -> bool:
    """Whether it has higher orders for charges to replace."""
    return candidate.is_about_axis and candidate.domain.top_order > 1


def _has_few_terms(estimate: Estimate) -> bool:
    """Whether the field is simple enough that a peak in the residuals means a nearby source."""
    return estimate.effective_parameters < SETTINGS.max_first_terms / 4


def _wants_charges(series: Solution) -> bool:
    """Whether the series leave a pattern or a peak, or spend their higher orders on one place."""
    estimate = series.estimate
    residuals = series.residuals
    if series.candidate.has_sharp_points or residuals.noise.correlation > PATTERNED:
        return True
    if estimate.hit_term_limit and series.candidate.region.parts:
        return True
    if _has_few_terms(estimate) and _sharp_points(residuals).any():
        return True
    return _higher_orders_are_local(series)


def _sharp_points(residuals: FitResiduals) -> Mask:
    """The points (n,) whose residuals stand far above nearly all others, and are no outliers."""
    sizes = np.abs(residuals.weighted) * ~residuals.noise.outliers
    usual_largest = np.quantile(sizes[residuals.weights > 0], SHARP_QUANTILE)
    usual_largest = max(usual_largest, residuals.least_noise)
    # A residual that no instrument could read is rounding, however it stands out.
    least_readable = SETTINGS.exact_residual * residuals.readings.strength
    is_readable = np.abs(residuals.values) > least_readable
    return (sizes * is_readable).max(axis=0) > SHARP_RATIO * usual_largest


def _power_of_higher_orders(series: Solution) -> Array:
    """|B|^2 (n,) at the sample's points, of the wall series' orders above one."""
    higher_orders = series.estimate.model.only(_is_above_order_one, Walls)
    return np.sum(higher_orders.unchecked_field(series.sample.points) ** 2, axis=1)


def _higher_orders_are_local(series: Solution) -> bool:
    """Whether a few of the points have much of the power of the higher orders."""
    power = np.sort(_power_of_higher_orders(series))
    strongest = power[-len(power) // POINTS_PER_PEAK :]
    return bool(strongest.sum() > PEAK_POWER * power.sum())


def _is_above_order_one(walls: Walls) -> list[bool]:
    return [order > 1 for _, order, *_ in walls.modes]
