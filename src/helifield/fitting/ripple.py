"""Find the pitch of a winding that was not given, from the ripple that it leaves."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import minimize_scalar

from helifield.coordinates import Array, chunks
from helifield.fitting.factors import factor_of
from helifield.fitting.least_squares import compress, damped, rounding_ridge, solve
from helifield.fitting.model import Model
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.terms.base import design_of
from helifield.terms.waves import Waves

SCAN_POINTS = 2000
MAX_STEPS = 1500
RIVALS = 8
# Beyond k r = 40 a ripple is a skin on the outermost points.
STEEPEST = 40.0
# The chi-square that a wave must take up. Noise gives 2 ln(wavenumbers tried), about 15.
DETECTED = 60.0
# With fewer turns along the survey, the cylindrical series does as well.
MIN_TURNS = 5


def find_wavenumber(readings: Readings, model: Model, redundancy: float) -> float | None:
    """The |k| (1/m) of a clear wave I_1(|k| r) exp(i (theta - k z)) that the model lacks."""
    region, step = model.region, _step(model.region)
    count = min(int(STEEPEST / region.radius / step), MAX_STEPS)
    steps = [m for m in range(-count, count) if abs(m) >= 4 * MIN_TURNS]
    if not steps or not region.r_max:
        return None
    sample = readings.sample(SCAN_POINTS)
    scanned = readings[sample]
    residuals = (readings.values[0] - model.cylindrical_field(readings.at))[:, sample]
    waves = Waves("helical", step, tuple((m, 1) for m in steps), region.radius)
    gains = _gains(waves, scanned, residuals)
    peaks = np.flatnonzero(gains == maximum_filter1d(gains, 9))

    def summit(near: float) -> float:
        def loss(k: float) -> float:
            return -_gains(_wave(k, region), scanned, residuals)[0]

        bounds = (near - step, near + step)
        return minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-3 * step}).x

    # On a lattice the aliases peak too. Only the radial shape and the ratio of the components tell
    # them apart, and these show once each wave is fitted together with the model's terms.
    rivals = [summit(step * steps[i]) for i in peaks[np.argsort(-gains[peaks])[:RIVALS]]]
    size = len(model.coefficients)
    joint = factor_of([*model.terms, *(_wave(k, region) for k in rivals)], readings)
    left = damped(joint, rounding_ridge(joint[:, :-1]))[size:, size:]
    before = np.sum(left[:, -1] ** 2)
    after = [
        damped(left[:, [i, i + 1, -1]], np.empty(0))[-1, -1] ** 2
        for i in range(0, 2 * len(rivals), 2)
    ]
    # A ripple is itself a pattern, so one that makes up much of the residuals always counts.
    needed = min(DETECTED * redundancy, max(DETECTED, 0.2 * readings.count))
    clear = before - min(after) > needed * before / readings.count
    return abs(rivals[np.argmin(after)]) if clear else None


def refine_wavenumber(readings: Readings, model: Model, k: float) -> float:
    """One Gauss-Newton step on the wavenumber of the model's ripple, jointly with all its terms."""
    if not (ripples := model.ripples()):
        return k
    (family, ripple), step = ripples[0], _step(model.region)
    above, below = (replace(family, wavenumber=k + sign * 1e-4 * step) for sign in (1, -1))

    def design(part: slice) -> Array:
        at = readings.at[part]
        slope = (above.field(ripple, at) - below.field(ripple, at)) / 2e-4
        return np.concatenate([design_of(model.terms, at), slope[None]])

    size = len(model.coefficients) + 1
    triangle = compress(design, size, readings)
    steps = solve(damped(triangle, rounding_ridge(triangle[:, :size])), size)[0][-1, 0]
    return k + step * float(np.clip(steps, -1, 1))


def _step(region: Region) -> float:
    """A step in k that slips a quarter of a turn along the survey."""
    return np.pi / (4 * region.half_length)


def _wave(k: float, region: Region) -> Waves:
    return Waves("helical", abs(k), ((int(np.sign(k)), 1),), region.radius)


def _gains(waves: Waves, readings: Readings, residuals: Array) -> Array:
    """The chi-square that each wave would take up on its own."""
    overlap, square = np.zeros((2, waves.size))
    for part in chunks(len(readings.at), max(200_000 // waves.size, 50)):
        weights = readings.weights[:, part]
        design = (waves.design(readings.at[part]) * weights).reshape(waves.size, -1)
        overlap += design @ (residuals[:, part] * weights).ravel()
        square += np.einsum("tn,tn->t", design, design)
    return (overlap**2).reshape(-1, 2).sum(1) / (square.reshape(-1, 2).mean(1) + 1e-300)
