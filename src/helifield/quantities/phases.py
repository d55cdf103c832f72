"""An undulator's K, and the phase between an electron and its light at each pole.

With the running integrals I of Bx and By along a straight line, an electron has the angle
(e / m c) I / gamma. It falls behind its light by the slip over 2 gamma^2, where

    slip = int 1 + (e / m c)^2 (Ix^2 + Iy^2) ds.

The light's wavelength is  period (1 + K^2 / 2) / (2 gamma^2),  so the energy drops out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import c, e, m_e
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.quantities.axial_profile import FALLEN
from helifield.quantities.draws import Draws, Measured, measured
from helifield.quantities.integrals import notes_on_zero, resolving_errors
from helifield.quantities.multipoles import Beam
from helifield.quantities.tracks import CURVATURE
from helifield.quantities.undulator import Undulator, on_path, strong_nodes, undulator

PER_TESLA_METRE = e / (m_e * c)  # 586.68
POLE_PLACES = ("peak", "zero_angle")
FEWEST_USED = 3  # poles: a line through two leaves no error
HARMONICS = np.arange(1, 10, 2)  # that count towards K. The next would add under 1e-4 of it.
NODES_PER_PERIOD = 48  # at least, which resolves those harmonics


@dataclass(frozen=True, eq=False)
class UndulatorNumbers:
    """What `Model.undulator` finds. Here x and y are measured as in `Model.multipoles`.

    Attributes
    ----------
    K : Measured
        The deflection parameter. Its square is the sum of the squares of `K_parts`.
    K_parts : Measured
        93.37 B period (2,), of Bx and of By, in T and m. B^2 is the sum of (B_h / h)^2 over the
        odd harmonics h.
    phase_error : Measured
        The RMS (rad) of `phases`.
    phases : Measured
        The phase (poles,) in rad at each pole that is used, less a straight line along the beam.
    poles : ndarray, shape (poles, 3)
        Where those poles lie (m).
    period, peak : Measured
        As from `Model.accelerator`.
    path : ndarray, shape (n, 3)
        Points (m) along the beam's straight line.
    trajectory : ndarray, shape (n, 2)
        The x and y (m) beside those of an electron of 1 GeV/c that enters along the line. They
        fall as 1 / momentum.
    notes : tuple of str
        Which poles were used, and what the numbers or their sigmas leave out.
    """

    K: Measured
    K_parts: Measured
    phase_error: Measured
    phases: Measured
    poles: Array
    period: Measured
    peak: Measured
    path: Array
    trajectory: Array
    notes: tuple[str, ...]


def check_pole_options(skip: object, poles: object) -> None:
    """Refuse what `Model.undulator` cannot take, whatever the magnet."""
    if not isinstance(skip, int | np.integer) or skip < 0:
        raise InputError(f"skip is {skip!r}. Give a whole number of poles, from 0 up.")
    if poles not in POLE_PLACES:
        raise InputError(f"poles is {poles!r}. Give {' or '.join(POLE_PLACES)}.")


def required_undulator(draws: Draws, beam: Beam) -> Undulator:
    """The period and the peaks of a field that undulates across the beam."""
    periodic = undulator(draws, beam)
    if periodic is None or np.isnan(periodic.peak.value[:2]).all():
        raise InputError(
            "This is no undulator: the field across the beam does not have five or more evenly "
            "spaced poles. Check the beam's path."
        )
    return periodic


def undulator_numbers(draws: Draws, beam: Beam, skip: int, poles: str) -> UndulatorNumbers:
    """The numbers without `skip` poles at each end. `poles` is one of POLE_PLACES."""
    check_pole_options(skip, poles)
    periodic = required_undulator(draws, beam)
    path = beam.path
    for_errors = len(path.rule(resolving_errors(draws.model, path)).s)
    for_harmonics = int(NODES_PER_PERIOD * path.length / periodic.period.value)
    s = np.linspace(0, path.length, max(for_errors, for_harmonics))

    # Arrays are indexed by [fit or draw, node, Bx or By].
    main = int(np.nanargmax(periodic.peak.value[:2]))
    fields = _drawn_fields(draws, beam, s, main)
    integrals = _running_integral(fields, s)
    peaks = _peaks(s, fields[0, :, main])
    if len(peaks) - 2 * skip < FEWEST_USED:
        raise InputError(
            f"skip is {skip}, and the undulator has {len(peaks)} poles. Skip up to "
            f"{(len(peaks) - FEWEST_USED) // 2} at each end."
        )
    used = peaks[skip : len(peaks) - skip]
    vanishing = (
        np.gradient(fields[..., main], s, axis=1) if poles == "peak" else integrals[..., main]
    )
    places = _zeros_near(used, s, vanishing)

    periods = 2 * np.polyfit(np.arange(len(used)), places.T, 1)[0]
    k_parts = _deflection_parameters(s, fields, places[0], periods)
    k = np.linalg.norm(k_parts, axis=1)
    slip = _running_integral(1 + PER_TESLA_METRE**2 * np.sum(integrals**2, axis=2), s)
    slips = _at_places(places, s, slip)
    phases = (2 * np.pi / (periods * (1 + k**2 / 2)))[:, None] * _less_line(places, slips)

    second_integral = _running_integral(integrals[:1], s)[0]
    return UndulatorNumbers(
        K=measured(k),
        K_parts=measured(k_parts),
        phase_error=measured(phases.std(axis=1)),
        phases=measured(phases),
        poles=path.at(places[0]).points,
        period=periodic.period,
        peak=periodic.peak,
        path=path.at(s).points,
        trajectory=CURVATURE * second_integral[:, ::-1] * [1, -1],
        notes=(*_notes(fields[0], len(peaks), skip), *notes_on_zero(draws.model)),
    )


def _drawn_fields(draws: Draws, beam: Beam, s: Array, main: int) -> Array:
    """Bx and By (1 + draws, n, 2) in T at the distances `s` (n,) along the beam.

    The draws would spread a shared error over long waves. But an undulator's is a faint copy of its
    `main` component, or of that one's slope, as when the probe's sensors lean or sit apart.
    """
    model = draws.model
    if not model.shared_error:
        return on_path(beam, draws.field, s)[..., :2]
    fields = on_path(beam, Draws(replace(model, shared_error=0.0)).field, s)[..., :2]
    copies = np.array([fields[0, :, main], np.gradient(fields[0, :, main])])
    copies *= model.shared_error / np.sqrt(len(copies) * np.mean(copies**2, axis=1, keepdims=True))
    normal = np.random.default_rng(0).normal(size=(len(fields) - 1, len(copies), 3))
    across = np.column_stack([beam.across_middle.real, beam.across_middle.imag])
    fields[1:] += copies.T @ (normal @ model.shared_shape @ across)
    return fields


def _running_integral(values: Array, s: Array) -> Array:
    """The integrals from the start of `values` (1 + draws, n, ...) at even distances `s` (n,).

    The fit's is that of a spline. Trapezoids, which take far less memory, do for the deviations.
    """
    deviations = cumulative_trapezoid(values - values[0], s, axis=1, initial=0)
    return CubicSpline(s, values[0]).antiderivative()(s) + deviations


def _peaks(s: Array, field: Array) -> Array:
    """The node's distance (m) at which each pole of a `field` (n,) is strongest."""
    strong, reversals = strong_nodes(field)
    by_pole = np.split(strong, reversals + 1)
    return s[[nodes[abs(field[nodes]).argmax()] for nodes in by_pole]]


