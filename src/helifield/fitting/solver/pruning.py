"""Find the sections and groups of terms that do not raise the evidence enough to stay.

No refit is needed for that. A set of terms raises ln(evidence) by the logarithm of its prior
density over its posterior density, both at zero (the Savage-Dickey ratio). In units of the prior's
widths, for a posterior with the mean m and the covariance C,

    gain = m^T C^-1 m / 2 + ln(det C) / 2
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import penalty

# LAPACK's workspace for each column, which lets it use its quicker, blocked algorithms.
WORKSPACE = 32
# A posterior narrower than this, in units of the prior, is singular. Its gain cannot be computed,
# and its terms stay.
MIN_POSTERIOR_WIDTH = 1e-30


class _TermSet(NamedTuple):
    """A section or a group: its `terms` among all active ones, and the gain that it must bring."""

    terms: Indices
    cost: float


class _Marginal(NamedTuple):
    """The posterior of some terms alone, by QR from their rows of the covariance factor.

    Their covariance is R^T R, and `pulls` is R^-T m: their mean in standard deviations.
    `packed_qr` and `reflector_scales` are the factors as LAPACK packs them.
    """

    gain: float
    pulls: Array
    packed_qr: Array
    reflector_scales: Array


def supported_terms(
    active_sets: Sequence[ActiveSet], mean: Array, covariance_factor: Array, redundancy: float
) -> Mask:
    """Which of all active terms belong to sections and groups that gain what they cost.

    The sets leave one at a time, the weakest first, since two may stand in for each other.

    Parameters
    ----------
    active_sets
        The terms, in the order of the posterior.
    mean, covariance_factor
        The posterior (terms,) and (terms, terms), in units of the prior's widths. The factor is
        triangular.
    redundancy
        How many readings count as one.
    """
    mean = mean.copy()
    factor = np.ascontiguousarray(covariance_factor)
    weak_sets = _not_plainly_needed(_term_sets(active_sets, redundancy), mean, factor)
    margins = [_marginal(each.terms, mean, factor).gain - each.cost for each in weak_sets]

    supported = np.ones(len(mean), dtype=bool)
    for number in np.argsort(margins):
        if margins[number] >= 0:
            break
        terms, cost = weak_sets[number]
        terms = terms[supported[terms]]
        if not len(terms):
            continue
        # The gain may have risen, if a set that stood in for this one has left.
        marginal = _marginal(terms, mean, factor)
        if marginal.gain < cost:
            supported[terms] = False
            mean, factor = _given_zero(marginal, mean, factor)
    return supported


def _term_sets(active_sets: Sequence[ActiveSet], redundancy: float) -> Iterator[_TermSet]:
    """Every section and group that could leave the fit."""
    first = 0
    for active in active_sets:
        terms = np.arange(first, first + len(active.indices))
        first += len(terms)
        if not active.block.always_kept:
            yield from _sections_and_groups(active, terms, redundancy)


def _sections_and_groups(
    active: ActiveSet, terms: Indices, redundancy: float
) -> Iterator[_TermSet]:
    """Those of one active set, whose places among all active terms are `terms`.

    Each must also pay the hyperprior's penalty for its groups' departures from the trend.
    """
    block = active.block
    section_cost = block.cost
    if block.cost > SETTINGS.min_gain:
        # Patterned residuals hold more chance shapes than their redundancy alone suggests.
        section_cost = block.cost * max(redundancy / 2, 1)

    penalties = penalty(active.h, block.hyperprior)
    section_of = block.section[active.indices]
    group_of = block.group[active.indices]
    for section in np.unique(section_of):
        in_section = section_of == section
        groups = np.unique(group_of[in_section])
        yield _TermSet(terms[in_section], section_cost + penalties[groups].sum())
        if len(groups) > 1:
            for group in groups:
                group_cost = float(penalties[group]) - SETTINGS.max_group_loss
                yield _TermSet(terms[group_of == group], group_cost)


def _not_plainly_needed(
    term_sets: Iterator[_TermSet], mean: Array, factor: Array
) -> list[_TermSet]:
    """The sets for which a quick lower bound of the gain is below the cost. Most are above it.

    A set's m^T C^-1 m is at least that of its best term alone. Its det(C) is at least what the
    factor's diagonal gives, since that is conditional on more terms.
    """
    variances = np.einsum("ij,ij->i", factor, factor)
    gain_alone = mean**2 / variances / 2
    log_widths = np.log(np.abs(factor.diagonal()))

    weak_sets = []
    for each in term_sets:
        least_gain = gain_alone[each.terms].max() + log_widths[each.terms].sum()
        if least_gain < each.cost:
            weak_sets.append(each)
    return weak_sets


def _marginal(terms: Indices, mean: Array, factor: Array) -> _Marginal:
    """The posterior of some `terms` alone, and the gain in ln(evidence) that they bring."""
    count = len(terms)
    packed_qr, scales, *_ = lapack.dgeqrf(factor[terms].T, WORKSPACE * count, overwrite_a=True)
    widths = np.abs(np.diag(packed_qr))
    if not widths.min() > MIN_POSTERIOR_WIDTH:
        return _Marginal(np.inf, np.empty(0), packed_qr, scales)
    pulls = blas.dtrsv(packed_qr[:count], mean[terms], trans=1)
    gain = pulls @ pulls / 2 + np.log(widths).sum()
    return _Marginal(gain, pulls, packed_qr, scales)


def _given_zero(marginal: _Marginal, mean: Array, factor: Array) -> tuple[Array, Array]:
    """The posterior, given that the terms of `marginal` are zero. Overwrites `mean` and `factor`.

    With their orthonormal Q, the mean becomes  m - S Q pulls  and the factor  S - S Q Q^T.
    """
    workspace = WORKSPACE * len(marginal.pulls)
    q = lapack.dorgqr(marginal.packed_qr, marginal.reflector_scales, workspace)[0]
    overlap = factor @ q
    mean -= overlap @ marginal.pulls
    transposed = blas.dgemm(-1.0, q, overlap.T, 1.0, factor.T, overwrite_c=True)
    return mean, transposed.T
