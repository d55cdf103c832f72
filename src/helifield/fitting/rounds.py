"""One round of the fit: offer columns, tune their prior, and solve.

The instrument's columns, the direction of a reading of |B| and the weights all depend on the field.
Each round takes them from the last, so the rounds are Gauss-Newton steps too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.blocks import Offer, within_limit
from helifield.fitting.columns import Field, Local
from helifield.fitting.declared import select_around_declared
from helifield.fitting.estimate import Estimate, Residuals
from helifield.fitting.evidence import Likelihood, parts_of, posterior
from helifield.fitting.gap import GAP
from helifield.fitting.least_squares import Track, absorb, compress, term_columns
from helifield.fitting.noise import Noise
from helifield.fitting.outliers import first_trust
from helifield.fitting.readings import Readings
from helifield.fitting.rival import Rival
from helifield.fitting.settings import SETTINGS
from helifield.model.model import Model
from helifield.quantities.budget import NOISE, PRIOR

PINNED_POINTS = 300


def coarse_offers(rival: Rival) -> list[Offer]:
    """The terms with which each block is first tried."""
    start = 0.1 * rival.setting.variation
    return [Offer.none_of(block).widened(1e-300, start) for block in rival.field]


def first_round(rival: Rival, readings: Readings) -> Estimate:
    """Fit the coarsest terms of every block to readings that are taken as they are."""
    setting, count = rival.setting, len(readings)
    field = np.outer(rival.guess(readings), np.ones(count))
    local = Local(readings, setting.cylinder.frame, field)
    least_noise = max(SETTINGS.precision * setting.strength, readings.rounding)
    least_noise = 1.0 if readings.weighted else least_noise  # Stated sigmas are never shrunk.
    noise = replace(Noise.plain(readings), trust=first_trust(readings))
    start = Residuals(local, np.zeros((4, count)), noise, least_noise)
    # An undulator's harmonics pass for noise unless the tuning comes upon them from below.
    share = np.exp(-GAP) if rival.tile else 0.03
    scatter = share * setting.variation * np.median(readings.weights[readings.read])
    return solve_round(rival, coarse_offers(rival), None, start, scatter)


def next_round(
    rival: Rival, last: Estimate, residuals: Residuals, most: int | None, track: Track = iter
) -> Estimate:
    """Widen the offer to what the readings could show, up to `most` terms, and fit again.

    If `most` is None, the terms stay as they are, and only the weights and the steps are new.
    """
    offers, limits = last.offers, last.limits
    if most is not None:
        faintest, earlier, offers = residuals.faintest, {o.block.name: o for o in offers}, []
        # On the largest samples, only the terms in use are worth their time.
        large = len(residuals.local.readings) > SETTINGS.samples[-1]
        for block in rival.blocks(last, residuals):
            offer = replace(earlier.get(block.name) or Offer.none_of(block), block=block)
            rests = large and block.cost > 0 and block.role.is_field
            offers.append(offer.widened(faintest, None if rests else 3 * faintest))
        offers, cut = within_limit(offers, most)
        limits = frozenset(["terms"] if cut else [])
    return solve_round(rival, offers, last, residuals, residuals.scatter, track, limits)


def likelihood(
    rival: Rival,
    offers: Sequence[Offer],
    last: Estimate | None,
    residuals: Residuals,
    scatter: float,
    track: Track = iter,
) -> Likelihood:
    """Reduce the weighted [columns | readings] to a triangle, for a noise of about `scatter`."""
    # The probes see the terms through 1 + M, and their own columns hold M B once more.
    response, linear = (last.response(each) if last else None for each in (False, True))
    local, weights = replace(residuals.local, response=response), residuals.weights
    built = [last.linearised(o) if last else o.built for o in offers if len(o.indices)]
    channels = residuals.channels

    def columns(part: slice) -> list[Array]:
        here = local.at(part)
        values = here.readings.values
        if linear is not None:
            values = values + np.einsum("kcn,cn->kn", here.through(linear), here.field)
        return [*(each.columns(here, channels) for each in built), values[None, channels]]

    width = sum(len(offer.indices) for offer in offers) + 1
    rough = scatter > SETTINGS.rough / (10 if rival.tile else 1) * local.readings.rms(
        local.readings.values * weights
    )
    triangle = compress(columns, width, weights[channels], track, rough)
    faintest = float(np.sqrt(3 / np.sum(weights**2)))
    redundancy = residuals.noise.redundancy
    return Likelihood(triangle, residuals.noisy, redundancy, residuals.least_noise, faintest, rough)


def _unread(rival: Rival, offers: Sequence[Offer], local: Local) -> Array:
    """Rows that hold the terms' field near zero in any direction that nothing reads.

    Otherwise terms that cancel in the other directions could make it huge, and spoil the direction
    along which |B| is read.
    """
    some = rival.given.nominal(local.at(local.readings.sample(PINNED_POINTS)))
    read = some.directions * some.readings.read[:, None]
    seen, axes = np.linalg.eigh(np.einsum("kin,kjn->ij", read, read))
    unread = axes.T[seen < 1e-9 * seen.max()]
    if not len(unread) or not rival.setting.top_order:
        return np.empty((0, 0))
    across = np.repeat(unread[..., None], len(some.readings), axis=-1)
    terms = [o.built.terms for o in offers if len(o.indices) and isinstance(o.built, Field)]
    rows = term_columns(terms, local.frame, some.readings.points, across)
    others = sum(len(offer.indices) for offer in offers) + 1 - len(rows)
    return np.pad(rows.reshape(len(rows), -1), [(0, others), (0, 0)]).T


def solve_round(
    rival: Rival,
    offers: Sequence[Offer],
    last: Estimate | None,
    residuals: Residuals,
    scatter: float,
    track: Track = iter,
    limits: frozenset[str] = frozenset(),
    tuned: bool = True,
) -> Estimate:
    """Fit the offers with the weights of `residuals`. Their prior changes only if `tuned`."""
    data = likelihood(rival, offers, last, residuals, scatter, track)
    pins = _unread(rival, offers, residuals.local) * scatter / rival.setting.variation
    data = data._replace(triangle=absorb(data.triangle, np.asfortranarray(pins)))
    noise, settled = max(scatter, data.least_noise), True
    if tuned:
        offers, found, settled = select_around_declared(data, offers, noise)
    else:
        found = posterior(data, np.concatenate([offer.sigma for offer in offers]), noise)
    values, root = found.s * found.mean, found.s[:, None] * found.root
    parts = parts_of(offers, found)
    terms = tuple(part.built.terms for part in parts if isinstance(part.built, Field))
    size = sum(family.size for family in terms)
    # The root is triangular, so each column is what one parameter adds to the uncertainty of those
    # before it. Its square in units of the prior is the prior's share in that.
    sources = [
        PRIOR if share > 0.5 else NOISE for share in np.sum(found.root[:, :size] ** 2, axis=0)
    ]
    sources += [part.built.error.source for part in parts[len(terms) :] for _ in part.values]
    model = Model(
        terms,
        values[:size],
        root[:size],
        rival.region,
        n_parameters=len(values),
        n_readings=data.readings,
        chi_square=0.0,
        weighted=residuals.local.readings.weighted,
        axisymmetric=not rival.setting.top_order,
        frame=rival.setting.cylinder.frame,
        effective_parameters=float(found.share.sum()),
        sources=tuple(sources),
    )
    limits |= frozenset([] if settled else ["steps"])
    return Estimate(
        model, parts, offers, found.noise, data.least_noise, data.redundancy, found.occam, limits
    )
