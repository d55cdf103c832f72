"""What a fit has to say about the readings that it used, left out or lacked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from helifield.fitting.blind_spots import Completed
from helifield.fitting.diagnostics.findings import FAULT, NOTE, WARNING, Finding, gauss
from helifield.fitting.estimate import Solution
from helifield.fitting.frame import principal_axes
from helifield.fitting.given import Given
from helifield.fitting.instrument import CLOCK, KINDS, Scan
from helifield.fitting.probes import Response, response_table
from helifield.fitting.readings import MODULUS, line_of, probe_numbers
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.model.frame import Frame
from helifield.model.model import Model

LISTED = 5
# An error of the instrument that is this many times the usual one earns a warning.
UNLIKELY = 20
_UNITS = {"drift": (1, "of its size"), "shift": (1e3, "mm"), "turn": (1e3, "mrad")}


def on_fit(
    survey: xr.Dataset, solution: Solution, completed: Completed, given: Given
) -> list[Finding]:
    """Everything but the misfit. The solution's readings are those of the whole survey."""
    return [
        *_on_probes(survey, solution),
        *_on_shape(completed, solution),
        *_on_unseen(completed, solution),
        *_on_outliers(survey, solution),
        *_on_limits(solution),
        *_on_pitch(completed.model, given),
        *_on_instrument(solution),
        *_on_weights(survey, solution),
    ]


def attached(model: Model, findings: Sequence[Finding], solution: Solution) -> Model:
    """The model with its findings, its verdict, its probes and its chi-square."""
    _, estimate, residuals = solution
    kept = (residuals.weights > 0) & ~residuals.noise.outliers
    responses = [part for part in estimate.instrument if isinstance(part.effect, Response)]
    return replace(
        model,
        n_readings=int(kept.sum()),
        chi_square=float(np.sum((residuals.misses * residuals.local.readings.weights)[kept] ** 2)),
        probes=response_table(responses) if responses else None,
        warnings=tuple(text for level, text in findings if level > NOTE),
        notes=tuple(text for level, text in findings if level == NOTE),
        verdict=_verdict(model, findings),
    )


def _verdict(model: Model, findings: Sequence[Finding]) -> str:
    if faults := [text for level, text in findings if level == FAULT]:
        return "Do not trust this model. " + faults[0].split(". ")[0] + "."
    sigma = model.unchecked_uncertainty(model.region.fill(300).xyz())
    typical = np.sqrt(np.mean(sigma**2, axis=0))
    if typical.max() < 10 * typical.min():
        size = f"about {gauss(np.sqrt(np.mean(typical**2)))}"
    else:
        size = ", ".join(f"{gauss(s)} in B{axis}" for axis, s in zip("xyz", typical, strict=True))
    count = sum(level == WARNING for level, _ in findings)
    mind = f" Read the {'warning' if count == 1 else f'{count} warnings'} first." * bool(count)
    return f"The model can be trusted in {model.region}, to {size} (one standard deviation).{mind}"


def _on_shape(completed: Completed, solution: Solution) -> Iterator[Finding]:
    model, reach = completed
    if reach is not None:
        points = solution.residuals.local.readings.points
        on_axis = model.axisymmetric or not points[:, :2].any()
        shape = "in one z plane" if not np.ptp(points[:, 2]).round(9) else "in one plane"
        if principal_axes(points)[1] < 2:
            shape = "on the axis" if on_axis else "on one line"
        holds = (
            f"The model holds up to {reach:g} m from it, where its uncertainty passes "
            f"{SETTINGS.reach:.1%} of the field or three times the noise. Further out the "
            "uncertainty grows quickly."
        )
        only = "The model holds only there: the readings do not tell how the field changes across."
        yield Finding(WARNING, f"All points lie {shape}. {holds if reach else only}")
    if len(parts := model.region.parts) > 1:
        yield Finding(
            WARNING,
            f"The points form {len(parts)} separate clusters. There are no points between them, so "
            "the gaps lie outside the model's region.",
        )
    if model.axisymmetric:
        yield Finding(
            NOTE,
            f"The field is taken as axisymmetric about {model.frame}. Any asymmetry of the real "
            "magnet is missing from the model and from its uncertainty.",
        )
    elif model.frame != Frame():
        yield Finding(
            NOTE, f"The terms are written about {model.frame}. All results are in your axes."
        )


