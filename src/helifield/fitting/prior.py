"""The prior of all the terms on offer, and the step that takes it towards more evidence."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from helifield.coordinates import Array, Indices
from helifield.fitting.blocks import Offer, penalty


class Prior:
    """ln(amplitude) = F h for several offers, with only those of their h that bear on their terms.

    Row j of F has the `values[j]` at the `places[j]`. No two offers share any of h.
    """

    def __init__(self, offers: Sequence[Offer]) -> None:
        self.offers = offers
        self.free: list[Indices] = []
        width = max(len(offer.block.features) for offer in offers)
        self.size = np.concatenate([offer.block.size[offer.indices] for offer in offers])
        self.ceiling = np.concatenate([offer.block.ceilings[offer.indices] for offer in offers])
        self.places = np.zeros((len(self.size), width), int)
        self.values = np.zeros(self.places.shape)
        # F^T W F has a square for each offer. They are laid end to end, and `cells` says where each
        # product of two features goes.
        self.cells = np.zeros((len(self.size), width, width), int)
        self.ends, self.squares, rows = [0], [0], slice(0)
        for offer in offers:
            places, values = offer.block.matrix
            places, values = places[offer.indices], values[offer.indices]
            free, own = np.unique(places, return_inverse=True)
            own, rows = own.reshape(places.shape), slice(rows.stop, rows.stop + len(places))
            used = slice(places.shape[1])
            self.places[rows, used], self.values[rows, used] = self.ends[-1] + own, values
            self.cells[rows, used, used] = (
                self.squares[-1] + len(free) * own[..., None] + own[:, None]
            )
            self.free.append(free)
            self.ends.append(self.ends[-1] + len(free))
            self.squares.append(self.squares[-1] + len(free) ** 2)
        pairs = list(zip(offers, self.free, strict=True))
        self.start = np.concatenate([offer.h[free] for offer, free in pairs])
        self.hyperprior = np.hstack([offer.block.hyperprior[:, free] for offer, free in pairs])

    def of_each(self, h: Array) -> list[Array]:
        """The whole h of each offer."""
        whole = [offer.h.copy() for offer in self.offers]
        for own, free, (start, stop) in zip(whole, self.free, pairwise(self.ends), strict=True):
            own[free] = h[start:stop]
        return whole

    def trend(self, h: Array) -> Array:
        """F h."""
        return np.einsum("tf,tf->t", self.values, h.take(self.places))

    def sigmas(self, h: Array) -> Array:
        """The standard deviation s of each coefficient."""
        return np.exp(np.clip(self.trend(h), -200, self.ceiling)) / self.size

    def step(self, h: Array, share: Array, square: Array) -> Array:
        """MacKay's update  s^2 <- s^2 sum(mean^2) / sum(share),  for a prior that has features.

        With d = F step, it is the minimum of  sum(share d + mean^2 exp(-2 d) / 2)  and the
        hyperprior. That has the gradient of -ln(evidence) at d = 0, and is convex.
        """
        step, off = np.zeros(len(h)), h - self.hyperprior[0]
        _, variance = penalty(h, self.hyperprior)
        # A term at its ceiling does not pull the prior further up.
        square = np.where(self.trend(h) < self.ceiling, square, np.minimum(square, share))
        # Where the readings say next to nothing, rounding must not decide the ratio of the two.
        share, square = share + 1e-9, square + 1e-9
        for _ in range(4):  # Newton's steps, each short of the minimum
            now = square * np.exp(np.minimum(-2 * self.trend(step), 60))
            pulls = self.values * (share - now)[:, None]
            gradient = np.bincount(self.places.ravel(), pulls.ravel()) + (off + step) / variance
            products = np.einsum("tf,tg->tfg", self.values * (now + share)[:, None], self.values)
            squares: NDArray = np.bincount(self.cells.ravel(), products.ravel(), self.squares[-1])
            for (start, stop), first in zip(pairwise(self.ends), self.squares, strict=False):
                own, count = slice(start, stop), stop - start
                curvature = squares[first : first + count**2]
                curvature[:: count + 1] += 1 / variance[own]
                *_, change, failed = lapack.dposv(curvature.reshape(count, count), gradient[own])
                # Rounding can leave it indefinite where the terms' weights differ hugely.
                if failed:
                    change = np.linalg.solve(curvature.reshape(count, count), gradient[own])
                step[own] -= change
        return step
