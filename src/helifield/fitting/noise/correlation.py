"""How alike the residuals of neighbouring points are."""

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import Array
from helifield.fitting.noise.outliers import MAX_STATISTICS_POINTS

# A correlation counts if it is this many standard deviations above that of white noise.
SIGNIFICANT_SIGMAS = 4
# A weaker correlation is ignored however sure it is: it changes the sigmas by a tenth or less.
MIN_CORRELATION = 0.1


def neighbour_correlation(residuals: Array, tree: KDTree) -> float:
    """The correlation of each residual with the nearest point's, or 0 if noise could explain it.

    For pairs (a, b) it is  2 sum(a b) / (sum(a^2) + sum(b^2)).  The `residuals` are shaped
    (channels, n), with zero where there is no reading, and `tree` holds their n points.
    """
    here, there = _neighbour_pairs(residuals, tree)
    if not here.any():
        return 0.0
    sum_of_squares = np.sum(here**2) + np.sum(there**2)
    correlation = 2 * np.sum(here * there) / sum_of_squares
    by_chance = SIGNIFICANT_SIGMAS / np.sqrt(np.count_nonzero(here))
    if correlation <= max(MIN_CORRELATION, by_chance):
        return 0.0
    return float(correlation)


def _neighbour_pairs(residuals: Array, tree: KDTree) -> Array:
    """Residuals and those of their nearest neighbours in the same channel, shaped (2, pairs)."""
    read = residuals != 0
    pairs: list[Array] = [np.empty((2, 0))]
    one_channel_per_point = read.sum(axis=0).max() == 1
    if one_channel_per_point:
        # Sensors that sit apart have points of their own, so each has its own neighbours.
        for channel, own in zip(residuals, read, strict=True):
            if own.sum() > 1:
                own_tree = tree if own.all() else KDTree(tree.data[own])
                pairs.append(_with_nearest(channel[own][None], own_tree))
    elif tree.n > 1:
        pairs.append(_with_nearest(residuals, tree))
    return np.hstack(pairs)


def _with_nearest(residuals: Array, tree: KDTree) -> Array:
    """Some of the `residuals` (channels, n), and those at their nearest points, as two rows."""
    stride = tree.n // MAX_STATISTICS_POINTS + 1
    some = np.arange(0, tree.n, stride)
    first, second = tree.query(tree.data[some], 2)[1].T
    # A point is its own nearest, unless another lies in the same place.
    nearest = np.where(first == some, second, first)
    here = residuals[:, some].ravel()
    there = residuals[:, nearest].ravel()
    return np.array([here, there])
