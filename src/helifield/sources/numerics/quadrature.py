"""Gauss rules for integrals, and for sums over turns, and Chebyshev's nodes for interpolation."""

from functools import cache

import numpy as np

from helifield.coordinates import Array

Span = tuple[float, float]  # the low and the high end of an interval

MAX_ORDER = 32  # nodes in one Gauss rule; an interval that needs more is divided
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
        j = np.arange(1, order)
        n = steps[levels, None]
        recurrence = np.zeros((n.size, order, order))
        recurrence[:, j, j - 1] = j * np.sqrt((1 - (j / n) ** 2) / (4 * j**2 - 1))
        zeros, vectors = np.linalg.eigh(recurrence)
        nodes[levels, order, :order] = zeros
        weights[levels, order, :order] = vectors[:, 0] ** 2
    return nodes, weights


def legendre_rule(order: int) -> tuple[Array, Array]:
    """The Gauss-Legendre nodes (order,) in (-1, 1), and their weights, which add to 1."""
    nodes, weights = gauss_rules()
    return nodes[-1, order, :order], weights[-1, order, :order]


def chebyshev(span: Span, order: int) -> tuple[Array, Array]:
    """The nodes (order,) in `span`, and the matrix that turns values there into coefficients.

    With n = order, node i lies at x_i = cos(pi (2 i + 1) / 2 n) on the scale of (-1, 1). The
    coefficient of T_j is (2 / n) sum over i of T_j(x_i) f(x_i), and half of that for j = 0.
    """
    degrees = np.arange(order)[:, None]
    odd_numbers = np.arange(1, 2 * order, 2)
    # Whole multiples of a turn are taken out exactly, before rounding can blur the cosine.
    multiples = degrees * odd_numbers % (4 * order)
    phases = np.pi / (2 * order) * multiples
    transform = np.where(degrees > 0, 2, 1) / order * np.cos(phases)

    low, high = span
    x = np.cos(np.pi / order * (np.arange(order) + 0.5))
    nodes = (low + high) / 2 + (high - low) / 2 * x
    return nodes, transform
