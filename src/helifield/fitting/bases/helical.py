"""The ripple from the turns of a winding, and the sidebands with which it changes along the axis.

A wave (m, n) is  I_n(|m| k r) exp(i (n theta - m k z)),  with k = 2 pi / pitch. The sign of the
harmonic m is its hand. Each wave has two terms, a cosine and a sine, which lie side by side in the
arrays here and are always in the fit together.
"""

import numpy as np

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain, index_combinations, unranked
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import (
    MIN_LOG_AMPLITUDE,
    Block,
    Feature,
    combined_labels,
    undivided,
)
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.posterior import Posterior
from helifield.terms.base import as_modes
from helifield.terms.waves import Waves

# The lengths of the lists from which waves are taken: the largest |m|, and the largest |n - |m||.
# Longer ones follow a coil that is nearer or further off centre, but take longer to search.
MAX_HARMONIC = 16
MAX_ORDER_OFFSET = 6
# The same for the waves that may have sidebands, and the number of those on either side.
MAX_SIDEBAND_HARMONIC = 8
MAX_SIDEBAND_ORDER_OFFSET = 3
MAX_SIDEBANDS = 14
# With fewer steps from one harmonic to the next, not even the first sideband would lie between.
MIN_SIDEBAND_STEPS = 3
# Sidebands are first tried beside the waves that come within this factor of the strongest.
STRONG_WAVE_RATIO = 3


def helical(domain: Domain, wavenumber: float, given: bool = True) -> Block:
    """The helical series of a winding with the `wavenumber` 2 pi / pitch (1/m).

    A centred coil has only waves with n = |m|, of one hand. One that is off centre has the
    neighbouring orders too. A ripple whose pitch was not `given` is reported as a finding, and so
    needs more evidence.
    """
    radius = domain.cylinder.radius
    waves = _waves(MAX_HARMONIC, MAX_ORDER_OFFSET)
    m, n = np.repeat(waves, 2, axis=1)

    def build(indices: Indices) -> FieldColumns:
        modes = np.column_stack([m, n])[indices[::2]]
        return FieldColumns(Waves("helical", wavenumber, as_modes(modes), radius))

    # The cable's shape makes the harmonics fall unevenly, so each wave has a level of its own.
    wave = combined_labels(m, n)
    return Block(
        name=f"ripple {wavenumber}" if given else "ripple",
        build=build,
        size=_wave_size(m, wavenumber, radius),
        features=[domain.level(wave), undivided(wave)],
        rank=unranked(len(m)),
        trial=lambda amplitudes: _waves_to_try(m, n, amplitudes > 0),
        cost=SETTINGS.min_gain if given else SETTINGS.min_finding_gain,
    )


def _waves(max_harmonic: int, max_order_offset: int) -> Indices:
    """m and n, shaped (2, waves), of the waves of both hands whose order is near their harmonic."""
    m, order_offset = index_combinations(2 * max_harmonic + 1, 2 * max_order_offset + 1)
    m -= max_harmonic
    order_offset -= max_order_offset
    n = np.abs(m) + order_offset
    handed = (n > 0) & (m != 0)
    axisymmetric = (n == 0) & (m > 0)  # Its two hands would be the same wave.
    return np.array([m, n])[:, handed | axisymmetric]


def _wave_size(m: Indices, wavenumber: float, radius: float) -> Array:
    """About the RMS field of each term in the region, of which a short wave fills only a skin."""
    return 1 / np.sqrt(1 + np.abs(m) * wavenumber * radius)


def _waves_to_try(m: Indices, n: Indices, in_use: Mask) -> Mask:
    """The lowest waves, and the neighbours of those in use."""
    lowest_handed = (np.abs(m) == n) & (n <= 2)
    lowest_axisymmetric = (m == 1) & (n == 0)
    harmonic_steps = np.abs(m - m[in_use, None])
    order_steps = np.abs(n - n[in_use, None])
    adjacent = np.maximum(harmonic_steps, order_steps) <= 1
    # A harmonic can be missing, so the next but one is tried too.
    next_but_one = (harmonic_steps == 2) & (order_steps == 2)
    near = (adjacent | next_but_one).any(axis=0)
    return near | lowest_handed | lowest_axisymmetric


