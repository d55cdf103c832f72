"""The field in a cell, as a Chebyshev x Fourier x Chebyshev series plus the ripple."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices
from helifield.sources.ideal.cells import Cell
from helifield.sources.ideal.helix import Helix
from helifield.sources.ideal.integration import integrate
from helifield.sources.ideal.ripple import ripple_amplitudes
from helifield.sources.ideal.spectrum import Complex, field_modes, ripple_modes
from helifield.sources.numerics.compiling import compiled
from helifield.sources.numerics.quadrature import Span, chebyshev
from helifield.sources.numerics.threads import in_threads

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,
    "fastmath": {"contract"},
}

BLOCK = 128  # rings side by side in the inner loops, few enough to stay in the fastest cache

# Taylor series, since the library's sine does not vectorise. integration.py has its own, because
# numba's cache overlooks a change to anything that a compiled function takes from another file.
SINE, COSINE = (
    np.array([(-1) ** k / math.factorial(2 * k + odd) for k in range(10, -1, -1)]) for odd in (1, 0)
)


class Table(NamedTuple):
    """The coefficients of Br, Btheta and Bz in one cell."""

    r: Span
    z: Span
    smooth: Array  # [mode, cosine or sine, component, order in r, order in z]
    z_orders: NDArray[np.intp]  # how much of each last axis of `smooth` is worth adding
    ripple: Array  # [hand, harmonic, cosine or sine, component, order in r]
    rise: float


def tabulate(helix: Helix, cell: Cell) -> Table | None:
    """Fit a table to the field at its nodes, or return None if it shows no convergence."""
    ripple = np.zeros((2, cell.harmonics, 2, 3, cell.ripple_order))
    if cell.harmonics:
        radii, transform = chebyshev(cell.r, cell.ripple_order)
        amplitudes = _ripple(helix, cell, radii)
        if not np.isfinite(amplitudes).all():
            return None
        ripple[:] = np.einsum("jr,shmcr->hmscj", transform, [amplitudes.real, -amplitudes.imag])
    smooth = np.zeros((cell.modes, 2, 3, cell.r_order, cell.z_order))
    table = Table(cell.r, cell.z, smooth, np.zeros(smooth.shape[:-1], np.intp), ripple, helix.rise)

    radii, r_transform = chebyshev(cell.r, cell.r_order)
    planes, z_transform = chebyshev(cell.z, cell.z_order)
    if helix.layers > 1:
        modes, peak = _summed_modes(helix, cell, radii, planes)
    else:
        modes, peak = _integrated_modes(helix, table, radii, planes)
    allowed = helix.tolerance * min(helix.central_field, 100 * peak)
    # einsum and not BLAS, whose rounding can depend on the number of threads.
    series = np.einsum("jr,srzmc->mscjz", r_transform, np.stack([modes.real, -modes.imag]))
    smooth[:] = np.einsum("kz,mscjz->mscjk", z_transform, series)

    last_terms = [smooth.take(-1, axis) for axis in (0, 3, 4) if smooth.shape[axis] > 1]
    if not all(abs(terms).max() <= allowed / 2 for terms in last_terms):
        return None
    needed = abs(smooth) > _negligible(abs(smooth), allowed)
    table.z_orders[:] = (needed * np.arange(1, cell.z_order + 1)).max(axis=-1)
    ripple[abs(ripple).sum(axis=-1) < allowed / 500] = 0.0
    return table


def _negligible(sizes: Array, allowed: float) -> float:
    """The size below which a table's terms may be dropped.

    At the edge of a cell that faces a wire, thousands of small terms can have the same sign. So
    their sum is bounded, as well as each of them.
    """
    limit = allowed / 500
    while sizes.sum(axis=(0, 1, 3, 4), where=sizes <= limit).max() > allowed / 2:
        limit /= 2
    return limit


def _ripple(helix: Helix, cell: Cell, radii: Array) -> Complex:
    """The endless winding's amplitudes, as `ripple_modes` defines them."""
    if helix.layers > 1:
        return ripple_modes(helix, radii, cell.harmonics, cell.sources)
    right = (ripple_amplitudes(helix, cell.harmonics, radii) * [-1j, 1, 1]).transpose(1, 2, 0)
    return np.array([right, np.zeros_like(right)])


