"""The search for a pitch that was not given."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.solver.blocks import Block, Role
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Positions, powers, turn_in_place
from helifield.terms.radial import Radial

SCAN_POINTS = 1500
MAX_STEPS = 1500
# Beyond k r = 40 a ripple is a skin on the outermost points.
STEEPEST = 40.0
# With fewer turns along the survey, the cylindrical series does as well.
MIN_TURNS = 5
# A ripple is a line: it takes up this many times the chi-square of the wavenumbers around it.
# The highest of thousands of peaks of noise reaches about half of that.
LINE = 25.0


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
