"""When splines on a plane or Cartesian terms replace the series about an axis."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.fitting.bases.cartesian import needed_terms
from helifield.fitting.bases.gap import Gap, gap_frame
from helifield.fitting.inputs.axes import Cylinder, arm_angles
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.inputs.withholding import to_withhold
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.criteria import (
    BOX_TERMS,
    SMALLER_PART,
    Criterion,
    Proposals,
    log,
    meets_criterion,
)
from helifield.fitting.settings import MIN_READINGS, PATTERNED, SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.fitted_block import total_change
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.terms.base import TINY

# A box that fills less than this fraction of its cylinder is likely to have poles inside that.
THIN_BOX = 0.5
# The Cartesian series is tried for a box that needs up to so many terms, of which a symmetry of the
# magnet often removes three quarters.
MOST_NEEDED_TERMS = 2 * SETTINGS.max_terms
# A plane is coarse if it has this many well-determined parameters for each reading.
COARSE = 0.15
# The series then replace the splines if they have this fraction of their error on withheld
# readings. A false wave can meet those too. So they must also lie within so many of the splines'
# sigmas, half-way from some points to their neighbours.
BETTER_PREDICTION = 0.7
ALLOWED_SIGMAS = 5.0
NEIGHBOURS = 9
TEST_POINTS = 500
# The series would take errors of the passes for a field, and must gain more where there seem some.
BETTER_DESPITE_PASSES = 1 / 3
# Points were taken by an arm if there are more than so many at each of its angles.
POINTS_PER_ARM_ANGLE = 20


def allows_splines(options: Options) -> bool:
    """A design and leads come only with the series."""
    return not (options.design or options.ends)


def fit_splines(readings: Readings, typical: Readings, options: Options) -> Solution:
    """The splines' fit of all the readings. A sample would not resolve the field."""
    candidate, gap = _in_gap_frame(readings, typical, options)
    candidate = replace(candidate, name="splines on a plane", gap=gap)
    return fit_candidate(candidate, readings[readings.sample(len(readings))])


def _in_gap_frame(readings: Readings, typical: Readings, options: Options) -> tuple[Candidate, Gap]:
    """The plainest candidate in the axes of the survey's gap, and that gap."""
    frame = gap_frame(typical)
    cylinder = Cylinder.around(readings.places, frame)
    candidate = Candidate.about(cylinder, False, readings, typical, options)
    gap = Gap.of(readings[readings.sample(len(readings))], frame)
    return replace(candidate, seeks_ripple=False), gap


def best_on_plane(splines: Solution, fit_series: Callable[[], Solution]) -> Solution:
    """For a plane or a line: the splines, unless the series must be tried and do better.

    The series can meet the points closely and yet swing between them, so the noise that they leave
    does not decide. They are tried in three cases only.
    """
    # A plane that reaches into iron may have a current-free part, which only the series search for.
    if splines.misfit >= SETTINGS.max_misfit:
        series = fit_series()
        return splines if meets_criterion(splines, series, SMALLER_PART) else series
    # A simulated field without noise may be met to more digits than the normal equations have.
    strength = splines.candidate.domain.strength
    has_all_digits = splines.sample.rounding < SETTINGS.exact_residual * strength
    is_noiseless = splines.residuals.rms < SETTINGS.normal_equations_noise * strength
    is_simple = splines.estimate.effective_parameters < SETTINGS.max_terms
    if has_all_digits and is_noiseless and is_simple:
        series = fit_series()
        return series if series.is_exact else splines
    # On a coarse plane the splines are unsure between the points. The series assume more, which
    # it takes a second component to test.
    is_coarse = splines.estimate.effective_parameters > COARSE * splines.residuals.noisy_count
    is_small = len(splines.sample) <= SETTINGS.sample_sizes[0]
    has_second_component = len(splines.residuals.channels) > 1
    if is_coarse and is_small and has_second_component:
        series = fit_series()
        return series if _predicts_better(series, splines) else splines
    return splines


def _has_pass_errors(splines: Solution) -> bool:
    """Whether the passes' errors exceed the noise."""
    residuals = splines.residuals
    change = total_change(splines.estimate.with_role(Role.PASS), residuals.local)
    return splines.sample.rms(change) > residuals.rms


