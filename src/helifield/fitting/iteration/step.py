"""One iteration of the fit: widen the active sets, tune their prior, and solve.

The nuisance parameters' columns, the direction of a reading of |B| and the weights all depend on
the field. Each iteration takes them from the last, so the iterations are Gauss-Newton steps too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.bases.gap import NOISE_REACHED
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate, Limit
from helifield.fitting.iteration.linearisation import (
    Linearisation,
    estimate_of,
    field_terms,
    likelihood_of,
)
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.spline_step import fit_with_splines
from helifield.fitting.noise.outliers import first_trust
from helifield.fitting.noise.variance import Noise, favouring_main_channel
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet, within_limit
from helifield.fitting.solver.columns import LocalField
from helifield.fitting.solver.declared import select_around_declared
from helifield.fitting.solver.evidence import (
    Likelihood,
)
from helifield.fitting.solver.least_squares import Track, absorb, compress, term_columns
from helifield.terms.base import TINY

# The first iteration's guesses, over the field's variation: the amplitude of each group of terms,
# and the noise that the coarsest terms leave. The tuning corrects both.
FIRST_AMPLITUDE = 0.1
FIRST_NOISE = 0.03
# The same for what a leaning probe reads of the main component, over the field's strength.
LEAN_AMPLITUDE = 0.01
# A group that is not in use is tried at this many times the sensitivity, so that it can show.
TRIAL_AMPLITUDE = 3
# The points at which the field is held near zero in a direction that nothing reads.
PINNED_POINTS = 300
# A direction is unread if it has less than this fraction of the readings of the best-read one.
UNREAD_FRACTION = 1e-9


def coarse_active_sets(candidate: Candidate) -> list[ActiveSet]:
    """The terms with which each of the field's blocks is first tried."""
    amplitude = FIRST_AMPLITUDE * candidate.domain.variation
    return [ActiveSet.none_of(block).widened(TINY, amplitude) for block in candidate.field_blocks]


def first_iteration(candidate: Candidate, readings: Readings) -> Estimate:
    """Fit the coarsest terms of every block, with no errors of the instrument."""
    domain = candidate.domain
    if readings.weighted:
        least_noise = 1.0  # Stated sigmas are never shrunk.
    else:
        least_noise = max(SETTINGS.machine_precision * domain.strength, readings.rounding)
    uniform_field = np.outer(candidate.direction_guess(readings), np.ones(len(readings)))
    local = LocalField(readings, domain.cylinder.frame, uniform_field)
    noise = replace(Noise.plain(readings), trust=first_trust(readings))
    active_sets = coarse_active_sets(candidate)
    if candidate.gap and domain.dimension == 2:
        noise = favouring_main_channel(noise, local)
        # A lean's columns need the field, for which the readings themselves will do at first.
        if leans := candidate.lean_blocks(noise):
            local = replace(local, field=readings.vectors.T)
            active_sets += [
                ActiveSet.none_of(block).widened(TINY, LEAN_AMPLITUDE * domain.strength)
                for block in leans
            ]
    unfitted = FitResiduals(local, np.zeros(readings.values.shape), noise, least_noise)

    # An undulator's harmonics pass for noise unless the tuning comes upon them from below.
    relative_noise = FIRST_NOISE if candidate.is_about_axis else np.exp(-NOISE_REACHED)
    usual_weight = np.median(readings.weights[readings.read])
    scatter = relative_noise * domain.variation * usual_weight
    return fit_active_sets(candidate, active_sets, None, unfitted, scatter)


def next_iteration(
    candidate: Candidate,
    last: Estimate,
    residuals: FitResiduals,
    max_terms: int | None,
    track: Track = iter,
) -> Estimate:
    """Widen the active sets to what the readings could show, up to `max_terms`, and fit again.

    If `max_terms` is None, no terms are added: only the weights and the linearisation are new.
    """
    active_sets = last.active_sets
    limits_reached = last.limits_reached
    if max_terms is not None:
        widened = _widened_active_sets(candidate, last, residuals)
        active_sets, was_cut = within_limit(widened, max_terms)
        limits_reached = frozenset([Limit.TERMS] if was_cut else [])
    estimate = fit_active_sets(candidate, active_sets, last, residuals, residuals.scatter, track)
    return replace(estimate, limits_reached=estimate.limits_reached | limits_reached)