def _on_unseen(completed: Completed, solution: Solution) -> Iterator[Finding]:
    """A warning wherever the uncertainty is far above the readings' own scatter."""
    model, residuals = completed.model, solution.residuals
    readings, inside = residuals.local.readings, model.region.fill(300).xyz()
    sigma = model.unchecked_uncertainty(inside)
    floor = max(3 * residuals.rms, SETTINGS.exact * solution.problem.setting.strength)
    poor = np.quantile(sigma, 0.95, axis=0) > floor
    read = [name for name, some in zip(readings.names, readings.read, strict=True) if some.any()]
    if readings.read[:MODULUS].any(axis=1).sum() < 3 and not model.axisymmetric and poor.any():
        sizes = np.sqrt(np.mean(sigma**2, axis=0))
        unknown = [f"{gauss(sizes[i])} in B{'xyz'[i]}" for i in np.flatnonzero(poor)]
        yield Finding(
            WARNING,
            f"Only {' and '.join(read)} {'were' if len(read) > 1 else 'was'} measured. That leaves "
            "undetermined any field that such readings cannot see, such as a uniform one across "
            "them. The model sets it to about zero, with an uncertainty of "
            f"{' and '.join(unknown)}.",
        )
    elif poor.any() and completed.reach is None:
        x, y, z = inside[sigma.max(axis=1).argmax()]
        yield Finding(
            WARNING,
            "Aliasing: the readings leave part of the field between the points undetermined. The "
            f"uncertainty reaches {gauss(sigma.max())} near ({x:.3g}, {y:.3g}, {z:.3g}) m, where "
            f"the readings scatter by {gauss(residuals.rms)}. More points there would cure it.",
        )


def _on_outliers(survey: xr.Dataset, solution: Solution) -> Iterator[Finding]:
    residuals = solution.residuals
    readings = residuals.local.readings
    channels, points = np.nonzero(residuals.noise.outliers)
    misses = (readings.values - residuals.predicted)[channels, points]
    worst = [
        f"{line_of(survey, readings.index[points[i]])} "
        f"({readings.names[channels[i]]} off by {gauss(misses[i])})"
        for i in np.argsort(-np.abs(misses))[:LISTED]
    ]
    if worst:
        yield Finding(
            WARNING,
            f"Outliers: {len(points):,} of {readings.count:,} readings lie far from both the model "
            "and their neighbours, and were given little or no weight. The worst: "
            f"{', '.join(worst)}.",
        )


def _on_probes(survey: xr.Dataset, solution: Solution) -> Iterator[Finding]:
    faulty = solution.residuals.noise.faulty
    if faulty.any():
        yield Finding(
            WARNING,
            f"Probe {', '.join(probe_numbers(survey)[0][faulty.any(axis=1)])}: where the field is "
            f"strong, the readings are over {SETTINGS.faulty:.0%} off the other probes'. The probe "
            "is dead, reversed or in other units, and was left out. Correct or remove its rows.",
        )


def _on_limits(solution: Solution) -> Iterator[Finding]:
    limits, residuals = solution.estimate.limits, solution.residuals
    if "terms" in limits:
        # White residuals show that the terms that were left out are too faint to matter.
        patterned = (
            residuals.noise.correlation > PATTERNED
            and residuals.rms > SETTINGS.exact * solution.problem.setting.strength
        )
        yield Finding(
            WARNING if patterned else NOTE,
            f"The fit reached its limit of {SETTINGS.max_terms:,} terms, and left out the faintest."
            + " A smaller region would be fitted more closely." * bool(patterned),
        )
    if limits & {"rounds", "steps"}:
        yield Finding(
            WARNING if "rounds" in limits else NOTE,
            f"The fit reached its limit of {'rounds' if 'rounds' in limits else 'tuning steps'} "
            "before it had settled, so the model and its uncertainty may not be the best.",
        )


