"""Tune the prior to the readings by maximising the evidence (type-II maximum likelihood).

The model is  y = A c + noise,  with  c_j ~ Normal(0, s_j^2).  Everything here works on the
triangular factor of [A | y], so its cost does not depend on the number of readings. See D. J. C.
MacKay, "Bayesian interpolation", Neural Computation 4, 415 (1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, qr, solve_triangular

from helifield.coordinates import Array
from helifield.fitting.blocks import Mask, Offer, Part
from helifield.fitting.least_squares import damped, inverse
from helifield.fitting.settings import SETTINGS


class Likelihood(NamedTuple):
    """The factor of the weighted [A | y] of `readings`; `redundancy` of them count as one.

    The noise of a weighted reading is at least `least_noise`. Readings with unit noise could just
    show a term of amplitude `faintest` (T).
    """

    triangle: Array
    readings: int
    redundancy: float
    least_noise: float
    faintest: float


@dataclass(frozen=True)
class Posterior:
    """What the readings say under a prior with standard deviations `s`.

    In units of s, the coefficients are `mean`, with the covariance root @ root.T. `occam` is what
    the terms' freedom takes from ln(evidence), and `loss` is -ln(evidence) as a whole.
    """

    s: Array
    mean: Array
    root: Array
    share: Array
    noise: float
    occam: float
    loss: float


def posterior(data: Likelihood, s: Array, noise: float) -> Posterior:
    """Solve under the given prior and noise, and estimate the noise afresh."""
    size, shared = len(s), noise * np.sqrt(data.redundancy)
    factor = damped(data.triangle * (np.append(s, 1) / shared), np.ones(size), triangular=True)
    upper = np.asfortranarray(factor[:size, :size])
    mean, root = solve_triangular(upper, factor[:size, -1], check_finite=False), inverse(upper)
    share = np.clip(1 - np.einsum("ij,ij->i", root, root), 0, 1)
    square = np.sum((data.triangle @ np.append(s * mean, -1)) ** 2)
    occam = np.log(np.abs(np.diag(upper))).sum() + mean @ mean / 2
    loss = occam + square / shared**2 / 2 + data.readings / data.redundancy * np.log(noise)
    noise = max(np.sqrt(square / max(data.readings - share.sum(), 1)), data.least_noise)
    return Posterior(s, mean, root, share, noise, occam, loss)


def select(
    data: Likelihood, offers: Sequence[Offer], noise: float
) -> tuple[list[Offer], Posterior, bool]:
    """Tune the prior, and drop what the evidence does not support. True if the tuning settled."""
    offers, found, settled = tune(data, offers, noise)
    for _ in range(2):
        keep = supported(data, offers, found)
        if keep.all():
            break
        masks = split(keep, offers)
        offers = [offer.keeping(mask) for offer, mask in zip(offers, masks, strict=True)]
        data = data._replace(triangle=damped(data.triangle[:, np.append(keep, True)], np.empty(0)))
        lost = found.share[~keep].sum() / max(found.share.sum(), 1e-300)
        if not keep.any():
            return (
                offers,
                replace(found, s=np.empty(0), mean=np.empty(0), root=np.empty((0, 0))),
                True,
            )
        offers, found, settled = tune(data, offers, found.noise)
        if lost < 0.03:
            break
    return list(offers), found, settled


def tune(
    data: Likelihood, offers: Sequence[Offer], noise: float
) -> tuple[list[Offer], Posterior, bool]:
    """The offers with the h of most evidence, their posterior, and whether the steps settled."""
    present = [offer for offer in offers if len(offer.indices)]
    priors = [_Prior(offer) for offer in present]
    size = np.concatenate([offer.block.size[offer.indices] for offer in present])

    def judged(hs: list[Array], noise: float) -> tuple[Posterior, float]:
        pairs = list(zip(priors, hs, strict=True))
        found = posterior(
            data, np.exp(np.hstack([prior.logs(h) for prior, h in pairs])) / size, noise
        )
        return found, found.loss + sum(prior.penalty(h) for prior, h in pairs)

    hs, stride, settled = [offer.h for offer in present], 1.0, False
    best, loss = judged(hs, noise)
    for _ in range(SETTINGS.max_steps):
        known = split(np.column_stack([best.share, best.mean**2]), present)
        moved = [
            h + stride * prior.step(h, *own.T)
            for prior, h, own in zip(priors, hs, known, strict=True)
        ]
        found, tried = judged(moved, best.noise)
        settled = abs(loss - tried) < SETTINGS.step_gain * (1 + best.share.sum() / 50)
        if tried < loss or settled:
            hs, best, loss, stride = moved, found, tried, min(1.4 * stride, 2.0)
        else:
            stride /= 2.5
        if settled:
            break
    tuned = dict(zip(present, zip(hs, split(best.share, present), strict=True), strict=True))
    offers = [Offer(o.block, o.indices, *tuned[o]) if o in tuned else o for o in offers]
    return offers, best, settled


class _Prior:
    """The prior of the terms on offer, with only those of h that bear on them."""

    def __init__(self, offer: Offer) -> None:
        self.block, matrix = offer.block, offer.block.matrix[offer.indices]
        self.free = np.unique(matrix.indices)
        self.features = matrix[:, self.free].toarray()
        self.ceiling = np.broadcast_to(self.block.ceiling, self.block.size.shape)[offer.indices]

    def logs(self, h: Array) -> Array:
        return np.clip(self.features @ h[self.free], -200, self.ceiling)

    def penalty(self, h: Array) -> float:
        return self.block.penalty(h)[0][self.free].sum()

    def step(self, h: Array, share: Array, square: Array) -> Array:
        """MacKay's update  s^2 <- s^2 sum(mean^2) / sum(share),  for a prior that has features.

        With d = F step, it is the minimum of  sum(share d + mean^2 exp(-2 d) / 2)  and the
        hyperprior. That has the gradient of -ln(evidence) at d = 0, and is convex.
        """
        features, step = self.features, np.zeros(len(self.free))
        off, variance = (
            (h - self.block.hyperprior[0])[self.free],
            self.block.penalty(h)[1][self.free],
        )
        # A term at its ceiling does not pull the prior further up.
        square = np.where(self.logs(h) < self.ceiling, square, np.minimum(square, share))
        # Where the readings say next to nothing, rounding must not decide the ratio of the two.
        share, square = share + 1e-9, square + 1e-9
        for _ in range(4):  # Newton's steps, each short of the minimum
            now = square * np.exp(np.minimum(-2 * features @ step, 60))
            gradient = (share - now) @ features + (off + step) / variance
            curvature = (features.T * (now + share)) @ features + np.diag(1 / variance)
            step -= np.linalg.solve(curvature, gradient)
        return np.bincount(self.free, step, len(h)).astype(float)


def supported(data: Likelihood, offers: Sequence[Offer], found: Posterior) -> Mask:
    """Which terms stay: those that could be seen, in groups that raise the evidence clearly.

    A group raises ln(evidence) by the log of its prior over its posterior density at zero (the
    Savage-Dickey ratio). Groups leave one at a time, since two may stand in for each other.
    """
    mean, root = found.mean.copy(), np.ascontiguousarray(found.root)
    groups = []
    for offer, own in zip(offers, split(np.arange(len(mean)), offers), strict=True):
        block, penalty = offer.block, offer.block.penalty(offer.h)[0]
        # Patterned residuals hold more chance shapes than their redundancy alone suggests.
        cost = block.cost * (max(data.redundancy / 2, 1) if block.cost > SETTINGS.clear else 1)
        section, group = block.section[offer.indices], block.group[offer.indices]
        for label in np.unique(section) if block.cost > -np.inf else []:
            inside = np.unique(group[section == label])
            groups.append((own[section == label], cost + penalty[inside].sum()))
            if len(inside) > 1:
                groups += [(own[group == g], penalty[g] - SETTINGS.benefit) for g in inside]

    def gain(own: NDArray) -> tuple[float, Array, Array]:
        basis, factor = qr(root[own].T, mode="economic", check_finite=False)
        sizes = np.abs(np.diag(factor))
        if not sizes.min() > 1e-30:
            return np.inf, basis, sizes
        pulls = solve_triangular(factor, mean[own], trans="T", check_finite=False)
        return pulls @ pulls / 2 + np.log(sizes).sum(), basis, pulls

    least = SETTINGS.visible * data.faintest * found.noise * np.sqrt(data.redundancy) / 2
    keep = np.concatenate([(o.amplitude > least) | (o.block.cost == -np.inf) for o in offers])
    present = np.ones(len(mean), dtype=bool)
    margins = [gain(own)[0] - cost for own, cost in groups]
    for number in np.argsort(margins):
        own, cost = groups[number]
        if margins[number] >= 0:
            break
        if not len(own := own[present[own]]):
            continue
        gained, basis, pulls = gain(own)
        if gained < cost:
            present[own] = False
            # The posterior of the rest, given that this group is zero.
            overlap = root @ basis
            mean -= overlap @ pulls
            root = blas.dgemm(-1.0, basis, overlap.T, 1.0, root.T, overwrite_c=True).T
    return keep & present


def parts_of(offers: Sequence[Offer], found: Posterior) -> list[Part]:
    """The offers that are in use, with their values."""
    values, roots = (
        split(found.s * found.mean, offers),
        split(found.s[:, None] * found.root, offers),
    )
    return [part for part in map(Part, offers, values, roots) if len(part.values)]


def split(values: NDArray, offers: Sequence[Offer]) -> list[NDArray]:
    """An array over all terms, cut into the part of each offer."""
    return np.split(values, np.cumsum([len(offer.indices) for offer in offers])[:-1])
