"""A winding's ripple: its blocks of terms, and the search for a pitch that was not given."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.cylindrical import Domain, as_modes
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, labels, undivided
from helifield.fitting.solver.columns import ErrorKind, FieldColumns, LocalField, Nuisance
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Positions, powers, turn_in_place
from helifield.terms.radial import Radial
from helifield.terms.waves import Waves

MAX_HARMONICS = 16
MAX_SIDEBANDS = 14
SCAN_POINTS = 1500
MAX_STEPS = 1500
# Beyond k r = 40 a ripple is a skin on the outermost points.
STEEPEST = 40.0
# With fewer turns along the survey, the cylindrical series does as well.
MIN_TURNS = 5
# A ripple is a line: it takes up this many times the chi-square of the wavenumbers around it.
# The highest of thousands of peaks of noise reaches about half of that.
LINE = 25.0


def helical(domain: Domain, wavenumber: float, given: bool = True) -> Block:
    """A centred coil has only waves of order n = m, of one hand. An offset one has sidebands."""
    m, band, _ = np.indices((2 * MAX_HARMONICS + 1, 13, 2)).reshape(3, -1)
    m, band = m - MAX_HARMONICS, band - 6
    n = np.abs(m) + band
    exists = (m != 0) & ((n > 0) | ((n == 0) & (m > 0)))
    m, n = m[exists], n[exists]

    def build(indices: Indices) -> FieldColumns:
        modes = as_modes(np.column_stack([m, n])[indices[::2]])
        return FieldColumns(Waves("helical", wavenumber, modes, domain.cylinder.radius))

    def trial(used: Array) -> Mask:
        steps = np.abs(m - m[used > 0, None]), np.abs(n - n[used > 0, None])
        # A harmonic can be missing, so the next but one is tried too.
        near = (np.maximum(*steps) <= 1) | ((steps[0] == 2) & (steps[1] == 2))
        return near.any(axis=0) | ((np.abs(m) == n) & (n <= 2)) | ((m == 1) & (n == 0))

    # The cable's shape makes the harmonics fall unevenly, so each wave has a level of its own.
    size = 1 / np.sqrt(1 + np.abs(m) * wavenumber * domain.cylinder.radius)
    features = [domain.level(labels(m, n)), undivided(labels(m, n))]
    name, cost = (
        (f"ripple {wavenumber}", SETTINGS.min_gain)
        if given
        else ("ripple", SETTINGS.min_finding_gain)
    )
    return Block(name, build, size, features, 0 * m, trial, cost)


def sidebands(domain: Domain, model: Posterior) -> list[Block]:
    """Waves beside those of the model's strongest ripple, with which it can change along the axis.

    A tilted coil needs them, and so does one whose pitch or radius varies. The j-th sideband slips
    j turns against its wave in twice the survey's length.
    """
    if not (ripples := model.ripples()):
        return []
    ripple, coefficients = max(ripples, key=lambda each: np.abs(each[1]).max())
    steps = max(round(2 * ripple.wavenumber * domain.cylinder.half_length / np.pi), 3)
    m, band, j, _ = np.indices((17, 7, 2 * MAX_SIDEBANDS + 1, 2)).reshape(4, -1)
    m, j = m - 8, j - MAX_SIDEBANDS
    n = np.abs(m) + band - 3
    exists = (m != 0) & (j != 0) & ((n > 0) | ((n == 0) & (m > 0)))
    m, n, j = m[exists], n[exists], j[exists]
    far = 2 * abs(j) >= steps  # These would reach the next harmonic.

    def build(indices: Indices) -> FieldColumns:
        modes = as_modes(np.column_stack([m * steps + j, n])[indices[::2]])
        return FieldColumns(
            Waves("sidebands", ripple.wavenumber / steps, modes, domain.cylinder.radius)
        )

    waves, sizes = np.array(ripple.modes), np.hypot(coefficients[::2], coefficients[1::2])
    strong = waves[sizes > sizes.max() / 3]

    def trial(used: Array) -> Mask:
        near = np.zeros(len(m), bool)
        for reach, seeds in (0, strong), (1, np.unique(np.c_[m, n][used > 0], axis=0)):
            for harmonic, order in seeds:
                # A wave of order 0 has no hand.
                same = np.where(n * order, abs(m - harmonic), abs(abs(m) - abs(harmonic)))
                near |= (same <= reach) & (abs(n - order) <= 1)
        return near & (abs(j) <= 2) & ~far

    features = [
        domain.level(labels(m, n)),
        undivided(labels(m, n)),
        Feature(-abs(j), 0.5, 0.7),
        Feature(-abs(j), 0.0, 0.3, labels(m, n)),
        Feature(-(j**2), 0.05, 0.05),
    ]
    size = 1 / np.sqrt(1 + np.abs(m) * ripple.wavenumber * domain.cylinder.radius)
    ceiling = np.where(far, -200, np.log(domain.variation + domain.strength))
    return [Block("sidebands", build, size, features, abs(j), trial, ceiling=ceiling)]


def find_wavenumber(
    local: LocalField, residuals: Array, weights: Array, cylinder: Cylinder
) -> float | None:
    """The |k| (1/m) of a wave I_1(|k| r) exp(i (theta - k z)) that stands out of the residuals."""
    step = _step(cylinder)
    count = min(int(STEEPEST / cylinder.radius / step), MAX_STEPS)
    if count < 8 * MIN_TURNS:
        return None
    some = local.readings.sample(SCAN_POINTS)
    local, weights = local.at(some), weights[:, some]
    at = cylinder.frame.positions(local.readings.points)
    seen = turn_in_place(cylinder.frame.rotation @ local.directions, at.phase.conj())
    seen *= weights[:, None]
    pulls = np.einsum("kcn,kn->cn", seen, residuals[:, some] * weights) * at.phase
    squares = np.sum(seen**2, axis=0)
    # The radial factors change slowly, so a few radii stand for all.
    radii, ring = np.unique((at.r / cylinder.radius * 200).round(), return_inverse=True)
    radii = np.bincount(ring, at.r) / np.bincount(ring)
    rings = Positions.cylindrical(radii, 0 * radii, 0 * radii)
    squares = np.array([np.bincount(ring, square) for square in squares])
    # This sums pull times wave over each ring. The left hand's sum is the conjugate.
    rows = ring + len(radii) * np.arange(6)[:, None]
    places = rows.ravel(), np.tile(np.arange(len(ring)), 6)
    by_ring = sparse.csr_array((np.append(pulls, pulls.conj()), places))

    def gains(k: Array, waves: Array) -> Array:
        """The chi-square (2, k) that each hand takes up, for `waves` (n, k) = exp(-i k z)."""
        f = Radial(k, np.ones(len(k), dtype=np.intp), cylinder.radius)(rings)
        norm = np.einsum("ckr,cr->k", f**2, squares) / 2 + 1e-300
        sums = np.einsum("ckr,hcrk->hck", f, (by_ring @ waves).reshape(2, 3, len(radii), -1))
        return np.abs(np.einsum("hc,hck->hk", [[1, 1j, -1j], [1, -1j, -1j]], sums)) ** 2 / norm

    k = step * np.arange(1.0, count + 1, dtype=float)
    spectrum = gains(k, powers(np.exp(-1j * step * at.z), count)[1:].T)
    lines = spectrum > LINE * scipy.ndimage.median_filter(spectrum, (1, 61), mode="reflect")
    lines[:, : 4 * MIN_TURNS - 1] = False
    if not lines.any():
        return None

    # On a lattice the aliases peak too, and nearly as high, so each is taken to its summit.
    def summit(hand: int, near: float) -> tuple[float, float]:
        def loss(k: float) -> float:
            return -gains(np.array([k]), np.exp(-1j * k * at.z)[:, None])[hand, 0]

        bounds = (near - step, near + step)
        best = scipy.optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-2 * step})
        return best.fun, best.x

    peaks = lines & (spectrum >= np.roll(spectrum, 1, 1)) & (spectrum >= np.roll(spectrum, -1, 1))
    peaks &= spectrum > 0.7 * spectrum[lines].max()
    found = [summit(hand, k[index]) for hand, index in np.argwhere(peaks)[:12]]
    return min(found)[1] if found else None


@dataclass(frozen=True)
class Detuning(Nuisance):
    """The share by which the wavenumber of `ripple` is off, as a further column of the fit."""

    ripple: Posterior
    centre: Array
    error = ErrorKind("the pitch is off", "pitch", "1", 0.0, np.inf)

    def columns(self, local: LocalField, channels: Indices) -> Array:
        # A larger wavenumber is the same wave, shrunk about the survey's centre.
        points, field = local.readings.points, self.ripple.unchecked_field
        stretch = 1e-6 * (points - self.centre)
        slope = (field(points + stretch) - field(points - stretch)) / 2e-6
        return np.einsum("kcn,nc->kn", local.directions[channels], slope)[None]


def detuning(domain: Domain, model: Posterior) -> Block:
    """The freedom in the pitch of the model's ripple: about one step of the scan."""
    (waves, coefficients), cylinder = model.ripples()[0], domain.cylinder
    ripple = replace(model, terms=(waves,), coefficients=coefficients)
    column = Detuning(ripple, cylinder.frame.place(np.array([0, 0, cylinder.center])))
    size = np.linalg.norm(coefficients) * waves.wavenumber * cylinder.half_length + 1e-300
    sigma = _step(cylinder) / waves.wavenumber
    return Block.fixed("detuning", lambda _: column, np.array([size]), sigma, Role.STEP)


def _step(cylinder: Cylinder) -> float:
    """A step in k that slips a quarter of a turn along the survey."""
    return np.pi / (4 * cylinder.half_length)
