"""The matrix of one round: the field's terms and the instrument's, as the probes read them."""

from collections.abc import Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.estimate import Fitted, Problem, Residuals
from helifield.fitting.instrument import Local
from helifield.fitting.least_squares import Track, absorb, compress, term_columns
from helifield.fitting.prior import Offer
from helifield.fitting.probes import FIELD, Response
from helifield.fitting.readings import MODULUS
from helifield.fitting.settings import SETTINGS
from helifield.terms.base import Terms

PINNED_POINTS = 300


def factor(
    problem: Problem,
    offers: Sequence[Offer],
    residuals: Residuals,
    instrument: Sequence[Fitted],
    scatter: float,
    track: Track,
) -> Array:
    """The triangular factor of the weighted [field terms | instrument | readings].

    `instrument` is the last round's, and `scatter` the noise of a weighted reading.
    """
    local, weights, frame = residuals.local, residuals.weights, problem.setting.cylinder.frame
    built = [offer.family.build(offer.indices) for offer in offers if len(offer.indices)]
    terms = [part for part in built if isinstance(part, Terms)]
    channels = np.flatnonzero(weights.any(axis=1))
    responses = [e.mapping[..., FIELD, :] @ c for e, c, _ in instrument if isinstance(e, Response)]

    def columns(part: slice) -> list[Array]:
        here = local.at(part)
        directions, values = here.directions, here.readings.values.copy()
        if responses:
            # The probes see the terms through 1 + M, and their own columns hold M B once more.
            matrix = np.sum(responses, axis=0)[here.readings.probe]
            bent = np.einsum("nas,scn->acn", matrix, directions[:MODULUS])
            directions[:MODULUS] += bent
            values[:MODULUS] += np.einsum("acn,cn->an", bent, here.field)
        field = term_columns(terms, frame, here.readings.points, directions[channels])
        effects = [effect.columns(here)[:, channels] for effect in built[len(terms) :]]
        return [field, *effects, values[None, channels]]

    width = sum(len(offer.indices) for offer in offers) + 1
    rough = scatter > SETTINGS.rough * local.readings.rms(local.readings.values * weights)
    triangle = compress(columns, width, weights[channels], track, rough)
    pins = _unread(problem, terms, local) * scatter / problem.setting.variation
    return absorb(triangle, np.asfortranarray(np.pad(pins, [(0, 0), (0, width - pins.shape[1])])))


def _unread(problem: Problem, terms: Sequence[Terms], local: Local) -> Array:
    """Rows that hold the terms' field near zero in any direction that nothing reads.

    Otherwise terms that cancel in the other directions could make it huge, and spoil the direction
    along which |B| is read.
    """
    some = local.at(local.readings.sample(PINNED_POINTS))
    read = problem.nominal(some).directions * some.readings.read[:, None]
    seen, axes = np.linalg.eigh(np.einsum("kin,kjn->ij", read, read))
    unread = axes.T[seen < 1e-9 * seen.max()]
    if not len(unread) or not problem.setting.top_order:
        return np.empty((0, 0))
    across = np.repeat(unread[..., None], len(some.readings), axis=-1)
    rows = term_columns(terms, problem.setting.cylinder.frame, some.readings.points, across)
    return rows.reshape(len(rows), -1).T