def _zeros_near(peaks: Array, s: Array, values: Array) -> Array:
    """Where (1 + draws, poles) in m `values` (1 + draws, n) vanish, nearest to the `peaks`.

    The draws' zeros are moved from the fit's to first order.
    """
    spline = CubicSpline(s, values[0], extrapolate=False)
    roots = np.append(spline.roots(), np.inf)
    zeros = roots[abs(roots - peaks[:, None]).argmin(axis=1)]
    if abs(zeros - peaks).max() > np.diff(peaks).min() / 2:
        raise InputError(
            "The electron's angle does not pass through zero in every pole, as the undulator's "
            "entrance kicks it too far. Take the poles at their peak."
        )
    deviations = np.array([np.interp(zeros, s, drawn - values[0]) for drawn in values])
    return zeros - deviations / spline(zeros, 1)


def _at_places(places: Array, s: Array, values: Array) -> Array:
    """Each row of `values` (1 + draws, n) at its own `places` (1 + draws, poles)."""
    rows = zip(places, values, strict=True)
    deviations = [np.interp(own, s, drawn - values[0]) for own, drawn in rows]
    return CubicSpline(s, values[0])(places) + np.array(deviations)


def _deflection_parameters(s: Array, fields: Array, poles: Array, periods: Array) -> Array:
    """K (1 + draws, 2) of Bx and By, from their harmonics between the outermost `poles` (m)."""
    between = (poles[0] <= s) & (s <= poles[-1])
    angles = np.outer(s[between], 2 * np.pi * HARMONICS / periods[0])
    waves = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])
    amplitudes = np.linalg.pinv(waves)[:-1] @ fields[:, between]
    effective = np.linalg.norm(amplitudes / np.tile(HARMONICS, 2)[:, None], axis=1)
    return PER_TESLA_METRE / (2 * np.pi) * effective * periods[:, None]


def _less_line(places: Array, values: Array) -> Array:
    """Each row of `values` (rows, n), less the straight line that fits it over its `places`."""
    x = places - places.mean(axis=1, keepdims=True)
    y = values - values.mean(axis=1, keepdims=True)
    slopes = np.sum(x * y, axis=1) / np.sum(x * x, axis=1)
    return y - slopes[:, None] * x


def _notes(field: Array, count: int, skip: int) -> list[str]:
    """Which of `count` poles were used, and whether the `field` (n, 2) starts before the path."""
    notes = [f"Poles {skip + 1} to {count - skip} of {count} were used."]
    sizes = np.linalg.norm(field, axis=1)
    if sizes[0] > FALLEN * sizes.max():
        notes.append(
            f"The path starts where the field is {sizes[0] / sizes.max():.0%} of its peak, so the "
            "trajectory and the phases lack the angle with which an electron arrives there."
        )
    return notes