def _on_pitch(model: Model, given: Given) -> Iterator[Finding]:
    for family, coefficients in model.ripples():
        m, n = family.modes[np.argmax(np.hypot(coefficients[0::2], coefficients[1::2]))]
        hand = "" if not n else "right-handed " if m > 0 else "left-handed "
        yield Finding(
            NOTE,
            f"The readings show a {hand}ripple of pitch {2 * np.pi / family.wavenumber:.6g} m."
            + " No pitch was given, so check this one against the coil." * (not given.pitches),
        )
    if model.axisymmetric and (given.pitches or given.ends):
        yield Finding(
            NOTE, "The survey is taken as axisymmetric, so the pitch and ends were not used."
        )
    elif given.pitches and not model.ripples():
        yield Finding(NOTE, "No helical term of the given pitch was needed.")


def _on_instrument(solution: Solution) -> Iterator[Finding]:
    local, radius = solution.residuals.local, solution.problem.setting.cylinder.radius
    local = local.at(slice(None, None, len(local.readings) // 5000 + 1))
    for scan, coefficients, _ in solution.estimate.instrument:
        if not isinstance(scan, Scan):
            continue
        shapes, found, large = coefficients[:, None] * scan.shapes(local.readings), [], False
        for number in np.unique(scan.modes[:, 0]):
            kind, span = KINDS[number], np.ptp(shapes[scan.modes[:, 0] == number].sum(axis=0))
            large |= span > UNLIKELY * kind.usual * (radius if kind.does == "shift" else 1)
            factor, unit = _UNITS[kind.does]
            when = (" over time" if scan.times else " along the scan") * (kind.over == CLOCK)
            found.append(f"{kind.name}{when} by {factor * span:.2g} {unit}")
        text = (
            f"The readings show errors of the instrument, from peak to peak: {'; '.join(found)}. "
            "The model is corrected for them, and gives the field at their mean."
        )
        if large:
            change = local.readings.rms(np.tensordot(coefficients, scan.columns(local), 1))
            text += (
                " That is more than a fair instrument errs, so they may stand in for another fault."
                " Check the instrument: if it is sound, the model may be off by "
                f"{gauss(change)} RMS."
            )
        yield Finding(WARNING if large else NOTE, text)


def _on_weights(survey: xr.Dataset, solution: Solution) -> Iterator[Finding]:
    _, estimate, residuals = solution
    noise, readings = residuals.noise, residuals.local.readings
    if readings.weighted and estimate.scatter**2 > 2:
        yield Finding(
            NOTE,
            f"The residuals are {estimate.scatter:.3g} times the stated sigmas. The model's "
            "uncertainty is scaled up to match.",
        )
    if noise.jitter and residuals.rms > SETTINGS.exact * solution.problem.setting.strength:
        yield Finding(
            NOTE,
            "The readings scatter more where the field is steep, as if each position were off by "
            f"{1e3 * noise.jitter:.2g} mm. They are weighted accordingly.",
        )
    names, ratios = probe_numbers(survey)[0], np.sqrt(noise.own / np.median(noise.own))
    unlike = [
        readings.names[axis]
        + f" of probe {names[probe]}" * (len(names) > 1)
        + f" ({ratios[probe, axis]:.2g} times)"
        for probe, axis in np.argwhere(np.abs(np.log(ratios)) > np.log(3))
    ]
    if unlike:
        more = f" and {len(unlike) - 2 * LISTED} more" * (len(unlike) > 2 * LISTED)
        yield Finding(
            NOTE,
            "These readings scatter unlike the rest, and are weighted by their own scatter: "
            f"{', '.join(unlike[: 2 * LISTED])}{more}.",
        )
