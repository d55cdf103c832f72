"""One round of the fit: offer columns, tune their prior, and solve.

The instrument's columns, the direction of a reading of |B| and the weights all depend on the field.
Each round takes them from the last, so the rounds are Gauss-Newton steps too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.bases.gap import GAP
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate, FitResiduals
from helifield.fitting.noise.outliers import first_trust
from helifield.fitting.noise.variance import Noise
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet, within_limit
from helifield.fitting.solver.columns import FieldColumns, LocalField
from helifield.fitting.solver.declared import select_around_declared
from helifield.fitting.solver.evidence import Likelihood, fitted_blocks_of, solve_posterior
from helifield.fitting.solver.least_squares import Track, absorb, compress, term_columns
from helifield.posterior.budget import NOISE, PRIOR
from helifield.posterior.posterior import Posterior

PINNED_POINTS = 300


def coarse_active_sets(candidate: Candidate) -> list[ActiveSet]:
    """The terms with which each block is first tried."""
    start = 0.1 * candidate.domain.variation
    return [ActiveSet.none_of(block).widened(1e-300, start) for block in candidate.field]


def first_iteration(candidate: Candidate, readings: Readings) -> Estimate:
    """Fit the coarsest terms of every block to readings that are taken as they are."""
    domain, count = candidate.domain, len(readings)
    field = np.outer(candidate.guess(readings), np.ones(count))
    local = LocalField(readings, domain.cylinder.frame, field)
    least_noise = max(SETTINGS.machine_precision * domain.strength, readings.rounding)
    least_noise = 1.0 if readings.weighted else least_noise  # Stated sigmas are never shrunk.
    noise = replace(Noise.plain(readings), trust=first_trust(readings))
    start = FitResiduals(local, np.zeros((4, count)), noise, least_noise)
    # An undulator's harmonics pass for noise unless the tuning comes upon them from below.
    share = np.exp(-GAP) if candidate.tile else 0.03
    scatter = share * domain.variation * np.median(readings.weights[readings.read])
    return solve_iteration(candidate, coarse_active_sets(candidate), None, start, scatter)


def next_iteration(
    candidate: Candidate,
    last: Estimate,
    residuals: FitResiduals,
    most: int | None,
    track: Track = iter,
) -> Estimate:
    """Widen the offer to what the readings could show, up to `most` terms, and fit again.

    If `most` is None, the terms stay as they are, and only the weights and the steps are new.
    """
    active_sets, limits = last.active_sets, last.limits
    if most is not None:
        sensitivity, earlier, active_sets = (
            residuals.sensitivity,
            {o.block.name: o for o in active_sets},
            [],
        )
        # On the largest samples, only the terms in use are worth their time.
        large = len(residuals.local.readings) > SETTINGS.sample_sizes[-1]
        for block in candidate.blocks(last, residuals):
            active = replace(earlier.get(block.name) or ActiveSet.none_of(block), block=block)
            rests = large and block.cost > 0 and block.role.is_field
            active_sets.append(active.widened(sensitivity, None if rests else 3 * sensitivity))
        active_sets, cut = within_limit(active_sets, most)
        limits = frozenset(["terms"] if cut else [])
    return solve_iteration(
        candidate, active_sets, last, residuals, residuals.scatter, track, limits
    )


def likelihood(
    candidate: Candidate,
    active_sets: Sequence[ActiveSet],
    last: Estimate | None,
    residuals: FitResiduals,
    scatter: float,
    track: Track = iter,
) -> Likelihood:
    """Reduce the weighted [columns | readings] to a triangle, for a noise of about `scatter`."""
    # The probes see the terms through 1 + M, and their own columns hold M B once more.
    response, linear = (last.response(each) if last else None for each in (False, True))
    local, weights = replace(residuals.local, response=response), residuals.weights
    built = [last.linearised(o) if last else o.built for o in active_sets if len(o.indices)]
    channels = residuals.channels

    def columns(part: slice) -> list[Array]:
        here = local.at(part)
        values = here.readings.values
        if linear is not None:
            values = values + np.einsum("kcn,cn->kn", here.through(linear), here.field)
        return [*(each.columns(here, channels) for each in built), values[None, channels]]

    width = sum(len(active.indices) for active in active_sets) + 1
    rough = scatter > SETTINGS.normal_equations_noise / (
        10 if candidate.tile else 1
    ) * local.readings.rms(local.readings.values * weights)
    triangle = compress(columns, width, weights[channels], track, rough)
    sensitivity = float(np.sqrt(3 / np.sum(weights**2)))
    redundancy = residuals.noise.redundancy
    return Likelihood(
        triangle, residuals.noisy, redundancy, residuals.least_noise, sensitivity, rough
    )


def _unread(candidate: Candidate, active_sets: Sequence[ActiveSet], local: LocalField) -> Array:
    """Rows that hold the terms' field near zero in any direction that nothing reads.

    Otherwise terms that cancel in the other directions could make it huge, and spoil the direction
    along which |B| is read.
    """
    some = local.at(local.readings.sample(PINNED_POINTS)).pointing(candidate.options.direction)
    read = some.directions * some.readings.read[:, None]
    seen, axes = np.linalg.eigh(np.einsum("kin,kjn->ij", read, read))
    unread = axes.T[seen < 1e-9 * seen.max()]
    if not len(unread) or not candidate.domain.top_order:
        return np.empty((0, 0))
    across = np.repeat(unread[..., None], len(some.readings), axis=-1)
    terms = [
        o.built.terms for o in active_sets if len(o.indices) and isinstance(o.built, FieldColumns)
    ]
    rows = term_columns(terms, local.frame, some.readings.points, across)
    others = sum(len(active.indices) for active in active_sets) + 1 - len(rows)
    return np.pad(rows.reshape(len(rows), -1), [(0, others), (0, 0)]).T


def solve_iteration(
    candidate: Candidate,
    active_sets: Sequence[ActiveSet],
    last: Estimate | None,
    residuals: FitResiduals,
    scatter: float,
    track: Track = iter,
    limits: frozenset[str] = frozenset(),
    tuned: bool = True,
) -> Estimate:
    """Fit the offers with the weights of `residuals`. Their prior changes only if `tuned`."""
    data = likelihood(candidate, active_sets, last, residuals, scatter, track)
    pins = _unread(candidate, active_sets, residuals.local) * scatter / candidate.domain.variation
    data = data._replace(triangle=absorb(data.triangle, np.asfortranarray(pins)))
    noise, settled = max(scatter, data.least_noise), True
    if tuned:
        active_sets, found, settled = select_around_declared(data, active_sets, noise)
    else:
        found = solve_posterior(
            data, np.concatenate([active.sigma for active in active_sets]), noise
        )
    values, root = found.s * found.mean, found.s[:, None] * found.covariance_factor
    parts = fitted_blocks_of(active_sets, found)
    terms = tuple(part.built.terms for part in parts if isinstance(part.built, FieldColumns))
    size = sum(family.size for family in terms)
    # The root is triangular, so each column is what one parameter adds to the uncertainty of those
    # before it. Its square in units of the prior is the prior's share in that.
    sources = [
        PRIOR if share > 0.5 else NOISE
        for share in np.sum(found.covariance_factor[:, :size] ** 2, axis=0)
    ]
    sources += [part.built.error.source for part in parts[len(terms) :] for _ in part.values]
    model = Posterior(
        terms,
        values[:size],
        root[:size],
        candidate.region,
        n_parameters=len(values),
        n_readings=data.readings,
        chi_square=0.0,
        weighted=residuals.local.readings.weighted,
        axisymmetric=not candidate.domain.top_order,
        frame=candidate.domain.cylinder.frame,
        effective_parameters=float(found.determined.sum()),
        sources=tuple(sources),
    )
    limits |= frozenset([] if settled else ["steps"])
    return Estimate(
        model,
        parts,
        active_sets,
        found.noise,
        data.least_noise,
        data.redundancy,
        found.log_occam,
        limits,
    )
