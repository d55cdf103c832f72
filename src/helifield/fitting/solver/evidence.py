"""Tune the prior to the readings by maximising the evidence (type-II maximum likelihood).

The model is  y = A c + noise,  with  c_j ~ Normal(0, s_j^2).  Everything here works on the
triangular factor of [A | y], so its cost does not depend on the number of readings. See D. J. C.
MacKay, "Bayesian interpolation", Neural Computation 4, 415 (1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from helifield.coordinates import Array, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import penalty
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.solver.least_squares import damped, damped_quickly, gram_of, inverse, thinned
from helifield.fitting.solver.prior import Prior


class Likelihood(NamedTuple):
    """The factor of the weighted [A | y] of `readings`; `redundancy` of them count as one.

    The noise of a weighted reading is at least `least_noise`. Readings with unit noise could just
    show a term of amplitude `faintest` (T). It is `rough` if the normal equations would do for it.
    """

    triangle: Array
    readings: int
    redundancy: float
    least_noise: float
    sensitivity: float
    rough: bool = False


@dataclass(frozen=True)
class ScaledPosterior:
    """What the readings say under a prior with standard deviations `s`.

    In units of s, the coefficients are `mean`, with the covariance root @ root.T. `occam` is what
    the terms' freedom takes from ln(evidence), and `loss` is -ln(evidence) as a whole. `gram` is
    the matrix that it was solved with, if any.
    """

    s: Array
    mean: Array
    covariance_factor: Array
    determined: Array
    noise: float
    log_occam: float
    loss: float
    gram: Array | None = None


def solve_posterior(
    data: Likelihood, s: Array, noise: float, gram: Array | None = None
) -> ScaledPosterior:
    """Solve under the given prior and noise, and estimate the noise afresh.

    It is quicker with the `gram` matrix of the data's triangle, wherever that is precise enough.
    """
    size, shared = len(s), noise * np.sqrt(data.redundancy)
    scales = np.append(s, 1) / shared
    if gram is None or (factor := damped_quickly(gram, scales, data.rough)) is None:
        factor, gram = damped(data.triangle * scales, np.ones(size), triangular=True), None
    upper = np.asfortranarray(factor[:size, :size])
    mean, root = blas.dtrsv(upper, factor[:size, -1]), inverse(upper)
    determined = np.clip(1 - np.einsum("ij,ij->i", root, root), 0, 1)
    square = np.sum((data.triangle @ np.append(s * mean, -1)) ** 2)
    log_occam = np.log(np.abs(np.diag(upper))).sum() + mean @ mean / 2
    loss = log_occam + square / shared**2 / 2 + data.readings / data.redundancy * np.log(noise)
    noise = max(np.sqrt(square / max(data.readings - determined.sum(), 1)), data.least_noise)
    return ScaledPosterior(s, mean, root, determined, noise, log_occam, loss, gram)


def select(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """Tune the prior, and drop what the evidence does not support. True if the tuning settled."""
    active_sets, found, settled = tune(data, active_sets, noise)
    for _ in range(2):
        keep = supported(data, active_sets, found)
        if keep.all():
            break
        masks = split(keep, active_sets)
        active_sets = [
            active.keeping(mask) for active, mask in zip(active_sets, masks, strict=True)
        ]
        data = data._replace(triangle=thinned(data.triangle, np.append(keep, True)))
        lost = found.determined[~keep].sum() / max(found.determined.sum(), 1e-300)
        if not keep.any():
            return (
                active_sets,
                replace(found, s=np.empty(0), mean=np.empty(0), covariance_factor=np.empty((0, 0))),
                True,
            )
        active_sets, found, settled = tune(data, active_sets, found.noise)
        if lost < 0.03:
            break
    return list(active_sets), found, settled


def tune(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """The offers with the h of most evidence, their posterior, and whether the steps settled."""
    present = [active for active in active_sets if len(active.indices)]
    prior = Prior(present)

    def judged(h: Array, noise: float, gram: Array | None) -> tuple[ScaledPosterior, float]:
        found = solve_posterior(data, prior.sigmas(h), noise, gram)
        return found, found.loss + penalty(h, prior.hyperprior)[0].sum()

    h, stride, settled = prior.start, 1.0, False
    best, loss = judged(h, noise, gram_of(data.triangle))
    found, step = best, None
    for _ in range(SETTINGS.max_tuning_steps):
        step = prior.step(h, best.determined, best.mean**2) if step is None else step
        found, tried = judged(h + stride * step, best.noise, found.gram)
        settled = abs(loss - tried) < SETTINGS.settled_step_gain * (1 + best.determined.sum() / 50)
        if tried < loss or settled:
            h, best, loss, step = h + stride * step, found, tried, None
            stride = min(1.4 * stride, 2.0)
        else:
            stride /= 2.5
        if settled:
            break
    each = zip(present, prior.of_each(h), split(best.determined, present), strict=True)
    tuned = {
        active: replace(active, h=own, determined=determined) for active, own, determined in each
    }
    return [tuned.get(active, active) for active in active_sets], replace(best, gram=None), settled


def supported(data: Likelihood, active_sets: Sequence[ActiveSet], found: ScaledPosterior) -> Mask:
    """Which terms stay: those that could be seen, in groups that raise the evidence clearly.

    A group raises ln(evidence) by the log of its prior over its posterior density at zero (the
    Savage-Dickey ratio). Groups leave one at a time, since two may stand in for each other.
    """
    mean, root = found.mean.copy(), np.ascontiguousarray(found.covariance_factor)
    groups = []
    for active, own in zip(active_sets, split(np.arange(len(mean)), active_sets), strict=True):
        block, paid = active.block, penalty(active.h, active.block.hyperprior)[0]
        # Patterned residuals hold more chance shapes than their redundancy alone suggests.
        cost = block.cost * (max(data.redundancy / 2, 1) if block.cost > SETTINGS.min_gain else 1)
        section, group = block.section[active.indices], block.group[active.indices]
        for label in np.unique(section) if block.cost > -np.inf else []:
            inside = np.unique(group[section == label])
            groups.append((own[section == label], cost + paid[inside].sum()))
            if len(inside) > 1:
                groups += [(own[group == g], paid[g] - SETTINGS.max_group_loss) for g in inside]

    def gain(own: NDArray) -> tuple[float, Array, Array, Array]:
        """The gain, the group's pulls, and the QR factors of its rows as LAPACK packs them."""
        packed, scales, *_ = lapack.dgeqrf(root[own].T, 32 * len(own), overwrite_a=True)
        sizes = np.abs(np.diag(packed))
        if not sizes.min() > 1e-30:
            return np.inf, sizes, packed, scales
        pulls = blas.dtrsv(packed[: len(own)], mean[own], trans=1)
        return pulls @ pulls / 2 + np.log(sizes).sum(), pulls, packed, scales

    least = SETTINGS.min_visibility * data.sensitivity * found.noise * np.sqrt(data.redundancy) / 2
    keep = np.concatenate([(o.amplitude > least) | (o.block.cost == -np.inf) for o in active_sets])
    present = np.ones(len(mean), dtype=bool)
    # Most groups are plainly needed. A group's pulls are at least its best term's, and its volume
    # at least that which the root's diagonal gives, since that is conditional on more terms.
    alone, logs = mean**2 / np.einsum("ij,ij->i", root, root) / 2, np.log(np.abs(root.diagonal()))
    groups = [(own, cost) for own, cost in groups if alone[own].max() + logs[own].sum() < cost]
    margins = [gain(own)[0] - cost for own, cost in groups]
    for number in np.argsort(margins):
        own, cost = groups[number]
        if margins[number] >= 0:
            break
        if not len(own := own[present[own]]):
            continue
        gained, pulls, *factors = gain(own)
        if gained < cost:
            present[own] = False
            # The posterior of the rest, given that this group is zero.
            basis = lapack.dorgqr(*factors, 32 * len(own))[0]
            overlap = root @ basis
            mean -= overlap @ pulls
            root = blas.dgemm(-1.0, basis, overlap.T, 1.0, root.T, overwrite_c=True).T
    return keep & present


def fitted_blocks_of(active_sets: Sequence[ActiveSet], found: ScaledPosterior) -> list[FittedBlock]:
    """The offers that are in use, with their values."""
    values, roots = (
        split(found.s * found.mean, active_sets),
        split(found.s[:, None] * found.covariance_factor, active_sets),
    )
    return [part for part in map(FittedBlock, active_sets, values, roots) if len(part.values)]


def split(values: NDArray, active_sets: Sequence[ActiveSet]) -> list[NDArray]:
    """An array over all terms, cut into the part of each offer."""
    ends = accumulate((len(active.indices) for active in active_sets), initial=0)
    return [values[start:stop] for start, stop in pairwise(ends)]