def _predicts_better(series: Solution, splines: Solution) -> bool:
    """Whether the series predict withheld readings better, and swing no more than is allowed."""
    readings = splines.sample
    sigmas = _difference_in_sigmas(series.estimate.model, splines.estimate.model, readings)
    ratio = np.nan
    is_withheld = to_withhold(readings, splines.estimate.model.frame)
    if passes := splines.candidate.passes:  # The series must hold between the passes too.
        is_withheld |= passes.nearest(readings.points) == (passes.tree.n - 1) // 3
    if sigmas < ALLOWED_SIGMAS and 0 < is_withheld.sum() < len(readings) - MIN_READINGS:
        errors = [
            _withheld_error(each.candidate, readings, is_withheld) for each in (series, splines)
        ]
        ratio = errors[0] / max(errors[1], TINY)
    is_better = ratio < (BETTER_DESPITE_PASSES if _has_pass_errors(splines) else BETTER_PREDICTION)
    log.info(
        "%s: the series. They are %.3g sigma from the splines, with %.3g of their withheld error.",
        "Accepted" if is_better else "Rejected",
        sigmas,
        ratio,
    )
    return bool(is_better)


def _withheld_error(candidate: Candidate, readings: Readings, is_withheld: Mask) -> float:
    """The RMS (T) by which a candidate misses some readings, if it is fitted without them."""
    estimate = fit_candidate(candidate, readings[~is_withheld]).estimate
    withheld = readings[is_withheld]
    return withheld.rms(withheld.values - estimate.predicted(estimate.local_field(withheld)))


def _difference_in_sigmas(series: Posterior, splines: Posterior, readings: Readings) -> float:
    """The models' RMS difference between the points, over the splines' RMS uncertainty there."""
    ranks = range(2, min(NEIGHBOURS, len(readings)) + 1)
    neighbours = readings.tree.query(readings.points, ranks)[1]
    between = (readings.points[:, None] + readings.points[neighbours]).reshape(-1, 3) / 2
    between = between[:: len(between) // TEST_POINTS + 1]
    is_read = readings.vectors.any(axis=0) | readings.read[MODULUS].any()
    difference = series.unchecked_field(between) - splines.unchecked_field(between)
    sigma = splines.unchecked_uncertainty(between)
    return float(
        np.linalg.norm(difference[:, is_read]) / (np.linalg.norm(sigma[:, is_read]) + TINY)
    )


def propose_box_terms(series: Solution) -> Proposals:
    """For a box that the series about an axis struggle with: splines, and then Cartesian terms."""
    readings, typical, options = (
        series.candidate.readings,
        series.candidate.typical,
        series.candidate.options,
    )
    is_volume = series.candidate.domain.dimension == 3 and not series.candidate.axisymmetric
    if not (is_volume and allows_splines(options) and _struggles_in_box(series)):
        return
    splines = fit_splines(readings, typical, options)
    yield splines, _criterion(splines)

    # Splines on the middle plane cannot follow a field up to faces that lie close to the poles.
    # The Cartesian series can. It is slow for a long box, and is then tried only if they failed.
    candidate, gap = _in_gap_frame(readings, typical, options)
    failed = splines.residuals.pattern_fraction > PATTERNED
    if needed_terms(gap) < (MOST_NEEDED_TERMS if failed else SETTINGS.max_first_terms):
        candidate = replace(candidate, name="the Cartesian series", box=gap)
        cartesian = fit_candidate(candidate, typical[typical.sample(SETTINGS.sample_sizes[1])])
        yield cartesian, _criterion(cartesian)


def _criterion(solution: Solution) -> Criterion:
    """Terms that still misfit rule out a smaller part, so they must gain as much as that would."""
    return BOX_TERMS if solution.misfit < SETTINGS.max_misfit else SMALLER_PART


def _struggles_in_box(series: Solution) -> bool:
    if series.is_exact:
        return False
    typical = series.candidate.typical
    pattern = series.residuals.pattern_fraction
    lacks_terms = series.estimate.hit_term_limit and pattern > PATTERNED
    failed = series.misfit > SETTINGS.slight_misfit or lacks_terms
    filling = _box_filling(typical.points, gap_frame(typical), series.candidate.domain.cylinder)
    return (failed and filling < 1) or (pattern > 0 and filling < THIN_BOX)


def _box_filling(points: Array, frame: Frame, cylinder: Cylinder) -> float:
    """The volume of the points' box over that of their cylinder; infinite if an arm took them."""
    angles = arm_angles(points, cylinder.frame)
    if 0 < angles < len(points) / POINTS_PER_ARM_ANGLE:
        return np.inf
    box_volume = np.prod(np.ptp(frame.local(points), axis=0))
    cylinder_volume = 2 * np.pi * cylinder.r_max**2 * cylinder.half_depth
    return float(box_volume / cylinder_volume)
