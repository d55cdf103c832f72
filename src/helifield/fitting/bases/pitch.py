"""A pitch that was not given: the search for it in the residuals, and its refinement in the fit."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.solver.blocks import Block, Role
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.posterior.posterior import Posterior
from helifield.terms.base import TINY, ComplexArray, Positions, powers, turn_in_place
from helifield.terms.radial import Radial

# The scan's time grows with the product of its points and its steps in k.
SCAN_POINTS = 1500
MAX_STEPS = 1500
# From one step to the next, a wave slips a quarter of a turn along the survey, so none is missed.
STEPS_PER_TURN = 4
# Beyond k r = 40 a ripple is a skin on the outermost points.
MAX_STEEPNESS = 40.0
# With fewer turns along the survey, the cylindrical series does as well.
MIN_TURNS = 5
# The radial factors change slowly, so this many rings across the radius stand for all points.
RINGS = 200
# A ripple is a line: it takes up this many times the chi-square of the wavenumbers around it.
# The highest of thousands of peaks of noise reaches about half of that.
LINE_CONTRAST = 25.0
# The background is the median of this many steps, of which a line fills only a few.
BACKGROUND_STEPS = 61
# On a lattice the aliases peak too, and nearly as high. So each peak above this share of the
# highest is taken to its summit, though for the sake of time no more than so many.
MIN_PEAK_SHARE = 0.7
MAX_PEAKS = 12
# A summit is found to this share of a step. The fit then refines it, through `Detuning`.
SUMMIT_TOLERANCE = 1e-2
# The relative change of k in the central difference: far above rounding, and far below a turn.
DIFFERENCE_STEP = 1e-6

# The gradient's factors along r, theta and z, for a right-handed wave and a left-handed one.
_GRADIENT_PHASES = np.array([[1, 1j, -1j], [1, -1j, -1j]])


def find_wavenumber(
    local: LocalField, residuals: Array, weights: Array, cylinder: Cylinder
) -> float | None:
    """The |k| (1/m) of a wave I_1(|k| r) exp(i (theta - k z)) that stands out of the residuals.

    Parameters
    ----------
    local : LocalField
        The readings at n points, and the direction along which each is taken.
    residuals, weights : array (4, n)
        What the fit leaves of each reading (T), and one over its sigma.
    cylinder : Cylinder
        The cylinder about whose axis the wave winds.

    Returns None if no wave stands out.
    """
    step = _scan_step(cylinder)
    count = min(int(MAX_STEEPNESS / cylinder.radius / step), MAX_STEPS)
    if count < 2 * STEPS_PER_TURN * MIN_TURNS:  # less than an octave to scan
        return None
    sample = local.readings.sample(SCAN_POINTS)
    periodogram = _Periodogram(local.at(sample), residuals[:, sample], weights[:, sample], cylinder)
    k, spectrum = periodogram.scan(step, count)

    lines = _spectral_lines(spectrum)
    if not lines.any():
        return None
    peaks = _highest_peaks(spectrum, lines)
    summits = [periodogram.summit(hand, k[index], step) for hand, index in peaks]
    if not summits:
        return None
    _, wavenumber = min(summits)
    return wavenumber


class _Periodogram:
    """The chi-square that a helical wave of order 1 would take up, as a function of its |k|.

    For a complex wave that the probes would read as a, residuals e and weights w, it is
    |sum w^2 e a|^2 / (sum w^2 |a|^2 / 2). Hand 0 is the right one, and hand 1 the left.
    """

    def __init__(
        self, local: LocalField, residuals: Array, weights: Array, cylinder: Cylinder
    ) -> None:
        at = cylinder.frame.positions(local.readings.points)
        self._z = at.z
        self._radius = cylinder.radius
        self._rings, ring = _rings(at.r, cylinder.radius)

        # The weighted direction (channels, 3, n) of each reading, in cylindrical components.
        directions = turn_in_place(cylinder.frame.rotation @ local.directions, at.phase.conj())
        directions *= weights[:, None]
        squares = np.sum(directions**2, axis=0)
        self._ring_weights = np.array([np.bincount(ring, component) for component in squares])

        weighted_residuals = np.einsum("kcn,kn->cn", directions, residuals * weights)
        self._ring_sums = _summing_matrix(weighted_residuals * at.phase, ring, len(self._rings))

    def scan(self, step: float, count: int) -> tuple[Array, Array]:
        """The first `count` multiples k of a `step` (1/m), and the chi-square (2, count) there."""
        k = step * np.arange(1.0, count + 1, dtype=float)
        longest_wave = np.exp(-1j * step * self._z)
        waves = powers(longest_wave, count)[1:]
        return k, self._chi_square(k, waves.T)

    def summit(self, hand: int, near: float, step: float) -> tuple[float, float]:
        """Minus the highest chi-square within a `step` of the wavenumber `near`, and its k."""

        def loss(k: float) -> float:
            wave = np.exp(-1j * k * self._z)
            return -self._chi_square(np.array([k]), wave[:, None])[hand, 0]

        best = scipy.optimize.minimize_scalar(
            loss,
            bounds=(near - step, near + step),
            options={"xatol": SUMMIT_TOLERANCE * step},
        )
        return best.fun, best.x

    def _chi_square(self, k: Array, waves: ComplexArray) -> Array:
        """The chi-square (2, len(k)) of each hand, for `waves` (n, len(k)) = exp(-i k z)."""
        orders = np.ones(len(k), dtype=np.intp)
        radial = Radial(k, orders, self._radius)(self._rings)
        # The indices are h for the hand, c for the component and r for the ring.
        norm = np.einsum("ckr,cr->k", radial**2, self._ring_weights) / 2 + TINY
        by_ring = (self._ring_sums @ waves).reshape(2, 3, len(self._rings), -1)
        by_component = np.einsum("ckr,hcrk->hck", radial, by_ring)
        overlap = np.einsum("hc,hck->hk", _GRADIENT_PHASES, by_component)
        return np.abs(overlap) ** 2 / norm


def _rings(r: Array, radius: float) -> tuple[Positions, Indices]:
    """A position at the mean radius of each thin ring that has points, and each point's ring."""
    _, ring = np.unique((r / radius * RINGS).round(), return_inverse=True)
    radii = np.bincount(ring, r) / np.bincount(ring)
    zeros = np.zeros_like(radii)
    return Positions.cylindrical(radii, zeros, zeros), ring


