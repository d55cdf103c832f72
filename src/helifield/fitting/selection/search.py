"""The order of the search: the axis, then other terms and corrections, then more readings."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from helifield.errors import InputError
from helifield.fitting.inputs.axes import Cylinder, candidate_frames, principal_axes
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import (
    REFINE,
    carried_to,
    coarse_fit,
    converge,
    iterate,
)
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.progress import Progress
from helifield.fitting.selection.corrections import CORRECTIONS
from helifield.fitting.selection.criteria import (
    BETTER_PREDICTION,
    meets_criterion,
    select_model,
)
from helifield.fitting.selection.other_bases import OTHER_BASES
from helifield.fitting.selection.roundness import is_nearly_round, may_be_round
from helifield.fitting.selection.splines import allows_splines, best_on_plane, fit_splines
from helifield.fitting.settings import MIN_READINGS, SETTINGS
from helifield.posterior.frame import Frame

# The coarsest terms alone may suit a wrong axis best. So it must still win after quick iterations.
TRY_AXIS = REFINE._replace(max_terms=400)


def select_on_sample(readings: Readings, options: Options) -> Solution:
    """The best model of a small sample of the readings. Splines take all of them at once."""
    _check_enough(readings)
    typical = readings[readings.sample(SETTINGS.typical_points)]
    sample = typical[typical.sample(SETTINGS.sample_sizes[0])]
    is_drawn = bool(options.design or options.maps or options.pitches or options.ends)
    frames = [Frame()] if options.axisymmetric else candidate_frames(typical, is_drawn)
    points = readings.places
    cylinders = [Cylinder.around(points, frame) for frame in frames]

    def best_about(cylinders: Sequence[Cylinder], revolved: bool) -> Solution:
        candidates = [
            Candidate.about(cylinder, revolved, readings, typical, options)
            for cylinder in cylinders
        ]
        return try_alternatives(converge(_select_axis(candidates, sample)))

    if options.axisymmetric:
        return best_about(cylinders, revolved=True)
    # A plane through the axis of a round magnet says much of the field all round. How round the
    # magnet is, the same terms and prior find as for any other.
    if round_axes := [cylinder for cylinder in cylinders if may_be_round(typical, cylinder)]:
        solution = best_about(round_axes, revolved=True)
        if is_nearly_round(solution):
            return solution

    fit_series = partial(best_about, cylinders, revolved=False)
    is_flat = principal_axes(typical.points)[1] < 3
    if is_flat and allows_splines(options) and not options.pitches:
        return best_on_plane(fit_splines(readings, typical, options), fit_series)
    return fit_series()


def try_alternatives(converged: Solution) -> Solution:
    """Try corrections of the instrument and other bases. A new basis may show another error."""
    return select_model(converged, *CORRECTIONS, *OTHER_BASES, *CORRECTIONS)


def extend_to_survey(solution: Solution, progress: Progress) -> Solution:
    """Refine a small sample's solution on ever larger samples, and last on all the readings."""
    if solution.candidate.gap:  # The splines have had all the readings.
        return solution
    readings = solution.candidate.readings
    count = len(readings.places)
    if count <= SETTINGS.sample_sizes[0] and not solution.estimate.hit_term_limit:
        return solution
    # A sample of half the survey or more would save little.
    sizes = [size for size in SETTINGS.sample_sizes[1:] if 2 * size < count]
    for size in [*sizes, count]:
        progress.stage(f"fitting {size:,} points")
        sample = readings[readings.sample(size)]
        solution = converge(carried_to(solution, sample), REFINE, progress.track)
    return select_model(solution, *CORRECTIONS)  # More readings may show a fainter error.


def _check_enough(readings: Readings) -> None:
    if readings.count < MIN_READINGS:
        raise InputError(
            f"A fit needs at least {MIN_READINGS} readings, and there are {readings.count}. Use "
            "more points or a wider region."
        )
    if not np.ptp(readings.places, axis=0).any():
        raise InputError(
            "All readings were taken at one point. Check the columns of the positions."
        )


def _select_axis(candidates: Sequence[Candidate], sample: Readings) -> Solution:
    """The best of small fits about each axis. A near tie goes to the earlier candidate."""
    best, *others = [coarse_fit(candidate, sample) for candidate in candidates]
    promising = [other for other in others if meets_criterion(other, best, BETTER_PREDICTION)]
    if promising:
        best = iterate(best, TRY_AXIS)
    for other in promising:
        proposed = iterate(other, TRY_AXIS)
        if meets_criterion(proposed, best, BETTER_PREDICTION):
            best = proposed
    return best
