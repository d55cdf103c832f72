"""What a fit has to say about the readings that it used, left out or lacked."""

import numpy as np
import xarray as xr

from helifield.coordinates import COMPONENTS, GAUSS
from helifield.fitting.calibration import FAULTY, probe_numbers
from helifield.fitting.crossvalidation import MIN_PLANES
from helifield.fitting.ladders import Winding
from helifield.fitting.readings import Readings
from helifield.fitting.region import SLACK
from helifield.fitting.rounds import Settled
from helifield.fitting.spacing import levels

LISTED = 5


def on_coverage(readings: Readings, fit: Settled) -> list[str]:
    """Warnings on what the survey's components and extent leave undetermined."""
    region, measured = fit.model.region, readings.components
    warnings = []
    if not measured[:2].any() and not readings.axisymmetric:
        warnings.append(
            "Only Bz was measured. That leaves undetermined any transverse field that does not "
            "change with z, such as a uniform Bx or a long quadrupole. The model's Bx and By, and "
            "their uncertainties, leave it out."
        )
    if not measured[2]:
        warnings.append("Bz was not measured, so its uniform part is undetermined and set to zero.")
    if not region.r_max:
        warnings.append(
            "All points lie on the axis. Off it the model extrapolates, and noise grows quickly "
            "with the radius."
        )
    elif region.z_max - region.z_min < SLACK * region.r_max:
        warnings.append("All points lie in one z plane. Off it the model extrapolates.")
        if np.ptp(readings.at.r[readings.read]) < SLACK * region.r_max:
            warnings.append("All points lie on one ring, which does not fix the field within it.")
    planes = levels(readings.at.z[readings.read])[0]
    gaps = np.diff(planes)
    if len(gaps) > 2 and gaps.max() > max(np.ptp(planes) / 3, 5 * np.median(gaps)):
        below, above = planes[gaps.argmax() :][:2]
        warnings.append(
            f"There are no points between z = {below:.4g} and {above:.4g} m. The model can be far "
            "off there, and bridging the gap costs accuracy on both sides. Fit each side on its "
            "own, with --z-min and --z-max."
        )
    return warnings


def on_planes(readings: Readings, fit: Settled) -> list[str]:
    """A note on a survey with too few planes to show what happens between them."""
    count = len(levels(readings.at.z[readings.read])[0])
    if fit.choice.exact or not 1 < count < MIN_PLANES:
        return []
    return [
        f"There are only {count} z planes. Between them the error can be well above the model's "
        "uncertainty."
    ]


def on_outliers(survey: xr.Dataset, readings: Readings, fit: Settled) -> list[str]:
    """A warning that counts the outliers and names the worst."""
    axes, points = np.nonzero(fit.errors.outliers)
    if not len(points):
        return []
    misses = (readings.values[0] - fit.predicted)[axes, points]
    worst = [
        (f"line {int(survey.line[points[i]])}" if "line" in survey else f"point {points[i]}")
        + f" ({COMPONENTS[axes[i]]} off by {misses[i] / GAUSS:.3g} G)"
        for i in np.argsort(-np.abs(misses))[:LISTED]
    ]
    return [
        f"Outliers: {len(points):,} of {readings.count:,} readings lie far from both the model and "
        f"their neighbours, and were left out of the fit. The worst: {', '.join(worst)}."
    ]


def on_probes(survey: xr.Dataset, readings: Readings, fit: Settled) -> list[str]:
    """A warning on probes that are beyond any calibration."""
    names, probe = probe_numbers(survey)
    if fit.model.probes is not None:
        faulty = (np.abs(fit.model.probes["response"].values) > FAULTY).any(axis=(1, 2))
    else:
        faulty = np.zeros(len(names), dtype=bool)
    # A probe that was all but weighted out, and misses by a large share of the field.
    misses = np.abs(readings.values[0] - fit.predicted) * (readings.weights > 0)
    lost = (fit.errors.noise > 100) & (misses > FAULTY * np.abs(fit.predicted).max())
    faulty |= (np.bincount(probe, lost.any(axis=0)) > 0.1 * np.bincount(probe)) & (len(names) > 1)
    if not faulty.any():
        return []
    return [
        f"Probe {', '.join(names[faulty])}: a gain error or tilt exceeds "
        f"{FAULTY:.0%}. The probe is dead, reversed or in other units. Correct or remove its rows."
    ]


def on_pitch(winding: Winding, fit: Settled) -> list[str]:
    """A note on the winding's hand, and on a pitch that was found or that left no trace."""
    notes = []
    for family, coefficients in fit.model.ripples():
        m, n = family.modes[np.argmax(np.hypot(coefficients[0::2], coefficients[1::2]))]
        hand = "" if not n else "right-handed " if m > 0 else "left-handed "
        notes.append(
            f"The readings show a {hand}ripple of pitch {2 * np.pi / family.wavenumber:.6g} m."
            + " No pitch was given, so check this one against the coil." * (not winding.pitches)
        )
    if winding.pitches and not notes and not fit.model.axisymmetric:
        notes.append("No helical term of the given pitch was needed.")
    return notes


def on_weights(survey: xr.Dataset, fit: Settled) -> list[str]:
    """Notes on the readings that were weighted by their own scatter, and on the stated sigmas."""
    model = fit.model
    reduced = model.chi_square / max(model.n_readings - model.n_parameters, 1)
    if model.weighted and reduced > 2:
        return [
            f"The residuals are {np.sqrt(reduced):.3g} times the stated sigmas. The model's "
            "uncertainty is scaled up to match."
        ]
    names, probe = probe_numbers(survey)
    firsts = np.unique(probe, return_index=True)[1]
    unlike = [
        COMPONENTS[axis]
        + f" of probe {names[number]}" * (len(names) > 1)
        + f" ({factor:.2g} times)"
        for (number, axis), factor in np.ndenumerate(fit.errors.noise[:, firsts].T)
        if factor != 1
    ]
    if not unlike:
        return []
    more = f" and {len(unlike) - 2 * LISTED} more" * (len(unlike) > 2 * LISTED)
    return [
        "These readings scatter unlike the rest, and are weighted by their own scatter: "
        f"{', '.join(unlike[: 2 * LISTED])}{more}."
    ]
