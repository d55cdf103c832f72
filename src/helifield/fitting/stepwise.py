"""Choose how many rungs of each ladder to take, in a compressed problem.

The score estimates the squared error over the whole region, not only on the survey. With N
readings, p terms and the residual sum RSS, the noise is s^2 = RSS / (N - p). It reaches the volume
through the fit as s^2 T / N, where T = |V R^-1|^2 and R and V are the triangular factors of the
terms on the survey and on points that fill the region. T is near p for a survey that samples the
terms well, and huge as soon as any combination of terms is small on the survey and large between
its points. So

    score = N ln[s^2 (1 + CAUTION T / N)] + the opening costs of the ladders in use

is Akaike's criterion for a good survey, and turns down aliased terms on a poor one. Where
neighbouring readings share their errors, N is the number of readings over their redundancy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from helifield.coordinates import Array, Indices

# A term must lower chi-square by about 1 + CAUTION. Akaike's 2 lets in too much noise.
CAUTION = 2.0
# Residuals below this share of the readings are rounding, and earn no more terms.
PRECISION = 2e-13
MAX_SWEEPS = 4


class Offer(NamedTuple):
    """A ladder's columns, the number of them that 0, 1, 2... rungs take, and the fewest rungs.

    Using the ladder at all adds `cost` to the score.
    """

    columns: Indices
    sizes: Indices
    least: int
    cost: float = 0.0


def choose_counts(
    factor: Array,
    volume: Array,
    readings: int,
    redundancy: float,
    offers: Sequence[Offer],
    start: Sequence[int],
) -> tuple[list[int], float, float]:
    """Give each ladder in turn its best count, until none changes.

    `factor` is that of [terms | values] on the survey, `volume` that of the terms in the region.
    Returns the counts, their score, and the residuals' size relative to the readings.
    """
    state = _State(factor, volume, readings, redundancy)
    counts = list(start)
    for offer, count in zip(offers, counts, strict=True):
        if count:
            state.append(offer.columns[: offer.sizes[count]], offer.sizes[count : count + 1])
    unchanged = 0
    for turn in range(MAX_SWEEPS * len(offers)):
        i = turn % len(offers)
        offer, sizes = offers[i], offers[i].sizes[offers[i].least :]
        state.remove_first(offer.sizes[counts[i]])
        best, score = state.append(offer.columns, sizes, offer.cost * (sizes > 0))
        unchanged = unchanged + 1 if counts[i] == offer.least + best else 1
        counts[i] = offer.least + best
        if unchanged == len(offers):
            break
    # The last ladder's score has counted its own cost.
    score += sum(other.cost for j, other in enumerate(offers) if counts[j] and j != i)
    left = np.sum(state.rows[len(state.taken) :, -1] ** 2)
    return counts, float(score), PRECISION * float(np.sqrt(left / state.floor))


class _State:
    """The problem, rotated so that the terms taken are triangular in its first rows.

    Ladders leave at the front and come back at the end, which costs far less than a new
    factorisation. `spread` is (V R^-1)^T, one row for each term taken, and `gain` is T.
    """

    def __init__(self, factor: Array, volume: Array, readings: int, redundancy: float) -> None:
        self.rows = np.array(factor, order="C")
        self.volume = volume
        self.readings = readings
        self.independent = readings / redundancy
        self.floor = max(PRECISION**2 * np.sum(factor[:, -1] ** 2), 1e-300)
        self.taken = np.arange(0)
        self.spread = np.empty((0, len(volume)))
        self.gain = 0.0

    def remove_first(self, count: int) -> None:
        """Give up the first `count` terms."""
        taken, kept = len(self.taken), self.taken[count:]
        if count and len(kept):
            both = np.hstack([self.rows[:taken], self.spread])
            top, rest = both[:count], both[count:]
            _, v, t, _ = lapack.dtpqrt(0, min(32, len(kept)), rest[:, kept], top[:, kept])
            # The rotation acts from the right on the transposes, which LAPACK takes without a copy.
            rest, top, _ = lapack.dtpmqrt(
                0, v, t, rest.T, top.T, side="R", overwrite_a=True, overwrite_b=True
            )
            width = self.rows.shape[1]
            self.rows[: len(kept)], self.rows[len(kept) : taken] = rest[:width].T, top[:width].T
            self.spread = np.ascontiguousarray(rest[width:].T)
        elif count:
            self.spread = self.spread[:0]
        if count:
            self.taken, self.gain = kept, float(np.vdot(self.spread, self.spread))

    def append(
        self, columns: Indices, sizes: Indices, costs: np.ndarray | float = 0.0
    ) -> tuple[int, float]:
        """Take the first so many `columns`, the best of `sizes`. Return its index and score."""
        taken, count = len(self.taken), len(columns)
        free = self.rows[taken:]
        spread, rotated = self.spread[:0], free[:, -1:]
        if count:
            v, t, _ = lapack.dgeqrt(count, free[:, columns])
            rotated = lapack.dgemqrt(v, t, rotated, trans="T")[0]
            new = self.volume[:, columns].T - self.rows[:taken, columns].T @ self.spread
            spread = lapack.dtrtrs(v[:count], new, trans=1)[0]
        left = np.maximum(np.cumsum(rotated[::-1, 0] ** 2)[::-1][sizes], self.floor)
        gains = np.concatenate([[self.gain], np.einsum("tv,tv->t", spread, spread)]).cumsum()
        n, terms = self.independent, taken + sizes
        # RSS / (N - p), in a form that has no pole where N counts only the independent readings.
        noise = (
            left / np.maximum(self.readings - terms, 1) * (1 + terms / n - terms / self.readings)
        )
        scores = n * np.log(noise * (1 + CAUTION * gains[sizes] / n)) + costs
        # With fewer than two readings a term, the residuals no longer measure the noise.
        best = int(np.argmin(np.where(2 * terms > self.readings, np.inf, scores)))
        if size := sizes[best]:
            turned = lapack.dgemqrt(v[:, :size], t[:size, :size], free.T, "R", overwrite_c=True)
            free[:] = turned[0].T
            self.taken = np.append(self.taken, columns[:size])
            self.spread, self.gain = np.concatenate([self.spread, spread[:size]]), gains[size]
        return best, float(scores[best])
