"""Gauss rules for integrals, and for sums over turns, and Chebyshev's nodes for interpolation."""

from functools import cache

import numpy as np

from helifield.coordinates import Array

Span = tuple[float, float]

MAX_ORDER = 32
LEVELS = 25  # sums over up to 2**24 turns


@cache
def gauss_rules() -> tuple[Array, Array]:
    """Nodes in (-1, 1) and weights that add to 1, both indexed [level, order, node].

    Level k averages over the midpoints of n = 2**k equal steps, and has orders up to n, where it
    is exact. The last level, -1, is the limit of large n: the Gauss-Legendre rule for an integral.

    The nodes are the zeros of the discrete Chebyshev polynomials: the eigenvalues of the matrix of
    their recurrence, whose off-diagonal is j sqrt((1 - j^2 / n^2) / (4 j^2 - 1)).
    """
    steps = np.append(2.0 ** np.arange(LEVELS), np.inf)
    nodes, weights = np.zeros((2, steps.size, MAX_ORDER + 1, MAX_ORDER))
    for order in range(1, MAX_ORDER + 1):
        levels = steps >= order
        j, n = np.arange(1, order), steps[levels, None]
        recurrence = np.zeros((n.size, order, order))
        recurrence[:, j, j - 1] = j * np.sqrt((1 - (j / n) ** 2) / (4 * j**2 - 1))
        zeros, vectors = np.linalg.eigh(recurrence)
        nodes[levels, order, :order] = zeros
        weights[levels, order, :order] = vectors[:, 0] ** 2
    return nodes, weights


def chebyshev(span: Span, order: int) -> tuple[Array, Array]:
    """The nodes in `span`, and the matrix that turns values there into coefficients."""
    degrees = np.arange(order)[:, None]
    # Whole multiples of a turn are taken out exactly, before rounding can blur the cosine.
    phases = np.pi / (2 * order) * (degrees * np.arange(1, 2 * order, 2) % (4 * order))
    nodes = np.cos(np.pi / order * (np.arange(order) + 0.5))
    transform = np.where(degrees > 0, 2, 1) / order * np.cos(phases)
    return (span[0] + span[1]) / 2 + (span[1] - span[0]) / 2 * nodes, transform
