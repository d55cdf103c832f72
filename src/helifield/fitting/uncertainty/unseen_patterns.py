"""The patterns of field that are nearly zero at a survey's points, but not between them.

Solid harmonics stand for any smooth field. They get a prior with a zero mean, and with the size
that the fitted field suggests. The readings then narrow that prior, and each direction in which it
stays wide in the region is an unseen pattern.

A harmonic's *order* n counts its periods around the axis, and j is its degree along the axis.
Matrices of fields are scaled so that the norm of a column is an RMS over its points.
"""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices, turn
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import Cylinder, arm_angles, centred_frame
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import compress, damped, inverse, term_columns
from helifield.fitting.uncertainty.covariance import with_zero_mean_terms
from helifield.posterior.budget import PRIOR
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.terms.solid import SolidHarmonics

# The highest degree n + j of the harmonics. Where N azimuths could alias, it is N / 2 plus
# ALIAS_MARGIN, up to MAX_DEGREE. Higher ones cost time, and their prior is small.
DEGREE = 7
MAX_DEGREE = 14
ALIAS_MARGIN = 4
# The points that stand for the region and for the survey: several for each harmonic.
REGION_POINTS = 600
SURVEY_POINTS = 2000

# Beyond the second, each order is about a third of the last, as at a third of the way to the
# conductors. Each degree along the axis is half of the last.
FALL_PER_ORDER = 0.3
FALL_PER_DEGREE = 0.5
# The field's asymmetry is its change in a turn by this angle (rad), which is no order's period.
TEST_TURN = 1.0
# A magnet is taken to hide up to this many times the asymmetry that it shows.
HIDDEN_ASYMMETRY = 3

# A quadrupole has next to no field on its axis, so a line sets no bound on the field beside it.
# That may be as large (T) as it usually is at a magnet's poles.
HIDDEN_BY_LINE = 1.0

# Where the model is expanded in harmonics, singular values below this fraction are dropped.
EXPANSION_CUTOFF = 1e-4
# An order is left open if the readings narrow its prior by less than this factor.
OPEN_NARROWING = 10
# The least RMS field of a harmonic, so that it can be divided by.
LEAST_NORM = 1e-100


class _Harmonics(NamedTuple):
    """Harmonics about the axis of `frame`, and their field (3 points, terms) `in_region`."""

    terms: SolidHarmonics
    frame: Frame
    in_region: Array

    @property
    def norms(self) -> Array:
        """The RMS field of each in the region."""
        return np.maximum(np.linalg.norm(self.in_region, axis=0), LEAST_NORM)


def with_unseen_patterns(
    model: Posterior,
    candidate: Candidate,
    residuals: FitResiduals,
    surroundings: Region | None = None,
) -> tuple[Posterior, tuple[int, int] | None]:
    """The model with the patterns that its readings miss, and two orders that alias, if any do.

    The patterns are sought in the model's region, or in the `surroundings` of a plane or a line.
    """
    domain = candidate.domain
    region = model.region if surroundings is None else surroundings
    inside = region.fill(REGION_POINTS).xyz()
    azimuths, frame = _aliasing_azimuths(candidate, len(residuals.channels))
    modes = _modes(azimuths, model.axisymmetric)
    orders = modes[:, 1]
    harmonics = _harmonics(modes, frame, inside)
    at_points = _as_read(harmonics, residuals, candidate.options.direction)

    asymmetry = None
    if surroundings is None:
        asymmetry = HIDDEN_ASYMMETRY * _asymmetry(model, frame, inside) + residuals.rms
    prior_sigmas = _expected_amplitudes(modes, domain, asymmetry) / harmonics.norms
    alias_sigmas = np.zeros(len(modes))
    if azimuths:
        coefficients = _expansion(model, harmonics, inside)
        alias_sigmas = _alias_sigmas(coefficients, orders, azimuths, at_points, harmonics.norms)
    prior_sigmas = np.maximum(prior_sigmas, alias_sigmas)

    sensitivity = _sensitivity(residuals, domain.strength)
    factor = _unseen_factor(prior_sigmas, at_points, harmonics.in_region, sensitivity)
    if not factor.size:
        return model, None

    # An alias is reported if the readings show it clearly, and yet leave its order open.
    alias_fields = alias_sigmas * np.linalg.norm(at_points, axis=0)
    is_clear = alias_fields > SETTINGS.null_space_ratio * sensitivity
    is_open = np.linalg.norm(factor, axis=1) > prior_sigmas / OPEN_NARROWING
    aliased_orders = _strongest_pair(alias_fields * (is_clear & is_open), orders, azimuths)

    if frame != model.frame:  # The same polynomials, in the model's axes
        unseen_fields = harmonics.in_region @ factor
        harmonics = _harmonics(modes, model.frame, inside)
        factor = np.asarray(np.linalg.lstsq(harmonics.in_region, unseen_fields)[0], dtype=float)
    sources = [PRIOR] * factor.shape[1]
    return with_zero_mean_terms(model, harmonics.terms, factor, sources), aliased_orders


def _aliasing_azimuths(candidate: Candidate, n_channels: int) -> tuple[int, Frame]:
    """The few azimuths at which one component was read, and their frame. Else 0, and the model's.

    Such readings cannot tell the order n from azimuths - n. Vectors can, by their sense of turning.
    """
    model_frame = candidate.domain.cylinder.frame
    if n_channels >= 3 or candidate.axisymmetric or candidate.domain.dimension < 3:
        return 0, model_frame
    points = candidate.typical.points
    along_z_y_x = [centred_frame(points, axis) for axis in np.eye(3)[::-1]]
    for frame in model_frame, *along_z_y_x:
        azimuths = arm_angles(points, frame)
        # With more azimuths, the orders that alias are beyond the harmonics.
        if 2 < azimuths < 2 * MAX_DEGREE - 4:
            return azimuths, frame
    return 0, model_frame


