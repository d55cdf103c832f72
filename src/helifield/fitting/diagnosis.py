"""Why no current-free field fits a survey, found by trying the usual causes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from helifield.coordinates import GAUSS, Array, Indices
from helifield.fitting.ladders import Winding, candidates
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.screening import PATTERNED
from helifield.fitting.selection import Selector
from helifield.terms.base import turn_in_place

# RMS residual over RMS field: below FINE nothing is wrong, and above POOR something may well be.
FINE = 1e-6
POOR = 3e-3
HOPELESS = 0.2
TRIAL_POINTS = 2000
TRIAL_TERMS = 400


def diagnose(
    readings: Readings,
    residuals: Array,
    redundancy: float,
    winding: Winding,
    probe: Indices | None,
    faults: list[str],
) -> tuple[list[str], list[str]]:
    """Warnings and notes on the residuals (3, n). `probe` is given if it is not yet calibrated.

    `faults` are warnings on single probes, which explain a misfit unless a sign does.
    """
    scatter, strength = readings.rms(residuals), readings.rms(readings.values[0])
    if scatter <= FINE * strength:
        return faults, []
    share = scatter / strength
    patterned = redundancy > PATTERNED
    by_probe = probe is not None and _probes_explain(readings, residuals, probe)
    if not (patterned or by_probe) and share < POOR:
        return faults, []

    left = f"{scatter / GAUSS:.3g} G RMS, {100 * share:.2g}% of the field"
    misfit = f"No current-free field fits these readings: the best leaves {left}. "
    trial = readings[readings.sample(TRIAL_POINTS)]
    if cause := _wrong_sign(trial, winding, scatter):
        return [misfit + cause], []
    if faults:
        return faults, []
    if by_probe:
        return [
            f"The residuals ({left}) differ from probe to probe as gain errors, tilts and offsets "
            "do. Fit again with --calibrate-probes."
        ], []
    if share > POOR and (cause := _crosses_winding(readings, winding, scatter)):
        return [misfit + cause], []
    if share > HOPELESS or (patterned and share > POOR):
        return [
            misfit + "Check that the region holds no winding or iron, that the columns and the "
            "angle's unit are the right ones, and that all rows were taken at one current. For a "
            "coil of coarse pitch, give --pitch."
        ], []
    if not patterned:
        return [], []
    return [], [
        f"Neighbouring residuals ({left}) are alike, so they are not independent noise. Mesh "
        "error, drift, misplaced probes or the ripple of a winding whose pitch was not given all "
        f"do this. The model's uncertainty is scaled up {redundancy**0.5:.2g} times, and may still "
        "understate its error: go by the withheld planes."
    ]


def _scatter(readings: Readings, winding: Winding) -> Sequence[float]:
    """The RMS residual (T) that a quick fit leaves in each set of readings."""
    readings = replace(readings, weights=np.sign(readings.weights), weighted=False)
    region = Region.around(readings.at, readings.axisymmetric)
    selector = Selector(readings, region)
    families = candidates(region, winding, readings.axisymmetric)[:2]
    models = [
        selector.solve(selector.choose(families, which, TRIAL_TERMS), which).model
        for which in range(len(readings.values))
    ]
    return [np.sqrt(m.chi_square / max(m.n_readings - m.n_parameters, 1)) for m in models]


def _wrong_sign(readings: Readings, winding: Winding, scatter: float) -> str | None:
    values, phase = readings.values[0], readings.at.phase
    x, y, z = turn_in_place(values.copy(), phase)
    flipped = {"Bz against Br and Btheta, or the direction of z,": values * [[1], [1], [-1]]}
    if not readings.axisymmetric:
        flipped |= {
            "Br": values * [[-1], [1], [1]],
            "Btheta, or the direction of theta,": values * [[1], [-1], [1]],
            "Bx, or the direction of x,": turn_in_place(np.array([-x, y, z]), phase.conj()),
            "By, or the direction of y,": turn_in_place(np.array([x, -y, z]), phase.conj()),
        }
    flipped = {f"reversing the sign of {name}": trial for name, trial in flipped.items()}
    if not readings.axisymmetric:
        flipped["swapping Bx and By"] = turn_in_place(np.array([y, x, z]), phase.conj())
    sets = np.array([values, *flipped.values()])
    as_read, *others = _scatter(replace(readings, values=sets), winding)
    best = min(others)
    if best > min(as_read, scatter) / 2:
        return None
    names = [name for name, left in zip(flipped, others, strict=True) if left <= 1.2 * best]
    return (
        f"The likely cause is a sign or axis convention: {' or '.join(names)} "
        f"leaves only {best / GAUSS:.3g} G. Correct that and fit again."
    )


def _probes_explain(readings: Readings, residuals: Array, probe: Indices) -> bool:
    """Whether a linear response for each probe would take up half of the residuals."""
    numbers = np.unique(probe)
    if not 1 < len(numbers) < len(probe) / 40:
        return False
    field = readings.values[0] - residuals
    sources = np.vstack([field, np.full(len(probe), readings.rms(field))]).T
    weighted, explained = residuals * readings.weights, 0.0
    for number in numbers:
        own = probe == number
        response = np.linalg.lstsq(sources[own], weighted[:, own].T)[0]
        explained += np.sum((sources[own] @ response) ** 2)
    return bool(explained > 0.5 * np.sum(weighted**2))


def _crosses_winding(readings: Readings, winding: Winding, scatter: float) -> str | None:
    for share in 0.75, 0.5, 0.35, 0.2:
        inner = readings[readings.at.r <= share * readings.at.r.max()]
        if inner.count < 60:
            break
        left = _scatter(inner[inner.sample(TRIAL_POINTS)], winding)[0]
        if left < min(scatter / 5, 3 * POOR * inner.rms(inner.values[0])):
            return (
                "The likely cause is that the region reaches the winding or iron: the readings "
                f"within r = {inner.at.r.max():.3g} m alone leave {left / GAUSS:.3g} G. "
                "Set --r-max inside the bore. If the bore is wider than that, check the order of "
                "the columns and the angle's unit."
            )
    return None
