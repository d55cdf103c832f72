"""Make the table of the field in a cell: a Chebyshev x Fourier x Chebyshev series plus the ripple.

The ripple is known in closed form. The rest is computed at the Chebyshev nodes in r and z, as
Fourier modes in theta, and transformed into coefficients. `interpolation.py` sums the result.
"""

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.sources.ideal.cells import Cell
from helifield.sources.ideal.helix import Helix
from helifield.sources.ideal.integration import integrate_helix
from helifield.sources.ideal.interpolation import CellTable, sum_table
from helifield.sources.ideal.ripple import ripple_amplitudes
from helifield.sources.ideal.spectrum import Complex, field_modes, ripple_modes
from helifield.sources.numerics.quadrature import chebyshev

# Far from the coil the error allowed falls with the field. The tolerance is then a fraction of this
# many times the cell's largest field.
FAR_FIELD_FACTOR = 100
# A term is dropped only if it is this many times smaller than the error allowed, since many add up.
DROPPING_MARGIN = 500

# The axes of `CellTable.smooth` along which it is a series: theta, r and z.
SERIES_AXES = (0, 3, 4)


def tabulate(helix: Helix, cell: Cell) -> CellTable | None:
    """Fit a table to the field at its nodes, or return None if it shows no convergence."""
    ripple = _ripple_series(helix, cell)
    if ripple is None:
        return None
    smooth = np.zeros((cell.modes, 2, 3, cell.r_order, cell.z_order))
    z_orders = np.zeros(smooth.shape[:-1], np.intp)
    # Until `smooth` and `z_orders` are filled in, this table holds the ripple alone.
    table = CellTable(cell.r, cell.z, smooth, z_orders, ripple, helix.rise)

    radii, r_transform = chebyshev(cell.r, cell.r_order)
    planes, z_transform = chebyshev(cell.z, cell.z_order)
    if helix.layers > 1:
        modes, peak = _summed_modes(helix, cell, radii, planes)
    else:
        modes, peak = _integrated_modes(helix, table, radii, planes)
    # einsum and not BLAS, whose rounding can depend on the number of threads.
    series_in_r = np.einsum("jr,srzmc->mscjz", r_transform, _cosine_and_sine(modes))
    smooth[:] = np.einsum("kz,mscjz->mscjk", z_transform, series_in_r)

    allowed = helix.tolerance * min(helix.central_field, FAR_FIELD_FACTOR * peak)
    if not _has_converged(smooth, allowed):
        return None
    z_orders[:] = _needed_z_orders(smooth, allowed)
    is_negligible = abs(ripple).sum(axis=-1) < allowed / DROPPING_MARGIN
    ripple[is_negligible] = 0.0
    return table


def _cosine_and_sine(amplitudes: Complex) -> Array:
    """The factors (2, ...) of cos(x) and sin(x) in Re[amplitude exp(i x)]."""
    return np.stack([amplitudes.real, -amplitudes.imag])


def _has_converged(smooth: Array, allowed: float) -> bool:
    """Whether the last terms in each direction are within half of the error `allowed`."""
    last_terms = [smooth.take(-1, axis) for axis in SERIES_AXES if smooth.shape[axis] > 1]
    return all(abs(terms).max() <= allowed / 2 for terms in last_terms)


def _needed_z_orders(smooth: Array, allowed: float) -> Indices:
    """The length of each series in z, without the terms at its end that may be dropped.

    At the edge of a cell that faces a wire, thousands of small terms can have the same sign. So
    their sum is bounded, as well as each of them.
    """
    sizes = abs(smooth)
    negligible = allowed / DROPPING_MARGIN
    all_but_component = (0, 1, 3, 4)
    while sizes.sum(axis=all_but_component, where=sizes <= negligible).max() > allowed / 2:
        negligible /= 2
    lengths = np.arange(1, smooth.shape[-1] + 1)
    return np.where(sizes > negligible, lengths, 0).max(axis=-1)


def _ripple_series(helix: Helix, cell: Cell) -> Array | None:
    """`CellTable.ripple`, or None if a Bessel function leaves the range of floating point."""
    series = np.zeros((2, cell.harmonics, 2, 3, cell.ripple_order))
    if not cell.harmonics:
        return series
    radii, transform = chebyshev(cell.r, cell.ripple_order)
    amplitudes = _ripple_at(helix, cell, radii)
    if not np.isfinite(amplitudes).all():
        return None
    series[:] = np.einsum("jr,shmcr->hmscj", transform, [amplitudes.real, -amplitudes.imag])
    return series


def _ripple_at(helix: Helix, cell: Cell, radii: Array) -> Complex:
    """The endless winding's amplitudes (hand, harmonic, 3, radius), as in `ripple_modes`."""
    if helix.layers > 1:
        return ripple_modes(helix, radii, cell.harmonics, cell.sources)
    # Br goes as sin(chi) = Re[-i exp(i chi)], and the other two as cos(chi).
    amplitudes = ripple_amplitudes(helix, cell.harmonics, radii) * [-1j, 1, 1]
    right_handed = amplitudes.transpose(1, 2, 0)
    left_handed = np.zeros_like(right_handed)
    return np.array([right_handed, left_handed])


def _integrated_modes(
    helix: Helix, ripple_table: CellTable, radii: Array, planes: Array
) -> tuple[Complex, float]:
    """One layer's Fourier modes (r, z, mode, 3) less its ripple, and its largest field."""
    angle_count = 2 * len(ripple_table.smooth) - 1
    angles = np.linspace(0, 2 * np.pi, angle_count, endpoint=False)
    r, z, theta = np.meshgrid(radii, planes, angles, indexing="ij")
    field = integrate_helix(helix, r.ravel(), theta.ravel(), z.ravel())
    field = field.reshape(-1, angle_count, 3)
    ripple = _table_on_rings(ripple_table, r[..., 0].ravel(), angles, z[..., 0].ravel())

    smooth_field = (field - ripple).reshape(*r.shape, 3)
    modes = np.fft.rfft(smooth_field, axis=2) * (2 / angle_count)
    modes[:, :, 0] /= 2  # m = 0 has no partner -m
    return modes, abs(field).max()


def _table_on_rings(table: CellTable, r: Array, angles: Array, z: Array) -> Array:
    """A table's field (n, k, 3) at the same `angles` (k,) on each of the rings r (n,), z (n,)."""
    theta = np.repeat(angles[:, None], r.size, axis=1)
    field = np.empty((*theta.shape, 3))
    sum_table(table, np.arange(r.size), r, theta, z, field)
    return field.transpose(1, 0, 2)


def _summed_modes(helix: Helix, cell: Cell, radii: Array, planes: Array) -> tuple[Complex, float]:
    """Several layers' Fourier modes (r, z, mode, 3) less their ripple, and their largest field."""
    modes = field_modes(helix, radii, planes, cell.modes, cell.sources)
    peak = abs(modes).max()
    if cell.harmonics:
        m = np.arange(1, min(cell.harmonics + 1, cell.modes))
        amplitudes = _ripple_at(helix, cell, radii)[:, m - 1]
        # -m z / rise for the right-handed layers, and +m z / rise for the left-handed ones.
        phases = np.einsum("h,m,z->hmz", [-1, 1], m, planes / helix.rise)
        modes[:, :, m] -= np.einsum("hmcr,hmz->rzmc", amplitudes, np.exp(1j * phases))
    return modes, peak