def _modes(azimuths: int, axisymmetric: bool) -> Indices:
    """The harmonics, as rows of (j, n, 1 for a sine)."""
    top_degree = int(np.clip(azimuths // 2 + ALIAS_MARGIN, DEGREE, MAX_DEGREE))
    top_order = 0 if axisymmetric else top_degree
    n, j, sine = np.indices((top_order + 1, top_degree + 1, 2)).reshape(3, -1)
    degree = n + j
    exists = (degree > 0) & (degree <= top_degree) & (sine <= n)
    return np.column_stack([j, n, sine])[exists]


def _harmonics(modes: Indices, frame: Frame, inside: Array) -> _Harmonics:
    """The harmonics about a frame's axis, for the region that the points `inside` fill."""
    cylinder = Cylinder.around(inside, frame)
    scale = float(np.hypot(cylinder.r_max, cylinder.half_length))
    terms = SolidHarmonics.of(modes, cylinder.center, scale)
    all_components = np.repeat(np.eye(3)[..., None], len(inside), axis=-1)
    fields = term_columns([terms], frame, inside, all_components).reshape(terms.size, -1)
    return _Harmonics(terms, frame, fields.T / np.sqrt(len(inside)))


def _as_read(harmonics: _Harmonics, residuals: FitResiduals, direction: Array | None) -> Array:
    """The triangular factor (terms, terms) of what the survey's probes read of each harmonic."""
    some = residuals.readings.sample(SURVEY_POINTS)
    local = residuals.local.at(some).pointing(direction)
    counts = residuals.weights[:, some] > 0

    def columns(chunk: slice) -> list[Array]:
        here = local.at(chunk)
        points = here.readings.points
        return [term_columns([harmonics.terms], harmonics.frame, points, here.directions)]

    return compress(columns, harmonics.terms.size, counts / np.sqrt(len(some)))


def _asymmetry(model: Posterior, frame: Frame, inside: Array) -> float:
    """How much (T) the model's field changes in a turn about the frame's axis."""

    def field_turned_back(angle: float) -> Array:
        points = frame.place(turn(frame.local(inside), angle))
        return turn(model.unchecked_field(points) @ frame.rotation.T, -angle)

    change = field_turned_back(0.0) - field_turned_back(TEST_TURN)
    return np.std(change, axis=0).max()


def _expected_amplitudes(modes: Indices, domain: Domain, asymmetry: float | None) -> Array:
    """The prior RMS field (T) of each harmonic in the region.

    A magnet that shows little `asymmetry` (T) in a volume is unlikely to hide much between its
    points. A plane or a line, for which it is None, could hide a pattern as large as the field.
    """
    j = modes[:, 0]
    n = modes[:, 1]
    if asymmetry is None:
        scale = np.full(len(modes), max(domain.variation, domain.strength))
        if domain.dimension < 2:
            scale[n > 0] = np.maximum(scale[n > 0], HIDDEN_BY_LINE)
    else:
        scale = np.where(n > 1, min(domain.variation, asymmetry), domain.variation)
    order_fall = FALL_PER_ORDER ** np.maximum(n - 2, 0)
    degree_fall = FALL_PER_DEGREE ** np.maximum(j - 2, 0)
    is_uniform = n + j == 1
    return np.where(is_uniform, domain.strength, order_fall * degree_fall * scale)


def _expansion(model: Posterior, harmonics: _Harmonics, inside: Array) -> Array:
    """The coefficients of the harmonics that come closest to the model's field in the region."""
    field = model.unchecked_field(inside).T.ravel() / np.sqrt(len(inside))
    norms = harmonics.norms
    amplitudes = np.linalg.lstsq(harmonics.in_region / norms, field, EXPANSION_CUTOFF)[0]
    return amplitudes / norms


def _alias_sigmas(
    coefficients: Array, orders: Indices, azimuths: int, at_points: Array, norms: Array
) -> Array:
    """The coefficient with which each harmonic would be read as strongly as its pair of orders is.

    The fit takes the lower of two orders that look alike, but either could be true. So each gets
    the size of both. A harmonic that the points hardly see gets none.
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


def _sensitivity(residuals: FitResiduals, strength: float) -> float:
    """The RMS field (T) at the points that the readings could just show."""
    readings = residuals.readings
    noise = max(residuals.rms, SETTINGS.machine_precision * strength, readings.rounding)
    return noise / np.sqrt(len(readings))


def _unseen_factor(
    prior_sigmas: Array, at_points: Array, in_region: Array, sensitivity: float
) -> Array:
    """The covariance factor (terms, patterns) of the harmonics that the readings leave unseen.

    With the prior s and the readings' factor R, the posterior covariance of the harmonics is
    (R^T R / sensitivity^2 + s^-2)^-1.  Of its principal directions in the region, those are kept
    whose field there is far above the sensitivity.
    """
    scaled = at_points * prior_sigmas / sensitivity
    factor = prior_sigmas[:, None] * inverse(damped(scaled, np.ones(len(prior_sigmas))))
    principal = np.linalg.svd(in_region @ factor, full_matrices=False)
    is_unseen = SETTINGS.null_space_ratio * sensitivity < principal.S
    return factor @ principal.Vh[is_unseen].T