def sidebands(domain: Domain, model: Posterior) -> list[Block]:
    """The block of sidebands of the model's strongest ripple, or no block if it has no ripple.

    A tilted coil needs them, and so does one whose pitch or radius varies.
    """
    ripples = model.ripples()
    if not ripples:
        return []
    peaks = [np.abs(coefficients).max() for _, coefficients in ripples]
    ripple, coefficients = ripples[np.argmax(peaks)]
    return [_sideband_block(domain, ripple.wavenumber, _strong_waves(ripple, coefficients))]


def _strong_waves(ripple: Waves, coefficients: Array) -> Indices:
    """Rows of (m, n) for the strongest waves of a fitted ripple."""
    sizes = np.hypot(coefficients[::2], coefficients[1::2])
    return np.array(ripple.modes)[sizes > sizes.max() / STRONG_WAVE_RATIO]


def _sideband_block(domain: Domain, wavenumber: float, strong_waves: Indices) -> Block:
    """The waves with the wavenumbers (m + j / steps) k, beside each wave (m, n) of a ripple.

    Sideband j slips j turns against its wave in twice the survey's length.
    """
    cylinder = domain.cylinder
    turns = round(2 * wavenumber * cylinder.half_length / np.pi)
    steps = max(turns, MIN_SIDEBAND_STEPS)
    m, n, j = _sideband_modes()
    reaches_next_harmonic = 2 * abs(j) >= steps
    innermost = (abs(j) <= 2) & ~reaches_next_harmonic

    def build(indices: Indices) -> FieldColumns:
        modes = np.column_stack([m * steps + j, n])[indices[::2]]
        terms = Waves("sidebands", wavenumber / steps, as_modes(modes), cylinder.radius)
        return FieldColumns(terms)

    def trial(amplitudes: Array) -> Mask:
        waves_in_use = np.unique(np.c_[m, n][amplitudes > 0], axis=0)
        near = _near_waves(m, n, strong_waves, harmonic_reach=0)
        near |= _near_waves(m, n, waves_in_use, harmonic_reach=1)
        return near & innermost

    whole_field = np.log(domain.variation + domain.strength)
    return Block(
        name="sidebands",
        build=build,
        size=_wave_size(m, wavenumber, cylinder.radius),
        features=_sideband_prior(domain, combined_labels(m, n), j),
        rank=abs(j),
        trial=trial,
        ceiling=np.where(reaches_next_harmonic, MIN_LOG_AMPLITUDE, whole_field),
    )


def _sideband_modes() -> Indices:
    """m, n and j of every sideband's terms, shaped (3, terms)."""
    waves = _waves(MAX_SIDEBAND_HARMONIC, MAX_SIDEBAND_ORDER_OFFSET)
    slips = np.arange(-MAX_SIDEBANDS, MAX_SIDEBANDS + 1)
    slips = np.repeat(slips[slips != 0], 2)
    m, n = np.repeat(waves, len(slips), axis=1)
    j = np.tile(slips, waves.shape[1])
    return np.array([m, n, j])


def _sideband_prior(domain: Domain, wave: Indices, j: Indices) -> list[Feature]:
    """A ripple changes smoothly along the axis, so its sidebands fall off with their number j."""
    return [
        # The sidebands of each wave have a level of their own.
        domain.level(wave),
        undivided(wave),
        # They fall exponentially,
        Feature(-abs(j), mean=0.5, spread=0.7),
        # at a rate that differs a little from one wave to another,
        Feature(-abs(j), mean=0.0, spread=0.3, label=wave),
        # and far out faster than that, as a Gaussian.
        Feature(-(j**2), mean=0.05, spread=0.05),
    ]


def _near_waves(m: Indices, n: Indices, waves: Indices, harmonic_reach: int) -> Mask:
    """Which (m, n) are within one order and `harmonic_reach` harmonics of any row of `waves`."""
    near = np.zeros(len(m), dtype=bool)
    for harmonic, order in waves:
        both_handed = n * order != 0  # A wave of order 0 has no hand.
        signed_steps = abs(m - harmonic)
        unsigned_steps = abs(abs(m) - abs(harmonic))
        harmonic_steps = np.where(both_handed, signed_steps, unsigned_steps)
        near |= (harmonic_steps <= harmonic_reach) & (abs(n - order) <= 1)
    return near
