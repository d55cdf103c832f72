"""Find the pitch of a winding that was not given, from the ripple that it leaves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar

from helifield.coordinates import Array, Indices, chunks
from helifield.fitting.families import Setting
from helifield.fitting.frame import Cylinder
from helifield.fitting.instrument import Local
from helifield.fitting.prior import Family, Feature, undivided
from helifield.model.model import Model
from helifield.terms.base import powers, turn_in_place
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
    local: Local, residuals: Array, weights: Array, cylinder: Cylinder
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
    rings = np.eye(len(radii))[ring]

    def gains(k: Array, waves: Array) -> Array:
        """The chi-square (2, len(k)) that each hand takes up, for `waves` = exp(-i k z)."""
        f = Radial(k, np.ones(len(k), dtype=np.intp), cylinder.radius)(radii)
        norm = np.einsum("ckr,cr->k", f**2, squares @ rings) / 2 + 1e-300
        both = []
        for hand, wave in (1, waves), (-1, waves.conj()):
            sums = np.array([_by_ring(wave, pull, ring) for pull in pulls])
            both.append(np.einsum("c,ckr,ckr->k", [1, 1j, -1j * hand], f, sums))
        return np.abs(both) ** 2 / norm

    k = np.linspace(step, step * count, count)
    waves = powers(np.exp(-1j * step * at.z), count)[1:]
    spectrum = np.hstack([gains(k[part], waves[part]) for part in chunks(count, 2000)])
    lines = spectrum > LINE * median_filter(spectrum, (1, 61), mode="reflect")
    lines[:, : 4 * MIN_TURNS - 1] = False
    if not lines.any():
        return None

    # On a lattice the aliases peak too, and nearly as high, so each is taken to its summit.
    def summit(hand: int, near: float) -> tuple[float, float]:
        def loss(k: float) -> float:
            return -gains(np.array([k]), np.exp(-1j * k * at.z)[None])[hand, 0]

        bounds = (near - step, near + step)
        best = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-2 * step})
        return best.fun, best.x

    peaks = lines & (spectrum >= np.roll(spectrum, 1, 1)) & (spectrum >= np.roll(spectrum, -1, 1))
    peaks &= spectrum > 0.7 * spectrum[lines].max()
    found = [summit(hand, k[index]) for hand, index in np.argwhere(peaks)[:12]]
    return min(found)[1] if found else None


def _by_ring(waves: Array, pull: Array, ring: Indices) -> Array:
    """The sum of each of `waves` (k, n) times `pull` (n,) over the points of each ring."""
    return waves @ sparse.csr_array((pull, (np.arange(len(ring)), ring)))


@dataclass(frozen=True)
class Detuning:
    """The share by which the wavenumber of `ripple` is off, as a further column of the fit."""

    ripple: Model
    centre: Array
    moves = False

    def columns(self, local: Local) -> Array:
        # A larger wavenumber is the same wave, shrunk about the survey's centre.
        points, field = local.readings.points, self.ripple.unchecked_field
        stretch = 1e-6 * (points - self.centre)
        slope = (field(points + stretch) - field(points - stretch)) / 2e-6
        return np.einsum("kcn,nc->kn", local.directions, slope)[None]


def detuning(setting: Setting, model: Model) -> Family:
    """The freedom in the pitch of the model's ripple: about one step of the scan."""
    (waves, coefficients), cylinder = model.ripples()[0], setting.cylinder
    ripple = replace(model, terms=(waves,), coefficients=coefficients)
    column = Detuning(ripple, cylinder.frame.place(np.array([0, 0, cylinder.center])))
    size = np.linalg.norm(coefficients) * waves.wavenumber * cylinder.half_length + 1e-300
    level = Feature(1.0, np.log(size * _step(cylinder) / waves.wavenumber), 1e-6)
    only = np.zeros(1, dtype=np.intp)
    return Family(
        "detuning",
        lambda _: column,
        size + only,
        [level, undivided()],
        only,
        lambda _: only == 0,
        -np.inf,
    )


def _step(cylinder: Cylinder) -> float:
    """A step in k that slips a quarter of a turn along the survey."""
    return np.pi / (4 * cylinder.half_length)
