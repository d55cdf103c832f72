"""The patterns of field that a survey could not read, however close its points were.

One component misses some patterns everywhere, and a plane or a line misses others. What lies
between the points is not among them: the fit's own terms hold that.

Solid harmonics stand for any smooth field. They get a prior with a zero mean, and with the size
that the fitted field suggests. The readings then narrow that prior, and each direction in which it
stays wide in the region is an unseen pattern.
"""

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.domain import Domain
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.roundness import asymmetry_of
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import compress, term_columns
from helifield.fitting.uncertainty.patterns import (
    REGION_POINTS,
    Harmonics,
    field_in_region,
    harmonic_modes,
    sensitivity_of,
    unseen_factor,
    with_prior_terms,
)
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.terms.base import Terms
from helifield.terms.misalignment import Misalignment

# The highest degree n + j of the harmonics. Higher ones cost time, and their prior is small.
DEGREE = 7
# The points that stand for the survey: several for each harmonic.
SURVEY_POINTS = 600

# Beyond the second, each order is about a third of the last, as at a third of the way to the
# conductors. Each degree along the axis is half of the last.
FALL_PER_ORDER = 0.3
FALL_PER_DEGREE = 0.5
# A magnet is taken to hide up to this many times the asymmetry that it shows.
HIDDEN_ASYMMETRY = 3
# A magnet that is meant to be round is out of round by this fraction of its field's variation.
OUT_OF_ROUND = 1e-3
# The step of the differences that give a misalignment's effect, over the region's size.
DIFFERENCE_STEP = 1e-5

# A quadrupole has next to no field on its axis, so a line sets no bound on the field beside it.
# That may be as large (T) as it usually is at a magnet's poles.
HIDDEN_BY_LINE = 1.0


def with_unseen_patterns(model: Posterior, solution: Solution, region: Region) -> Posterior:
    """The model with the patterns in a `region` that its readings miss."""
    candidate = solution.candidate
    domain = candidate.domain
    residuals = solution.residuals
    inside = region.fill(REGION_POINTS).xyz()
    modes = harmonic_modes(DEGREE, top_order=0 if candidate.axisymmetric else DEGREE)
    harmonics = Harmonics.of(modes, model.frame, inside)

    hidden = HIDDEN_ASYMMETRY * asymmetry_of(model, model.frame, inside) + residuals.rms
    factor = unseen_factor(
        prior_sigmas=_expected_amplitudes(modes, domain, hidden) / harmonics.norms,
        at_points=_as_read(harmonics.terms, solution),
        in_region=harmonics.in_region,
        sensitivity=sensitivity_of(residuals, domain.strength),
    )
    return with_prior_terms(model, harmonics.terms, factor)


def with_misalignment(
    model: Posterior, solution: Solution, region: Region, length: float
) -> Posterior:
    """The model of a round magnet, with the shifts and tilts that its readings do not rule out.

    Its field changes over the `length` (m). A shift across a plane hardly changes Bz in it.
    """
    fitted = solution.estimate.model
    domain = solution.candidate.domain
    coefficients = tuple(fitted.coefficients.tolist())
    step = DIFFERENCE_STEP * region.size
    terms = Misalignment(fitted.terms, coefficients, step, domain.cylinder.center)
    factor = unseen_factor(
        prior_sigmas=SETTINGS.misalignment * np.array([length, length, 1, 1]),
        at_points=_as_read(terms, solution),
        in_region=field_in_region(terms, model.frame, region.fill(REGION_POINTS).xyz()),
        sensitivity=sensitivity_of(solution.residuals, domain.strength),
    )
    return with_prior_terms(model, terms, factor)


def _as_read(terms: Terms, solution: Solution) -> Array:
    """The triangular factor (terms, terms) of what would be read of each term among the points.

    The places lie on chords between the points. Each is read as the nearest point was.
    """
    residuals = solution.residuals
    readings = residuals.readings
    random = np.random.default_rng(0)
    some = readings.points[readings.sample(SURVEY_POINTS)]
    starts, ends = random.choice(some, size=(2, SURVEY_POINTS))
    places = starts + random.random((SURVEY_POINTS, 1)) * (ends - starts)

    nearest = readings.tree.query(places)[1]
    local = residuals.local.at(nearest).pointing(solution.candidate.options.direction)
    counts = residuals.weights[:, nearest] > 0

    def columns(chunk: slice) -> list[Array]:
        return [term_columns([terms], local.frame, places[chunk], local.directions[..., chunk])]

    return compress(columns, terms.size, counts / np.sqrt(SURVEY_POINTS))


def _expected_amplitudes(modes: Indices, domain: Domain, hidden_asymmetry: float) -> Array:
    """The prior RMS field (T) of each harmonic in the region.

    A volume or a round magnet hides no more than its `hidden_asymmetry` (T). Any other plane or
    line could hide a pattern as large as the field.
    """
    j = modes[:, 0]
    n = modes[:, 1]
    largest = max(domain.variation, domain.strength)
    if domain.revolved:
        scale = np.where(n > 0, hidden_asymmetry + OUT_OF_ROUND * domain.variation, largest)
    elif domain.dimension == 3:
        scale = np.where(n > 1, min(domain.variation, hidden_asymmetry), domain.variation)
    elif domain.dimension == 2:
        scale = np.full(len(modes), largest)
    else:
        scale = np.where(n > 0, max(largest, HIDDEN_BY_LINE), largest)
    order_fall = FALL_PER_ORDER ** np.maximum(n - 2, 0)
    degree_fall = FALL_PER_DEGREE ** np.maximum(j - 2, 0)
    # |B| shows a uniform field across it only at second order, which the fit takes for granted.
    is_uniform = (n + j == 1) & (not domain.revolved)
    return np.where(is_uniform, domain.strength, order_fall * degree_fall * scale)
