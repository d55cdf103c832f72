"""The prior of all the terms on offer, and the step that takes it towards more evidence."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from helifield.coordinates import Array, Indices
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import penalty


class Prior:
    """ln(amplitude) = F h for several offers, with only those of their h that bear on their terms.

    Row j of F has the `values[j]` at the `places[j]`. No two offers share any of h.
    """

    def __init__(self, active_sets: Sequence[ActiveSet]) -> None:
        self.active_sets = active_sets
        self.free: list[Indices] = []
        width = max(len(active.block.features) for active in active_sets)
        self.size = np.concatenate([active.block.size[active.indices] for active in active_sets])
        self.ceiling = np.concatenate(
            [active.block.ceilings[active.indices] for active in active_sets]
        )
        self.places = np.zeros((len(self.size), width), int)
        self.values = np.zeros(self.places.shape)
        # F^T W F has a square for each offer. They are laid end to end, and `cells` says where each
        # product of two features goes.
        self.cells = np.zeros((len(self.size), width, width), int)
        self.ends, self.squares, rows = [0], [0], slice(0)
        for active in active_sets:
            places, values = active.block.matrix
            places, values = places[active.indices], values[active.indices]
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
        pairs = list(zip(active_sets, self.free, strict=True))
        self.start = np.concatenate([active.h[free] for active, free in pairs])
        self.hyperprior = np.hstack([active.block.hyperprior[:, free] for active, free in pairs])

    def of_each(self, h: Array) -> list[Array]:
        """The whole h of each offer."""
        whole = [active.h.copy() for active in self.active_sets]
        for own, free, (start, stop) in zip(whole, self.free, pairwise(self.ends), strict=True):
            own[free] = h[start:stop]
        return whole

    def trend(self, h: Array) -> Array:
        """F h."""
        return np.einsum("tf,tf->t", self.values, h.take(self.places))

    def sigmas(self, h: Array) -> Array:
        """The standard deviation s of each coefficient."""
        return np.exp(np.clip(self.trend(h), -200, self.ceiling)) / self.size

    def step(self, h: Array, determined: Array, square: Array) -> Array:
        """MacKay's update  s^2 <- s^2 sum(mean^2) / sum(share),  for a prior that has features.

        With d = F step, it is the minimum of  sum(share d + mean^2 exp(-2 d) / 2)  and the
        hyperprior. That has the gradient of -ln(evidence) at d = 0, and is convex.
        """
        step, off = np.zeros(len(h)), h - self.hyperprior[0]
        _, variance = penalty(h, self.hyperprior)
        # A term at its ceiling does not pull the prior further up.
        square = np.where(self.trend(h) < self.ceiling, square, np.minimum(square, determined))
        # Where the readings say next to nothing, rounding must not decide the ratio of the two.
        determined, square = determined + 1e-9, square + 1e-9
        for _ in range(4):  # Newton's steps, each short of the minimum
            now = square * np.exp(np.minimum(-2 * self.trend(step), 60))
            pulls = self.values * (determined - now)[:, None]
            gradient = np.bincount(self.places.ravel(), pulls.ravel()) + (off + step) / variance
            products = np.einsum(
                "tf,tg->tfg", self.values * (now + determined)[:, None], self.values
            )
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
