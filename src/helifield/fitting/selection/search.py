"""The order of the search: the axis, then other terms and corrections, then more readings."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from helifield.errors import InputError
from helifield.fitting.inputs.axes import Cylinder, candidate_frames, principal_axes
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import coarse_fit, converge, refine
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.progress import Progress
from helifield.fitting.selection.corrections import CORRECTIONS
from helifield.fitting.selection.criteria import (
    ASYMMETRY,
    OTHER_AXIS,
    meets_criterion,
    select_model,
)
from helifield.fitting.selection.other_bases import OTHER_BASES
from helifield.fitting.selection.splines import allows_splines, best_on_plane, fit_splines
from helifield.fitting.settings import MIN_READINGS, SETTINGS
from helifield.posterior.frame import Frame

# The most of an axisymmetric field that may seem to run around the axis. It is more than a leaning
# probe reads in a solenoid.
MAX_AZIMUTHAL_FRACTION = 0.05


def select_on_sample(readings: Readings, options: Options) -> Solution:
    """The best model of a small sample of the readings. Splines take all of them at once."""
    _check_enough(readings)
    typical = readings[readings.sample(SETTINGS.typical_points)]
    sample = typical[typical.sample(SETTINGS.sample_sizes[0])]
    frames = [Frame()] if options.axisymmetric else candidate_frames(typical)
    points = readings.places
    cylinders = [Cylinder.around(points, frame) for frame in frames]

    def best_about(cylinders: Sequence[Cylinder], axisymmetric: bool) -> Solution:
        candidates = [
            Candidate.about(cylinder, axisymmetric, readings, typical, options)
            for cylinder in cylinders
        ]
        return try_alternatives(converge(_select_axis(candidates, sample)))

    def best_without_symmetry() -> Solution:
        fit_series = partial(best_about, cylinders, axisymmetric=False)
        is_flat = principal_axes(typical.points)[1] < 3
        if is_flat and allows_splines(options) and not options.pitches:
            return best_on_plane(fit_splines(readings, typical, options), fit_series)
        return fit_series()

    if options.axisymmetric:
        return best_about(cylinders, axisymmetric=True)
    # Only readings in one plane through the axis need to be taken as axisymmetric: all others show
    # their asymmetry themselves.
    symmetry_axes = [cylinder for cylinder in cylinders if _may_be_axisymmetric(typical, cylinder)]
    if not symmetry_axes:
        return best_without_symmetry()
    symmetric = best_about(symmetry_axes, axisymmetric=True)
    if symmetric.residuals.rms >= SETTINGS.max_misfit * typical.variation:
        general = best_without_symmetry()
        if meets_criterion(general, symmetric, ASYMMETRY):
            return general
    return symmetric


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
        solution = refine(solution, sample, progress.track)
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
    """The best of the coarse fits about each axis. The first candidate is preferred."""
    best = coarse_fit(candidates[0], sample)
    for candidate in candidates[1:]:
        proposed = coarse_fit(candidate, sample)
        if meets_criterion(proposed, best, OTHER_AXIS):
            best = proposed
    return best


def _may_be_axisymmetric(readings: Readings, cylinder: Cylinder) -> bool:
    """Whether the points lie in one plane through the axis, and read next to no field around it."""
    # Vectors across the axis are complex numbers, x + i y.
    position = cylinder.frame.local(readings.points)
    across = position[:, 0] + 1j * position[:, 1]
    # Squaring makes the two halves of the plane agree on its direction.
    plane_direction = np.exp(0.5j * np.angle(np.sum(across**2)))
    off_plane = np.abs((across / plane_direction).imag)
    axis_thickness = SETTINGS.line_thickness * cylinder.half_length
    plane_thickness = SETTINGS.plane_thickness * cylinder.r_max
    if off_plane.max() > max(plane_thickness, axis_thickness):
        return False

    field = readings.vectors @ cylinder.frame.rotation.T
    transverse = (field[:, 0] + 1j * field[:, 1]) / plane_direction
    # On the axis, any transverse field breaks the symmetry.
    is_on_axis = np.abs(across) <= axis_thickness
    azimuthal = np.where(is_on_axis, np.abs(transverse), transverse.imag)
    azimuthal_rms = np.sqrt(np.mean(azimuthal**2))
    return bool(azimuthal_rms < MAX_AZIMUTHAL_FRACTION * readings.strength)
