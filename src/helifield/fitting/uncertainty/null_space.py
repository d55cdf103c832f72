"""What the readings leave undetermined, as a part of the model's uncertainty.

The evidence drops a family that the readings cannot see, as it does one that the magnet lacks. So
the patterns that are small at the points and large in the region are put back here. A plane or a
line has no volume, so its region is made as thick as that uncertainty allows.
"""

from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, to_cartesian
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import principal_axes
from helifield.fitting.inputs.hull import region_around
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS
from helifield.fitting.uncertainty.aliasing import with_aliases
from helifield.fitting.uncertainty.unseen_patterns import with_misalignment, with_unseen_patterns
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.terms.base import TINY

# The distances from a plane or a line that are tried, over the field's length scale.
TRIAL_DISTANCES = 2.0 ** np.arange(-12, 0.1, 0.5)
# The points beside which the uncertainty is tested at each, and the sides of a line to test it on.
TEST_POINTS = 100
SIDES_OF_LINE = 8
# The uncertainty there may always be this many times the residuals' RMS.
ALLOWED_RESIDUALS = 3
# A component that is unknown even at the points has its own warning, and may grow by this factor.
ALLOWED_GROWTH = 1.5


class NullSpace(NamedTuple):
    """A model whose uncertainty has the survey's null space, and what was found on the way.

    Attributes
    ----------
    reach
        For a plane or a line, how far (m) from it the model holds.
    aliased_orders
        Two orders about the axis that the survey's azimuths cannot tell apart.
    """

    model: Posterior
    reach: float | None = None
    aliased_orders: tuple[int, int] | None = None


def add_null_space(model: Posterior, solution: Solution) -> NullSpace:
    """Add the unseen patterns to the uncertainty, and give a plane or a line its thickness."""
    candidate = solution.candidate
    residuals = solution.residuals
    points = residuals.readings.points
    dimension = principal_axes(points)[1]
    if dimension == 3:
        model = with_unseen_patterns(model, solution, model.region)
        model, aliased_orders = with_aliases(model, solution)
        return NullSpace(model, aliased_orders=aliased_orders)

    length = _length_scale(candidate.domain, residuals.local.gradient)
    has_volume = candidate.revolved and dimension == 2
    surroundings = model.region if has_volume else _thickened_region(model, points, length / 2)
    model = with_unseen_patterns(model, solution, surroundings)
    if candidate.revolved and not candidate.axisymmetric:
        model = with_misalignment(model, solution, surroundings, length)
    if has_volume:
        return NullSpace(model)

    allowed_sigma = max(
        SETTINGS.off_plane_uncertainty * candidate.domain.strength,
        ALLOWED_RESIDUALS * residuals.rms,
    )
    reach = _reach(model, residuals.readings, length, allowed_sigma)
    model = replace(model, region=_thickened_region(model, points, reach))
    return NullSpace(model, reach=reach)


def _length_scale(domain: Domain, gradient: Array) -> float:
    """The length (m) over which a field with the `gradient` (3, 3, n) changes by its variation."""
    square_gradient = np.sum(gradient**2, axis=(0, 1))
    rms_gradient = np.sqrt(np.mean(square_gradient)) + TINY
    return min(domain.variation / rms_gradient, domain.cylinder.half_length)


def _reach(model: Posterior, readings: Readings, length: float, allowed_sigma: float) -> float:
    """How far (m) from a plane or a line of readings the uncertainty stays in `allowed_sigma` (T).

    It is rounded to two digits, and is at most about `length`.
    """
    test_points = readings.points[readings.sample(TEST_POINTS)]
    sigma_at_points = model.unchecked_uncertainty(test_points).max(axis=0)
    limit = np.hypot(allowed_sigma, ALLOWED_GROWTH * sigma_at_points)

    def is_too_far(distance: float) -> bool:
        beside = _shifted(test_points, distance * sideways)
        return bool((model.unchecked_uncertainty(beside).max(axis=0) > limit).any())

    # The uncertainty grows with the distance, so a bisection finds the last one that will do.
    sideways = _sideways_shifts(readings.points, 1.0)
    distances = length * TRIAL_DISTANCES
    allowed = bisect_left(distances, True, key=is_too_far)
    return float(f"{distances[allowed - 1]:.2g}") if allowed else 0.0


def _thickened_region(model: Posterior, points: Array, distance: float) -> Region:
    """The region within `distance` (m) of a plane or a line of points."""
    outline = _shifted(points, _sideways_shifts(points, distance))
    return region_around(outline, model.frame, model.axisymmetric)


def _sideways_shifts(points: Array, distance: float) -> Array:
    """Vectors (sides, 3) of the length `distance`, to all sides of a plane or a line of points."""
    frame, dimension = principal_axes(points)
    sides = 2 if dimension == 2 else SIDES_OF_LINE
    angles = np.arange(sides) * (2 * np.pi / sides)
    return to_cartesian(distance, angles, 0.0) @ frame.rotation


def _shifted(points: Array, shifts: Array) -> Array:
    """Each point moved by each shift, shaped (points * shifts, 3)."""
    return (points[:, None] + shifts).reshape(-1, 3)