def _summing_matrix(values: ComplexArray, ring: Indices, rings: int) -> sparse.csr_array:
    """The matrix that multiplies a wave (n,) by `values` (3, n), and sums that over each ring.

    Its rows run over the hands, the components and the rings. The left hand takes the conjugates.
    """
    both_hands = np.vstack([values, values.conj()])
    rows = ring + rings * np.arange(len(both_hands))[:, None]
    columns = np.tile(np.arange(len(ring)), len(both_hands))
    return sparse.csr_array((both_hands.ravel(), (rows.ravel(), columns)))


def _spectral_lines(spectrum: Array) -> Mask:
    """Where a spectrum (hands, steps) stands far above its background."""
    background = scipy.ndimage.median_filter(spectrum, (1, BACKGROUND_STEPS), mode="reflect")
    lines = spectrum > LINE_CONTRAST * background
    lines[:, : STEPS_PER_TURN * MIN_TURNS - 1] = False
    return lines


def _highest_peaks(spectrum: Array, lines: Mask) -> Indices:
    """Rows of (hand, step) for the local maxima that are nearly as high as the highest line."""
    peaks = lines & (spectrum > MIN_PEAK_SHARE * spectrum[lines].max())
    peaks &= spectrum >= np.roll(spectrum, 1, axis=1)
    peaks &= spectrum >= np.roll(spectrum, -1, axis=1)
    return np.argwhere(peaks)[:MAX_PEAKS]


def _scan_step(cylinder: Cylinder) -> float:
    """The step (1/m) between the wavenumbers of the scan."""
    return np.pi / (STEPS_PER_TURN * cylinder.half_length)


@dataclass(frozen=True)
class Detuning(Nuisance):
    """The relative error dk / k of the wavenumber of a `ripple`, as one more column of the fit.

    The ripple's phase is held at the `centre` (3,) of the survey, in m.
    """

    ripple: Posterior
    centre: Array
    error = ErrorKind("the pitch is off", source="pitch", unit="1", usual=0.0, most=np.inf)

    def columns(self, local: LocalField, channels: Indices) -> Array:
        # A larger wavenumber is the same wave, shrunk about the survey's centre.
        points = local.readings.points
        stretch = DIFFERENCE_STEP * (points - self.centre)
        shorter_wave = self.ripple.unchecked_field(points + stretch)
        longer_wave = self.ripple.unchecked_field(points - stretch)
        slope = (shorter_wave - longer_wave) / (2 * DIFFERENCE_STEP)
        return np.einsum("kcn,nc->kn", local.directions[channels], slope)[None]


def detuning(domain: Domain, model: Posterior) -> Block:
    """A Gauss-Newton step in the pitch of the model's ripple, of up to about a step of the scan."""
    cylinder = domain.cylinder
    waves, coefficients = model.ripples()[0]
    ripple = replace(model, terms=(waves,), coefficients=coefficients)
    centre = cylinder.frame.place(np.array([0, 0, cylinder.center]))
    column = Detuning(ripple, centre)
    # dk / k = 1 would shift the phase at the survey's ends by k times the half-length.
    size = np.linalg.norm(coefficients) * waves.wavenumber * cylinder.half_length + TINY
    sigma = _scan_step(cylinder) / waves.wavenumber
    return Block.fixed("detuning", lambda _: column, np.array([size]), sigma, Role.STEP)
