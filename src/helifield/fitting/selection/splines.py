"""When splines on a plane or Cartesian terms replace the series about an axis."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.bases.cartesian import needed_terms
from helifield.fitting.bases.gap import Gap, gap_frame
from helifield.fitting.inputs.axes import Cylinder, arm_angles
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.criteria import (
    BETTER_PREDICTION,
    BOX_TERMS,
    SMALLER_PART,
    Criterion,
    Proposals,
    log,
    meets_criterion,
)
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.posterior.frame import Frame

# A box that fills less than this fraction of its cylinder is likely to have poles inside that.
THIN_BOX = 0.5
# The Cartesian series is tried for a box that needs up to so many terms, of which a symmetry of the
# magnet often removes three quarters.
MOST_NEEDED_TERMS = 2 * SETTINGS.max_terms
# A plane is coarse if it has this many well-determined parameters for each reading.
COARSE = 0.15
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
    """For a plane or a line: the splines, or the series if they are worth a try and do better."""
    if not _leaves_room(splines):
        return splines
    series = fit_series()
    if splines.misfit >= SETTINGS.max_misfit:  # Only the series search for a current-free part.
        return splines if meets_criterion(splines, series, SMALLER_PART) else series
    return series if meets_criterion(series, splines, BETTER_PREDICTION) else splines


def _leaves_room(splines: Solution) -> bool:
    """Whether other terms could do better than the splines.

    They could if the splines misfit, if they are unsure between the points of a small survey, or
    if a simple field without noise has more digits than their normal equations keep.
    """
    parameters = splines.estimate.effective_parameters
    is_coarse = parameters > COARSE * splines.residuals.noisy_count
    is_small = len(splines.sample) <= SETTINGS.sample_sizes[0]

    strength = splines.candidate.domain.strength
    has_all_digits = splines.sample.rounding < SETTINGS.exact_residual * strength
    is_noiseless = splines.residuals.rms < SETTINGS.normal_equations_noise * strength
    is_simple = has_all_digits and is_noiseless and parameters < SETTINGS.max_terms
    can_compete = is_coarse and is_small and _suits_series(splines)
    return splines.misfit >= SETTINGS.max_misfit or can_compete or is_simple


def _suits_series(splines: Solution) -> bool:
    """Whether the series' stronger prior can be tested, and is safe from the passes' errors.

    On a plane, only a second component tests it. The series have no gain or zero for each pass,
    and would take those for a field.
    """
    residuals = splines.residuals
    if splines.candidate.domain.dimension == 2 and len(residuals.channels) == 1:
        return False
    of_passes = [each for each in splines.estimate.with_role(Role.PASS) if not each.built.moves]
    sigmas = [np.linalg.norm(each.covariance_factor, axis=1) for each in of_passes]
    return all(
        (abs(each.values) <= SETTINGS.outlier_sigmas * sigma).all()
        for each, sigma in zip(of_passes, sigmas, strict=True)
    )


def propose_box_terms(series: Solution) -> Proposals:
    """For a box that the series about an axis struggle with: splines, and then Cartesian terms."""
    readings, typical, options = (
        series.candidate.readings,
        series.candidate.typical,
        series.candidate.options,
    )
    is_volume = series.candidate.domain.dimension == 3 and not series.candidate.revolved
    if not (is_volume and allows_splines(options) and _struggles_in_box(series)):
        return
    try:
        splines = fit_splines(readings, typical, options)
    except InputError as refusal:  # The series still stand.
        log.info("Rejected: splines. %s", refusal)
        return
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
