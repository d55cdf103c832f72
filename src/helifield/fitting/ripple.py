"""Find the pitch of a winding that was not given, from the ripple that it leaves."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from helifield.coordinates import Array
from helifield.fitting.least_squares import chunks, compress, damped, rounding_ridge, solve
from helifield.fitting.model import Model
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.terms.base import design_of
from helifield.terms.waves import Waves

SCAN_POINTS = 2000
MAX_STEPS = 1500
# Beyond k r = 40 a ripple is a skin on the outermost points.
STEEPEST = 40.0
# The chi-square that a wave must take up. Noise gives 2 ln(wavenumbers tried), about 15.
DETECTED = 60.0
# With fewer turns along the survey, the cylindrical series does as well.
MIN_TURNS = 5


def find_wavenumber(
    readings: Readings, residuals: Array, region: Region, redundancy: float
) -> float | None:
    """The |k| (1/m) of a clear wave I_1(|k| r) exp(i (theta - k z)) in the residuals (3, n), if any.

    Its radial shape and the ratio of its components tell it from its aliases on a lattice.
    """
    step = _step(region)
    count = min(int(STEEPEST / region.radius / step), MAX_STEPS)
    steps = [sign * m for m in range(4 * MIN_TURNS, count) for sign in (1, -1)]
    if not steps or not region.r_max:
        return None
    sample = readings.sample(SCAN_POINTS)
    waves = Waves("helical", step, tuple((m, 1) for m in steps), region.radius)
    gains = _gains(waves, readings[sample], residuals[:, sample])

    def loss(k: float) -> float:
        return -_gains(_wave(k, region), readings, residuals)[0]

    near = step * steps[np.argmax(gains)]
    best = minimize_scalar(loss, bounds=(near - step, near + step), options={"xatol": 1e-3 * step})
    variance = readings.rms(residuals * readings.weights) ** 2
    # A ripple is itself a pattern, so one that makes up much of the residuals always counts.
    needed = min(DETECTED * redundancy, max(DETECTED, 0.2 * readings.count))
    return abs(best.x) if -best.fun > needed * variance else None


def refine_wavenumber(readings: Readings, model: Model, k: float) -> float:
    """One Gauss-Newton step on the wavenumber of the model's ripple, jointly with all its terms."""
    for family, own in model.families():
        if isinstance(family, Waves) and family.series == "helical":
            break
    else:
        return k
    step = _step(model.region)
    above, below = (replace(family, wavenumber=k + sign * 1e-4 * step) for sign in (1, -1))
    ripple = model.coefficients[own]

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
