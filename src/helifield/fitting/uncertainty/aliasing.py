"""One component at N azimuths cannot tell the order n from N - n.

The fit's prior gives the field to the lower of the two. But a shimmed magnet follows no such trend,
so either could be true, and each gets an uncertainty with the size of both.
"""

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.axes import arm_angles, centred_frame
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import compress, term_columns
from helifield.fitting.uncertainty.patterns import (
    REGION_POINTS,
    Harmonics,
    harmonic_modes,
    sensitivity_of,
    unseen_factor,
    with_prior_terms,
)
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms

# The highest degree of the harmonics is N / 2 plus this margin, up to MAX_DEGREE.
ALIAS_MARGIN = 4
MAX_DEGREE = 14
# The points that stand for the survey: several for each harmonic.
SURVEY_POINTS = 2000
# Where the model is expanded in harmonics, singular values below this fraction are dropped.
EXPANSION_CUTOFF = 1e-4
# An order is left open if the readings narrow its prior by less than this factor.
OPEN_NARROWING = 10


def with_aliases(model: Posterior, solution: Solution) -> tuple[Posterior, tuple[int, int] | None]:
    """The model of a volume with its aliases' uncertainty, and the strongest pair of orders."""
    residuals = solution.residuals
    azimuths, frame = _aliasing_azimuths(solution.candidate, len(residuals.channels))
    if not azimuths:
        return model, None
    degree = min(azimuths // 2 + ALIAS_MARGIN, MAX_DEGREE)
    modes = harmonic_modes(degree, top_order=degree)
    orders = modes[:, 1]
    inside = model.region.fill(REGION_POINTS).xyz()
    harmonics = Harmonics.of(modes, frame, inside)
    at_points = _read_at_points(harmonics.terms, frame, solution)
    coefficients = _expansion(model, harmonics, inside)
    sigmas = _alias_sigmas(coefficients, orders, azimuths, at_points, harmonics.norms)
    sensitivity = sensitivity_of(residuals, solution.candidate.domain.strength)
    factor = unseen_factor(sigmas, at_points, harmonics.in_region, sensitivity)

    # An alias is reported if the readings show it clearly, and yet leave its order open.
    alias_fields = sigmas * np.linalg.norm(at_points, axis=0)
    is_clear = alias_fields > SETTINGS.null_space_ratio * sensitivity
    is_open = np.linalg.norm(factor, axis=1) > sigmas / OPEN_NARROWING
    aliased_orders = _strongest_pair(alias_fields * (is_clear & is_open), orders, azimuths)

    if frame != model.frame:  # The same polynomials, in the model's axes
        unseen_fields = harmonics.in_region @ factor
        harmonics = Harmonics.of(modes, model.frame, inside)
        factor = np.asarray(np.linalg.lstsq(harmonics.in_region, unseen_fields)[0], dtype=float)
    return with_prior_terms(model, harmonics.terms, factor), aliased_orders


def _aliasing_azimuths(candidate: Candidate, n_channels: int) -> tuple[int, Frame]:
    """The few azimuths at which one component was read, and their frame. Else 0, and the model's.

    Vectors can tell the two orders apart, by their sense of turning.
    """
    model_frame = candidate.domain.cylinder.frame
    if n_channels >= 3 or candidate.axisymmetric:
        return 0, model_frame
    points = candidate.typical.points
    along_z_y_x = [centred_frame(points, axis) for axis in np.eye(3)[::-1]]
    for frame in model_frame, *along_z_y_x:
        azimuths = arm_angles(points, frame)
        # With more azimuths, the orders that alias are beyond the harmonics.
        if 2 < azimuths < 2 * MAX_DEGREE - 4:
            return azimuths, frame
    return 0, model_frame


def _read_at_points(terms: Terms, frame: Frame, solution: Solution) -> Array:
    """The triangular factor (terms, terms) of what the survey's probes read of each term."""
    residuals = solution.residuals
    some = residuals.readings.sample(SURVEY_POINTS)
    local = residuals.local.at(some).pointing(solution.candidate.options.direction)
    counts = residuals.weights[:, some] > 0

    def columns(chunk: slice) -> list[Array]:
        here = local.at(chunk)
        return [term_columns([terms], frame, here.readings.points, here.directions)]

    return compress(columns, terms.size, counts / np.sqrt(len(some)))


def _expansion(model: Posterior, harmonics: Harmonics, inside: Array) -> Array:
    """The coefficients of the harmonics that come closest to the model's field in the region."""
    field = model.unchecked_field(inside).T.ravel() / np.sqrt(len(inside))
    norms = harmonics.norms
    amplitudes = np.linalg.lstsq(harmonics.in_region / norms, field, EXPANSION_CUTOFF)[0]
    return amplitudes / norms


def _alias_sigmas(
    coefficients: Array, orders: Indices, azimuths: int, at_points: Array, norms: Array
) -> Array:
    """The coefficient with which each harmonic would be read as strongly as its pair of orders is.

    A harmonic that the points hardly see gets none.
    """
    read_norms = np.linalg.norm(at_points, axis=0)
    is_seen = read_norms > norms / SETTINGS.null_space_ratio
    sigmas = np.zeros(len(orders))
    lowest = max(azimuths - orders.max(), 1)
    for low in range(lowest, (azimuths + 1) // 2):
        in_pair = np.isin(orders, [low, azimuths - low])
        pair_rms = np.linalg.norm(at_points @ (coefficients * in_pair))
        members = in_pair & is_seen
        sigmas[members] = pair_rms / read_norms[members]
    return sigmas


def _strongest_pair(fields: Array, orders: Indices, azimuths: int) -> tuple[int, int] | None:
    """The order of the harmonic with the largest of `fields`, and its alias. None if all are 0."""
    if not fields.any():
        return None
    order = int(orders[fields.argmax()])
    alias = azimuths - order
    return min(order, alias), max(order, alias)