def _widened_active_sets(
    candidate: Candidate, last: Estimate, residuals: FitResiduals
) -> list[ActiveSet]:
    """For each block, the terms in use, the finer ones that could show, and trials of the rest."""
    sensitivity = residuals.sensitivity
    earlier = {active.block.name: active for active in last.active_sets}
    is_huge = len(residuals.readings) > SETTINGS.sample_sizes[-1]
    active_sets = []
    for block in candidate.next_blocks(last, residuals):
        if block.name in earlier:
            active = replace(earlier[block.name], block=block)
        else:
            active = ActiveSet.none_of(block)
        # On the largest samples, only the groups of terms that are in use are worth their time.
        skips_trials = is_huge and block.cost > 0 and block.role.is_field
        trial_amplitude = None if skips_trials else TRIAL_AMPLITUDE * sensitivity
        active_sets.append(active.widened(sensitivity, trial_amplitude))
    return active_sets


def fit_active_sets(
    candidate: Candidate,
    active_sets: Sequence[ActiveSet],
    last: Estimate | None,
    residuals: FitResiduals,
    scatter: float,
    track: Track = iter,
) -> Estimate:
    """Solve for the parameters of some active sets.

    Parameters
    ----------
    last
        The estimate about which the nuisance parameters are linearised, if there is one.
    residuals
        They supply the readings, their weights, and the last field at their points.
    scatter
        A first guess of the standard deviation of a weighted reading.
    track
        Shows the progress through the readings.
    """
    if candidate.gap:
        return fit_with_splines(candidate, active_sets, last, residuals, scatter, track)
    data = build_likelihood(active_sets, last, residuals, scatter, track)
    # With this weight, the unread field is held to about the field's variation.
    pins = _unread_field_rows(candidate, active_sets, residuals.local)
    pins = pins * scatter / candidate.domain.variation
    data = data._replace(triangle=absorb(data.triangle, np.asfortranarray(pins)))

    noise = max(scatter, data.least_noise)
    active_sets, posterior, converged = select_around_declared(data, active_sets, noise)
    estimate = estimate_of(candidate, active_sets, posterior, data)
    return replace(estimate, limits_reached=frozenset([] if converged else [Limit.TUNING_STEPS]))


def build_likelihood(
    active_sets: Sequence[ActiveSet],
    last: Estimate | None,
    residuals: FitResiduals,
    scatter: float,
    track: Track = iter,
) -> Likelihood:
    """Reduce the weighted [A | y] to its triangular factor. See `fit_active_sets` for arguments."""
    problem = Linearisation.of(active_sets, last, residuals.local)
    weights = residuals.weights
    channels = residuals.channels

    def columns(chunk: slice) -> list[Array]:
        here = problem.local.at(chunk)
        matrix = [block.columns(here, channels) for block in problem.blocks]
        return [*matrix, problem.values(here)[None, channels]]

    readings = residuals.readings
    rough = scatter > SETTINGS.normal_equations_noise * readings.rms(readings.values * weights)
    triangle = compress(columns, _matrix_width(active_sets), weights[channels], track, rough)
    return likelihood_of(triangle, residuals, rough)


def _matrix_width(active_sets: Sequence[ActiveSet]) -> int:
    """The number of columns of [A | y]."""
    return sum(len(active.indices) for active in active_sets) + 1


def _unread_field_rows(
    candidate: Candidate, active_sets: Sequence[ActiveSet], local: LocalField
) -> Array:
    """Rows of [A | y] that hold the terms' field near zero in any direction that nothing reads.

    Otherwise terms that cancel in the other directions could make it huge, and spoil the direction
    along which |B| is read.
    """
    pinned = local.at(local.readings.sample(PINNED_POINTS))
    pinned = pinned.pointing(candidate.options.direction)
    unread = _unread_directions(pinned)
    if not len(unread) or candidate.revolved:
        return np.empty((0, 0))
    points = pinned.readings.points
    directions = np.repeat(unread[..., None], len(points), axis=-1)
    fields = term_columns(field_terms(active_sets), local.frame, points, directions)
    columns = fields.reshape(len(fields), -1)
    # Without |B|, all the rows together count as one reading. More would hold back the true field.
    if not local.readings.read[MODULUS].any():
        columns /= np.sqrt(len(points))
    # The nuisance parameters' columns, and y, are zero in these rows.
    zero_columns = _matrix_width(active_sets) - len(columns)
    return np.pad(columns, [(0, zero_columns), (0, 0)]).T


def _unread_directions(local: LocalField) -> Array:
    """The unit vectors (k, 3) that span the null space of sum d d^T, over the directions d read."""
    read = local.directions * local.readings.read[:, None]
    coverage, axes = np.linalg.eigh(np.einsum("kin,kjn->ij", read, read))
    return axes.T[coverage < UNREAD_FRACTION * coverage.max()]