def _integrated_modes(
    helix: Helix, ripple: Table, radii: Array, planes: Array
) -> tuple[Complex, float]:
    """One layer's Fourier modes (r, z, mode, 3) less the `ripple`, and its largest field."""
    angles = np.linspace(0, 2 * np.pi, 2 * len(ripple.smooth) - 1, endpoint=False)
    r, z, theta = np.meshgrid(radii, planes, angles, indexing="ij")
    field = integrate(helix, r.ravel(), theta.ravel(), z.ravel()).reshape(-1, angles.size, 3)
    rings, wave = np.arange(len(field)), np.empty((angles.size, len(field), 3))
    around = np.repeat(angles[:, None], rings.size, axis=1)
    look_up(ripple, rings, r[..., 0].ravel(), around, z[..., 0].ravel(), wave)
    rest = (field - wave.transpose(1, 0, 2)).reshape(*r.shape, 3)
    modes = np.fft.rfft(rest, axis=2) * (2 / angles.size)
    modes[:, :, 0] /= 2
    return modes, abs(field).max()


def _summed_modes(helix: Helix, cell: Cell, radii: Array, planes: Array) -> tuple[Complex, float]:
    """Several layers' Fourier modes (r, z, mode, 3) less their ripple, and their largest field."""
    modes = field_modes(helix, radii, planes, cell.modes, cell.sources)
    peak = abs(modes).max()
    if cell.harmonics:
        m = np.arange(1, min(cell.harmonics + 1, cell.modes))
        waves = np.exp(1j * np.einsum("h,m,z->hmz", [-1, 1], m, planes / helix.rise))
        modes[:, :, m] -= np.einsum("hmcr,hmz->rzmc", _ripple(helix, cell, radii)[:, m - 1], waves)
    return modes, peak


