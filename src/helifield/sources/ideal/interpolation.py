"""Sum a cell's table at many points. With T_j a Chebyshev polynomial over the cell, B is

    sum over m, j, k of T_j(r) T_k(z) (a cos(m theta) + b sin(m theta))
    + sum over both hands, m >= 1, j of T_j(r) (c cos(m theta -+ u) + d sin(m theta -+ u)),

where u = m z / rise. The first line is the smooth part, and the second is the ripple. The sums in
r and z are done once for each ring, which leaves a Fourier series to sum at each of its angles.

The compiled loops work on a block of rings at once. The index i always runs over that block, along
the last axis of an array, and is the one that is vectorised.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.sources.numerics.compiling import compiled
from helifield.sources.numerics.quadrature import Span
from helifield.sources.numerics.threads import in_threads

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,
    "fastmath": {"contract"},
}

BLOCK = 128  # rings side by side in the inner loops, few enough to stay in the fastest cache
# A thread takes this many blocks of scattered points at once, and fewer where a ring has many
# angles. Larger batches cost less to hand out, but are shared less evenly.
BLOCKS_PER_BATCH = 64
TINY = 1e-300  # stands for the width of a cell that has none

# Taylor series in x^2 of sin(x) / x and cos(x), highest power first, since the library's sine does
# not vectorise. integration.py has its own, because numba's cache overlooks a change to anything
# that a compiled function takes from another file.
TAYLOR_POWERS = range(10, -1, -1)  # enough to reach rounding for |x| <= pi / 2
SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in TAYLOR_POWERS])
COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in TAYLOR_POWERS])


class CellTable(NamedTuple):
    """The coefficients of Br, Btheta and Bz in one cell."""

    r: Span
    z: Span
    smooth: Array  # [mode, cosine or sine, component, order in r, order in z]
    z_orders: Indices  # how much of each last axis of `smooth` is worth adding
    ripple: Array  # [hand, harmonic, cosine or sine, component, order in r]
    rise: float  # pitch / 2 pi


def sum_table(
    table: CellTable, rings: Indices, r: Array, theta: Array, z: Array, field: Array
) -> None:
    """Set `field` (k, n, 3) on the `rings` picked from r (n,), theta (k, n) and z (n,)."""

    def work(part: slice) -> None:
        _sum_table(table, rings[part], r, theta, z, field)

    blocks = max(2, BLOCKS_PER_BATCH // len(theta))
    in_threads(work, rings.size, batch=BLOCK * blocks)


@compiled(**OPTIONS)
def _sum_table(
    table: CellTable, rings: Indices, r: Array, theta: Array, z: Array, field: Array
) -> None:
    """`sum_table` on one thread."""
    modes = table.smooth.shape[0]
    r_order, z_order = table.smooth.shape[3:]
    harmonics = table.ripple.shape[1]
    ripple_order = table.ripple.shape[4]
    in_r = np.zeros((max(r_order, ripple_order, 2), BLOCK))  # T_j(r)
    in_z = np.zeros((max(z_order, 2), BLOCK))  # T_k(z)
    # Each ring's Fourier series, as [mode, cosine or sine, component, ring].
    fourier = np.zeros((max(modes, harmonics + 1), 2, 3, BLOCK))
    waves = np.zeros((len(fourier), 2, BLOCK))
    scratch = np.zeros(BLOCK)
    sums = np.zeros((3, BLOCK))

    for first in range(0, rings.size, BLOCK):
        block = rings[first : first + BLOCK]
        _polynomials(table.r, r, block, in_r)
        _polynomials(table.z, z, block, in_z)
        fourier.fill(0.0)
        _add_smooth(table.smooth, table.z_orders, in_r, in_z, scratch, fourier)
        if harmonics:
            for i in range(block.size):
                scratch[i] = z[block[i]] / table.rise
            _harmonics(scratch, block.size, waves)
            _add_ripple(table.ripple, in_r, waves, scratch, fourier)

        for k in range(len(theta)):
            for i in range(block.size):
                scratch[i] = theta[k, np.uintp(block[i])]
            _harmonics(scratch, block.size, waves)
            _sum_fourier(fourier, waves, sums)
            for i in range(block.size):
                ring = np.uintp(block[i])  # unsigned, which spares the test for a negative index
                for axis in range(3):
                    field[k, ring, axis] = sums[axis, i]


@compiled(**OPTIONS)
def _sum_fourier(fourier: Array, waves: Array, sums: Array) -> None:
    """sums[axis, i] = the Fourier series of ring i at its angle, smallest terms first."""
    for axis in range(3):
        for i in range(BLOCK):
            sums[axis, i] = 0.0
        for m in range(len(fourier) - 1, -1, -1):
            for i in range(BLOCK):
                cosine_term = fourier[m, 0, axis, i] * waves[m, 0, i]
                sine_term = fourier[m, 1, axis, i] * waves[m, 1, i]
                sums[axis, i] += cosine_term + sine_term


@compiled(**OPTIONS)
def _polynomials(span: Span, values: Array, block: Indices, out: Array) -> None:
    """out[j, i] = T_j(x), where x is values[block[i]] with `span` mapped onto (-1, 1).

    The recurrence is T_j = 2 x T_(j-1) - T_(j-2).
    """
    low, high = span
    middle = (low + high) / 2
    half_width = max((high - low) / 2, TINY)
    for i in range(block.size):
        x = (values[block[i]] - middle) / half_width
        out[0, i] = 1.0
        out[1, i] = x
    for j in range(2, len(out)):
        for i in range(BLOCK):
            out[j, i] = 2 * out[1, i] * out[j - 1, i] - out[j - 2, i]


@compiled(**OPTIONS)
def _harmonics(angles: Array, count: int, out: Array) -> None:
    """out[m, :, i] = cos(m angles[i]), sin(m angles[i]) for i < count."""
    different = 0
    for i in range(count):
        different += angles[i] != angles[0]
    if different:
        _harmonics_by_recurrence(angles, out)
        return
    # On a grid, all the rings share one angle.
    for m in range(len(out)):
        cosine = math.cos(m * angles[0])
        sine = math.sin(m * angles[0])
        for i in range(BLOCK):
            out[m, 0, i] = cosine
            out[m, 1, i] = sine


@compiled(**OPTIONS)
def _harmonics_by_recurrence(angles: Array, out: Array) -> None:
    """`_harmonics` for angles that differ."""
    for i in range(BLOCK):
        out[0, 0, i] = 1.0
        out[0, 1, i] = 0.0
    # m = 1, from the Taylor series at half the angle.
    for i in range(BLOCK):
        half = angles[i] / 2
        half -= math.pi * np.rint(half / math.pi)
        sine = 0.0
        cosine = 0.0
        for term in range(len(SINE)):
            sine = sine * half**2 + SINE[term]
            cosine = cosine * half**2 + COSINE[term]
        sine *= half
        out[1, 0, i] = (cosine - sine) * (cosine + sine)
        out[1, 1, i] = 2 * sine * cosine
    # exp(i m x) = exp(i (m - 1) x) exp(i x)
    for m in range(2, len(out)):
        for i in range(BLOCK):
            out[m, 0, i] = out[m - 1, 0, i] * out[1, 0, i] - out[m - 1, 1, i] * out[1, 1, i]
        for i in range(BLOCK):
            out[m, 1, i] = out[m - 1, 1, i] * out[1, 0, i] + out[m - 1, 0, i] * out[1, 1, i]


@compiled(**OPTIONS)
def _add_smooth(
    smooth: Array, z_orders: Indices, in_r: Array, in_z: Array, total: Array, fourier: Array
) -> None:
    """Add the smooth series to `fourier`, summed in z (smallest terms first) and then in r.

    `total` is scratch space, and `part` is 0 for a cosine and 1 for a sine.
    """
    for m, part, axis, j in np.ndindex(z_orders.shape):
        order = z_orders[m, part, axis, j]
        if order:
            for i in range(BLOCK):
                total[i] = 0.0
            for k in range(order - 1, -1, -1):
                coefficient = smooth[m, part, axis, j, k]
                for i in range(BLOCK):
                    total[i] += coefficient * in_z[k, i]
            for i in range(BLOCK):
                fourier[m, part, axis, i] += total[i] * in_r[j, i]


@compiled(**OPTIONS)
def _add_ripple(ripple: Array, in_r: Array, waves: Array, total: Array, fourier: Array) -> None:
    """Add the ripple to `fourier`. `waves` holds cos(u) and sin(u), where u = m z / rise.

    `total` is scratch space, and `part` is 0 for a cosine and 1 for a sine. With the upper sign for
    the first hand,

        cos(m theta -+ u) = cos(m theta) cos(u) +- sin(m theta) sin(u),
        sin(m theta -+ u) = sin(m theta) cos(u) -+ cos(m theta) sin(u).
    """
    for hand, harmonic, part, axis in np.ndindex(ripple.shape[:-1]):
        if not ripple[hand, harmonic, part, axis].any():
            continue
        for i in range(BLOCK):
            total[i] = 0.0
        for j in range(ripple.shape[-1] - 1, -1, -1):
            coefficient = ripple[hand, harmonic, part, axis, j]
            for i in range(BLOCK):
                total[i] += coefficient * in_r[j, i]
        m = harmonic + 1
        sign = (1 - 2 * hand) * (1 - 2 * part)
        for i in range(BLOCK):
            fourier[m, part, axis, i] += total[i] * waves[m, 0, i]
        for i in range(BLOCK):
            fourier[m, 1 - part, axis, i] += sign * total[i] * waves[m, 1, i]
