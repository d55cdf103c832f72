"""What the readings leave undetermined, as a part of the model's uncertainty.

The evidence drops a family that the readings cannot see, as it does one that the magnet lacks. So
the patterns that are small at the points and large in the region are put back here, with a zero
mean and with the size that the rest of the field suggests.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, to_cartesian, turn
from helifield.fitting.doubt import with_modes
from helifield.fitting.frame import Cylinder, principal_axes
from helifield.fitting.least_squares import compress, damped, inverse, term_columns
from helifield.fitting.settings import SETTINGS
from helifield.fitting.shape import region_around
from helifield.fitting.solution import Solution
from helifield.model.frame import Frame
from helifield.model.model import Model
from helifield.model.region import Region
from helifield.quantities.budget import PRIOR
from helifield.terms.solid import SolidHarmonics

DEGREE, MOST_DEGREE = 7, 14  # of the patterns; the second where the azimuths could alias
POINTS = 2000


class Completed(NamedTuple):
    """The model with its unseen patterns. `reach` (m) is set for a plane or a line.

    `aliased` are two orders about the axis that the survey's azimuths cannot tell apart.
    """

    model: Model
    reach: float | None
    aliased: tuple[int, int] | None = None


def complete(model: Model, solution: Solution) -> Completed:
    """Add the unseen patterns to the uncertainty, and give a plane or a line its thickness."""
    model = replace(model, shared_error=solution.residuals.shared)
    local = solution.residuals.local
    setting, points = solution.rival.setting, local.readings.points
    dimension = principal_axes(points)[1]
    if dimension == 3 or (model.axisymmetric and dimension == 2):
        model, aliased = _with_unseen(model, solution, model.region)
        return Completed(model, None, aliased)
    # The length over which the field changes by as much as it varies.
    slope = np.sqrt(np.mean(np.sum(local.gradient**2, axis=(0, 1)))) + 1e-300
    length = min(setting.variation / slope, setting.cylinder.half_length)

    def thickened(distance: float) -> Region:
        return region_around(_beside(points, distance), model.frame, model.axisymmetric)

    model = _with_unseen(model, solution, thickened(length / 2))[0]
    some = points[local.readings.sample(100)]

    def sigma(at: Array) -> Array:
        return model.unchecked_uncertainty(at).max(axis=0)

    # A component that is unknown even at the points has its own warning.
    allowed, own, reach = (
        max(SETTINGS.reach * setting.strength, 3 * solution.residuals.rms),
        sigma(some),
        0.0,
    )
    for distance in length * 2.0 ** np.arange(-12, 0.1, 0.5):
        if (sigma(_beside(some, distance, points)) > np.hypot(allowed, 1.5 * own)).any():
            break
        reach = float(f"{distance:.2g}")
    return Completed(replace(model, region=thickened(reach)), reach)


def _beside(some: Array, distance: float, every: Array | None = None) -> Array:
    """`some` points, moved by `distance` (m) to all sides of the plane or line of `every` point."""
    frame, dimension = principal_axes(some if every is None else every)
    angles = np.arange(2 if dimension == 2 else 8) * (np.pi if dimension == 2 else np.pi / 4)
    return (some[:, None] + to_cartesian(distance, angles, 0.0) @ frame.rotation).reshape(-1, 3)


def _with_unseen(
    model: Model, solution: Solution, region: Region
) -> tuple[Model, tuple[int, int] | None]:
    setting, residuals, frame = solution.rival.setting, solution.residuals, model.frame
    inside = region.fill(600).xyz()
    # Vectors tell the orders n and angles - n apart by their sense of turning. One component cannot.
    scalar = len(residuals.channels) < 3 and setting.angles < 2 * MOST_DEGREE
    top = int(np.clip(scalar * (setting.angles // 2 + 4), DEGREE, MOST_DEGREE))
    n, j, sine = np.indices((1 if model.axisymmetric else top + 1, top + 1, 2)).reshape(3, -1)
    modes = np.column_stack([j, n, sine])[(n + j > 0) & (n + j <= top) & (sine <= n)]
    _, r_max, center, half_length, _ = Cylinder.around(inside, frame)
    terms = SolidHarmonics.of(modes, center, float(np.hypot(r_max, half_length)))

    everywhere = np.repeat(Frame().rotation[..., None], len(inside), axis=-1)
    volume = term_columns([terms], frame, inside, everywhere).reshape(terms.size, -1).T
    volume = volume / np.sqrt(len(inside))
    degree = modes[:, 0] + modes[:, 1]
    # Each order is a third of the last, as at a third of the way to the conductors.
    falls = 0.3 ** np.maximum(modes[:, 1] - 2, 0) * 0.5 ** np.maximum(modes[:, 0] - 2, 0)
    # A magnet that shows no asymmetry in a volume is unlikely to hide much between its points.
    asymmetry = max(setting.variation, setting.strength)
    if region is model.region:
        here, there = (
            turn(
                model.unchecked_field(frame.place(turn(frame.local(inside), a))) @ frame.rotation.T,
                -a,
            )
            for a in (0.0, 1.0)
        )
        asymmetry = min(setting.variation, 3 * np.std(here - there, axis=0).max() + residuals.rms)
    falls *= np.where(
        (modes[:, 1] > 1) | (region is not model.region), asymmetry, setting.variation
    )
    amplitude = np.where(degree == 1, setting.strength, falls)
    norms = np.maximum(np.linalg.norm(volume, axis=0), 1e-100)
    # The fit takes the lower of two orders that look alike, but the higher could be the true one.
    field = model.unchecked_field(inside).T.ravel() / np.sqrt(len(inside))
    order, twin = modes[:, 1], setting.angles - modes[:, 1]
    if scalar:
        fitted = np.linalg.lstsq(volume / norms, field, 1e-4)[0]
        sizes = np.sqrt(np.bincount(order, fitted**2, setting.angles + 1))
        amplitude = np.maximum(amplitude, 2 * sizes[twin] * (twin > 0) * (twin < order))
    s = amplitude / norms

    readings = residuals.local.readings
    some = readings.sample(POINTS)
    local, weights = (
        solution.rival.given.nominal(residuals.local.at(some)),
        residuals.weights[:, some],
    )
    seen = compress(
        lambda part: [
            term_columns([terms], frame, local.readings.points[part], local.at(part).directions)
        ],
        terms.size,
        (weights > 0) / np.sqrt(len(some)),
    )
    # The RMS field at the points that the readings could just show.
    faintest = max(
        residuals.rms, SETTINGS.precision * setting.strength, readings.rounding
    ) / np.sqrt(len(residuals.local.readings))
    root = s[:, None] * inverse(damped(seen * s / faintest, np.ones(terms.size)))
    _, sizes, patterns = np.linalg.svd(volume @ root, full_matrices=False)
    unseen = root @ patterns[sizes > SETTINGS.unseen * faintest].T
    if not unseen.size:
        return model, None
    power = np.bincount(order, np.sum((norms[:, None] * unseen) ** 2, axis=1))
    low, high = sorted([int(power.argmax()), setting.angles - int(power.argmax())])
    paired = scalar and 0 < low < high <= top and min(power[[low, high]]) > power.max() / 10
    return with_modes(model, unseen, PRIOR, terms), (low, high) if paired else None