def look_up(table: Table, rings: Indices, r: Array, theta: Array, z: Array, field: Array) -> None:
    """Set `field` (k, n, 3) on the `rings` picked from r (n,), theta (k, n) and z (n,)."""

    def work(part: slice) -> None:
        _look_up(table, rings[part], r, theta, z, field)

    in_threads(work, rings.size, batch=BLOCK * max(2, 64 // len(theta)))


@compiled(**OPTIONS)
def _look_up(table: Table, rings: Indices, r: Array, theta: Array, z: Array, field: Array) -> None:
    modes, _, _, r_order, z_order = table.smooth.shape
    _, harmonics, _, _, ripple_order = table.ripple.shape
    # The last axis of each of these runs over a block of rings, and is the one that is vectorised.
    in_r = np.zeros((max(r_order, ripple_order, 2), BLOCK))
    in_z = np.zeros((max(z_order, 2), BLOCK))
    around = np.zeros((max(modes, harmonics + 1), 2, 3, BLOCK))  # the Fourier series on a ring
    waves = np.zeros((len(around), 2, BLOCK))
    values, sums = np.zeros(BLOCK), np.zeros((3, BLOCK))

    for first in range(0, rings.size, BLOCK):
        block = rings[first : first + BLOCK]
        _polynomials(table.r, r, block, in_r)
        _polynomials(table.z, z, block, in_z)
        around.fill(0.0)
        _add_smooth(table.smooth, table.z_orders, in_r, in_z, values, around)
        if harmonics:
            for i in range(block.size):
                values[i] = z[block[i]] / table.rise
            _harmonics(values, block.size, waves)
            _add_ripple(table.ripple, in_r, waves, values, around)

        for k in range(len(theta)):
            for i in range(block.size):
                values[i] = theta[k, np.uintp(block[i])]
            _harmonics(values, block.size, waves)
            _sum_around(around, waves, sums)
            for i in range(block.size):
                ring = np.uintp(block[i])  # unsigned, which spares the test for a negative index
                for axis in range(3):
                    field[k, ring, axis] = sums[axis, i]


@compiled(**OPTIONS)
def _sum_around(around: Array, waves: Array, sums: Array) -> None:
    """sums[axis, i] = the Fourier series of ring i at its angle, smallest terms first."""
    for axis in range(3):
        for i in range(BLOCK):
            sums[axis, i] = 0.0
        for m in range(len(around) - 1, -1, -1):
            for i in range(BLOCK):
                sums[axis, i] += (
                    around[m, 0, axis, i] * waves[m, 0, i] + around[m, 1, axis, i] * waves[m, 1, i]
                )


@compiled(**OPTIONS)
def _polynomials(span: Span, values: Array, block: Indices, out: Array) -> None:
    """out[j, i] = T_j(values[block[i]]), with `span` mapped onto (-1, 1)."""
    middle, half_width = (span[0] + span[1]) / 2, max((span[1] - span[0]) / 2, 1e-300)
    for i in range(block.size):
        out[0, i], out[1, i] = 1.0, (values[block[i]] - middle) / half_width
    for j in range(2, len(out)):
        for i in range(BLOCK):
            out[j, i] = 2 * out[1, i] * out[j - 1, i] - out[j - 2, i]


@compiled(**OPTIONS)
def _harmonics(angles: Array, count: int, out: Array) -> None:
    """out[m, :, i] = cos(m angles[i]), sin(m angles[i]) for i < count."""
    others = 0
    for i in range(count):
        others += angles[i] != angles[0]
    if not others:  # on a grid, all the rings share one angle
        for m in range(len(out)):
            cosine, sine = math.cos(m * angles[0]), math.sin(m * angles[0])
            for i in range(BLOCK):
                out[m, 0, i], out[m, 1, i] = cosine, sine
        return
    for i in range(BLOCK):
        out[0, 0, i], out[0, 1, i] = 1.0, 0.0
    for i in range(BLOCK):
        half = angles[i] / 2
        half -= math.pi * np.rint(half / math.pi)
        sine, cosine = 0.0, 0.0
        for term in range(len(SINE)):
            sine, cosine = sine * half**2 + SINE[term], cosine * half**2 + COSINE[term]
        sine *= half
        out[1, 0, i], out[1, 1, i] = (cosine - sine) * (cosine + sine), 2 * sine * cosine
    for m in range(2, len(out)):
        for i in range(BLOCK):
            out[m, 0, i] = out[m - 1, 0, i] * out[1, 0, i] - out[m - 1, 1, i] * out[1, 1, i]
        for i in range(BLOCK):
            out[m, 1, i] = out[m - 1, 1, i] * out[1, 0, i] + out[m - 1, 0, i] * out[1, 1, i]


@compiled(**OPTIONS)
def _add_smooth(
    smooth: Array, z_orders: Indices, in_r: Array, in_z: Array, total: Array, around: Array
) -> None:
    """Sum the table's series in z and then in r, smallest terms first."""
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
                around[m, part, axis, i] += total[i] * in_r[j, i]


@compiled(**OPTIONS)
def _add_ripple(ripple: Array, in_r: Array, waves: Array, total: Array, around: Array) -> None:
    """Add the factors of cos(m theta - u) and sin(m theta - u), where u = +-m z / rise."""
    for hand, harmonic, part, axis in np.ndindex(ripple.shape[:-1]):
        if not ripple[hand, harmonic, part, axis].any():
            continue
        for i in range(BLOCK):
            total[i] = 0.0
        for j in range(ripple.shape[-1] - 1, -1, -1):
            coefficient = ripple[hand, harmonic, part, axis, j]
            for i in range(BLOCK):
                total[i] += coefficient * in_r[j, i]
        m, sign = harmonic + 1, (1 - 2 * hand) * (1 - 2 * part)
        for i in range(BLOCK):
            around[m, part, axis, i] += total[i] * waves[m, 0, i]
        for i in range(BLOCK):
            around[m, 1 - part, axis, i] += sign * total[i] * waves[m, 1, i]
