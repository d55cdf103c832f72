"""What the readings leave undetermined, as a part of the model's uncertainty.

The evidence drops a family that the readings cannot see, as it does one that the magnet lacks. So
the patterns that are small at the points and large in the region are put back here, with a zero
mean and with the size that the rest of the field suggests.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, to_cartesian, turn
from helifield.fitting.inputs.axes import Cylinder, arm_angles, centred_frame, principal_axes
from helifield.fitting.inputs.hull import region_around
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import compress, damped, inverse, term_columns
from helifield.fitting.uncertainty.systematic import with_modes
from helifield.posterior.budget import PRIOR
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.terms.base import as_triples
from helifield.terms.solid import SolidHarmonics

DEGREE, MOST_DEGREE = 7, 14  # of the patterns; the second where the azimuths could alias
POINTS = 2000


class Completed(NamedTuple):
    """The model with its unseen patterns. `reach` (m) is set for a plane or a line.

    `aliased` are two orders about the axis that the survey's azimuths cannot tell apart.
    """

    model: Posterior
    reach: float | None
    aliased: tuple[int, int] | None = None


def complete(model: Posterior, solution: Solution) -> Completed:
    """Add the unseen patterns to the uncertainty, and give a plane or a line its thickness."""
    model = replace(model, shared_error=solution.residuals.correlated_rms)
    local, residuals = solution.residuals.local, solution.residuals
    if residuals.noise.apart and model.shared_error:
        # Each Cartesian component gets the error of the channels that read it, and else the mean.
        weights = np.einsum("kcn,kn->kc", local.directions**2, residuals.weights > 0) + 1e-30
        squares = residuals.correlated_rms_by_channel**2 @ weights / weights.sum(axis=0)
        model = replace(model, shared_shape=as_triples(np.diag(squares**0.5 / model.shared_error)))
    domain, points = solution.candidate.domain, local.readings.points
    dimension = principal_axes(points)[1]
    if dimension == 3 or (model.axisymmetric and dimension == 2):
        model, aliased = _with_unseen(model, solution, model.region)
        return Completed(model, None, aliased)
    # The length over which the field changes by as much as it varies.
    slope = np.sqrt(np.mean(np.sum(local.gradient**2, axis=(0, 1)))) + 1e-300
    length = min(domain.variation / slope, domain.cylinder.half_length)

    def thickened(distance: float) -> Region:
        return region_around(_beside(points, distance), model.frame, model.axisymmetric)

    model = _with_unseen(model, solution, thickened(length / 2))[0]
    some = points[local.readings.sample(100)]

    def sigma(at: Array) -> Array:
        return model.unchecked_uncertainty(at).max(axis=0)

    # A component that is unknown even at the points has its own warning.
    allowed, own, reach = (
        max(SETTINGS.off_plane_uncertainty * domain.strength, 3 * solution.residuals.rms),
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
    model: Posterior, solution: Solution, region: Region
) -> tuple[Posterior, tuple[int, int] | None]:
    """The model with the patterns that its readings miss in `region`, and any aliased orders."""
    domain, residuals, readings = solution.candidate.domain, solution.residuals, solution.sample
    inside, (angles, frame) = region.fill(600).xyz(), _azimuths(solution)
    top = int(np.clip(angles // 2 + 4, DEGREE, MOST_DEGREE))
    n, j, sine = np.indices((1 if model.axisymmetric else top + 1, top + 1, 2)).reshape(3, -1)
    modes = np.column_stack([j, n, sine])[(n + j > 0) & (n + j <= top) & (sine <= n)]

    def harmonics(frame: Frame) -> tuple[SolidHarmonics, Array]:
        """The patterns about a frame's axis, and their field (3 n, terms) in the region."""
        _, r_max, center, half_length, _ = Cylinder.around(inside, frame)
        terms = SolidHarmonics.of(modes, center, float(np.hypot(r_max, half_length)))
        everywhere = np.repeat(Frame().rotation[..., None], len(inside), axis=-1)
        fields = term_columns([terms], frame, inside, everywhere).reshape(terms.size, -1)
        return terms, fields.T / np.sqrt(len(inside))

    terms, volume = harmonics(frame)
    degree = modes[:, 0] + modes[:, 1]
    # Each order is a third of the last, as at a third of the way to the conductors.
    falls = 0.3 ** np.maximum(modes[:, 1] - 2, 0) * 0.5 ** np.maximum(modes[:, 0] - 2, 0)
    # A magnet that shows no asymmetry in a volume is unlikely to hide much between its points.
    asymmetry = max(domain.variation, domain.strength)
    if region is model.region:
        here, there = (
            turn(
                model.unchecked_field(frame.place(turn(frame.local(inside), a))) @ frame.rotation.T,
                -a,
            )
            for a in (0.0, 1.0)
        )
        asymmetry = min(domain.variation, 3 * np.std(here - there, axis=0).max() + residuals.rms)
    falls *= np.where((modes[:, 1] > 1) | (region is not model.region), asymmetry, domain.variation)
    amplitude = np.where(degree == 1, domain.strength, falls)
    norms = np.maximum(np.linalg.norm(volume, axis=0), 1e-100)
    s = amplitude / norms

    some = readings.sample(POINTS)
    local, weights = (
        residuals.local.at(some).pointing(solution.candidate.options.direction),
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
    sensitivity = max(
        residuals.rms, SETTINGS.machine_precision * domain.strength, readings.rounding
    ) / np.sqrt(len(residuals.local.readings))
    order, shown = modes[:, 1], np.linalg.norm(seen, axis=0)
    twins = np.zeros(len(s))
    if angles:  # The fit takes the lower of two orders that look alike, but either could be true.
        field = model.unchecked_field(inside).T.ravel() / np.sqrt(len(inside))
        fitted = np.linalg.lstsq(volume / norms, field, 1e-4)[0] / norms
        for low in range(max(angles - top, 1), (angles + 1) // 2):
            pair = np.isin(order, [low, angles - low])
            own = pair & (shown > norms / SETTINGS.null_space_ratio)
            twins[own] = np.linalg.norm(seen @ (fitted * pair)) / shown[own]
    s = np.maximum(s, twins)
    root = s[:, None] * inverse(damped(seen * s / sensitivity, np.ones(terms.size)))
    _, sizes, patterns = np.linalg.svd(volume @ root, full_matrices=False)
    unseen = root @ patterns[sizes > SETTINGS.null_space_ratio * sensitivity].T
    if not unseen.size:
        return model, None
    # The strongest of the twins that the readings leave as open as their prior does
    sigma = np.linalg.norm(unseen, axis=1)
    open_twins = (
        twins * shown * (sigma > s / 10) * (twins * shown > SETTINGS.null_space_ratio * sensitivity)
    )
    one = int(order[open_twins.argmax()])
    aliased = (min(one, angles - one), max(one, angles - one)) if open_twins.any() else None
    if frame != model.frame:  # The same polynomials, in the model's axes
        terms, own = harmonics(model.frame)
        unseen = np.linalg.lstsq(own, volume @ unseen)[0]
    return with_modes(model, unseen, PRIOR, terms), aliased


def _azimuths(solution: Solution) -> tuple[int, Frame]:
    """The few azimuths at which one component was read, and their frame. Else 0, and the model's.

    Such readings cannot tell the order n from azimuths - n. Vectors can, by their sense of turning.
    """
    points, own = solution.candidate.typical.points, solution.estimate.model.frame
    domain = solution.candidate.domain
    if len(solution.residuals.channels) < 3 and domain.top_order and domain.dimension == 3:
        for frame in own, *(centred_frame(points, axis) for axis in np.eye(3)[::-1]):
            if 2 < (angles := arm_angles(points, frame)) < 2 * MOST_DEGREE - 4:
                return angles, frame
    return 0, own
