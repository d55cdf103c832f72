"""The numbers that describe a dipole, a quadrupole or an undulator, from a model of its field."""

from dataclasses import dataclass, field
from math import comb
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial
from scipy.interpolate import CubicSpline

from helifield.coordinates import Array
from helifield.quantities.draws import Draws, Measured, measured, unknown
from helifield.quantities.integrals import FieldFunction as Field
from helifield.quantities.integrals import Places, integrate_along, resolving
from helifield.quantities.multipoles import Beam, integrated_multipoles, multipole_table
from helifield.quantities.solenoid import CLEAR, FALLEN

FEWEST_POLES = 5  # of an undulator
END_POLES = 2  # at each end are left out of its period and peak, if enough remain
REGULAR = 0.1  # The lengths of its other poles differ by less than this share.


@dataclass(frozen=True, eq=False)
class AcceleratorNumbers:
    """What `Model.accelerator` finds. Each number is a pair (value, sigma).

    One that does not suit the magnet, or that the survey does not determine, is NaN. Here x and y
    are measured from the path, as in `Model.multipoles`.

    Attributes
    ----------
    multipoles : xarray.Dataset
        As from `Model.multipoles`. Its attributes give the radius, the path's ends and the axes.
    order : int
        The main multipole: 1 for a dipole, 2 for a quadrupole. It is 0 for an undulator, and if no
        multipole stands ten sigmas clear of zero.
    effective_length : Measured
        The main multipole's integral, over its value at the centroid along the path (m). It is
        undetermined if over 1% of that value is left at an end of the path.
    center : Measured
        The x and y (m) at which a quadrupole's integrated field vanishes.
    roll : Measured
        The angle (rad) by which a quadrupole is turned from a normal one, from x towards y.
    period : Measured
        An undulator's period (m), from where its field crosses zero.
    peak : Measured
        The mean peaks (T) of an undulator's Bx, By and Bs. One without regular poles is NaN.
    """

    multipoles: xr.Dataset
    order: int = 0
    effective_length: Measured = field(default_factory=unknown)
    center: Measured = field(default_factory=lambda: unknown(2))
    roll: Measured = field(default_factory=unknown)
    period: Measured = field(default_factory=unknown)
    peak: Measured = field(default_factory=lambda: unknown(3))


def accelerator_numbers(draws: Draws, beam: Beam, radius: float) -> AcceleratorNumbers:
    multipoles = integrated_multipoles(draws, beam, radius)
    found = multipoles.values
    table = multipole_table(multipoles, beam, radius, 14)
    if periodic := undulator(draws, beam):
        return AcceleratorNumbers(table, **periodic)
    values, sigmas = measured(found)
    sizes = np.where(abs(values) > CLEAR * sigmas, abs(values), 0).max(axis=1)
    if not sizes.any():
        return AcceleratorNumbers(table)
    order = int(sizes.argmax()) + 1
    placed = _quadrupole(found @ [1, 1j], radius) if order == 2 else {}
    return AcceleratorNumbers(table, order, _effective_length(draws, beam, order, radius), **placed)


def _quadrupole(series: Array, radius: float) -> dict[str, Measured]:
    """The centre and the roll, from B_n + i A_n (1 + draws, orders)."""
    place, slopes = np.zeros(len(series), dtype=complex), polynomial.polyder(series.T)
    for _ in range(4):  # Newton's steps towards the zero of By + i Bx.
        slope = polynomial.polyval(place, slopes, tensor=False)
        place -= polynomial.polyval(place, series.T, tensor=False) / slope
    # A roll by a multiplies B_2 + i A_2 by exp(-2 i a). A sign is a polarity, and no roll.
    roll = -np.angle(slope[0] ** 2) / 4 - np.angle(slope / slope[0]) / 2
    return {"center": measured(radius * np.c_[place.real, place.imag]), "roll": measured(roll)}


def _effective_length(draws: Draws, beam: Beam, order: int, radius: float) -> Measured:
    """int g ds / g(centroid), where g is derivative number `order` - 1 of the transverse field."""
    start, right, left = beam.aperture(radius)[:3]
    step = 1e-5 ** (1 / order)  # The differences are as fine as rounding allows.
    offsets = start + beam.wide * step * np.linspace(-left, right, order) * (order > 1)
    stencil = np.array([(-1) ** k * comb(order - 1, k) for k in range(order)])

    def strength(field: Field, at: Places) -> Array:
        return stencil @ beam.transverse(field, at, offsets)

    def moments(field: Field, at: Places) -> Array:
        return strength(field, at)[..., None] * np.vander(at.s, 2, increasing=True)[:, None]

    integrals, _ = integrate_along(draws, beam.path, moments)
    # The part along the integral's own direction, without a component that was left open.
    values, sigmas = measured(integrals[..., 0])
    main, length = values * (abs(values) > CLEAR * sigmas), beam.path.length
    whole, moment = (main @ integrals).T
    if not 0 < moment[0] < length * whole[0]:
        return unknown()
    centroid = moment[0] / whole[0]
    central, *ends = (strength(draws.field, beam.path.at(np.array([centroid, 0, length]))) @ main).T
    shares = abs(np.array(ends)[:, 0] / central[0])
    if not (central[0] > 0 and shares.max() <= FALLEN):
        return unknown()
    # Beyond the ends lies up to g d / 2, if g falls as the cube of the distance d.
    return measured(whole / central, shares @ [centroid, length - centroid] / 2)


def undulator(draws: Draws, beam: Beam) -> dict[str, Any]:
    """The period and the peaks, or nothing if the field does not alternate regularly."""

    def on_path(field: Field, s: Array) -> Array:
        at = beam.path.at(s)
        axes = np.array([beam.across.real, beam.across.imag, beam.path.tangents])[:, at.line]
        return np.einsum("knc,anc->kna", field(at.points), axes)

    s = beam.path.rule(resolving(draws, beam.path) + 2)[0]
    fitted = on_path(lambda at: draws.model.unchecked_field(at)[None], s)[0]
    peaks, periods = np.full((2, 3), np.nan), {}
    for i, values in enumerate(fitted.T):
        spline = CubicSpline(s, values, extrapolate=False)
        if (poles := _poles(spline, values)) is None:
            continue
        zeros = poles[0]
        at_zeros, at_summits = np.split(on_path(draws.field, np.r_[poles])[..., i], [len(zeros)], 1)
        # The poles differ, so the standard error of their scatter joins that of the draws.
        heights = at_summits * np.sign(at_summits[0])
        peak = measured(heights.mean(axis=1), heights[0].std() / np.sqrt(len(zeros) - 2))
        if peak.value > CLEAR * measured(heights).sigma.mean():
            moved, count = zeros - at_zeros / spline(zeros, 1), np.arange(len(zeros))
            # Zeros lie half a period apart, but a uniform field moves odd and even ones apart.
            solver = np.linalg.pinv(design := np.c_[count / 2, count % 2, 1 - count % 2])
            scatter = np.linalg.norm(zeros - design @ solver @ zeros) / np.sqrt(len(zeros) - 3)
            periods[peak.value] = measured(moved @ solver[0], scatter * np.linalg.norm(solver[0]))
            peaks[:, i] = peak
    # A faint ripple on the axis of a quadrupole or a solenoid does not make an undulator.
    if max(periods, default=0) <= 0.1 * np.sqrt(3 * np.mean(draws.throughout[1][0] ** 2)):
        return {}
    return {"period": periods[max(periods)], "peak": Measured(*peaks)}


def _poles(spline: CubicSpline, values: Array) -> tuple[Array, Array] | None:
    """Where (m) the inner poles of a field begin and end, and where they peak; if it has poles."""
    strong = np.flatnonzero(abs(values) > abs(values).max() / 2)
    changes = np.flatnonzero(np.diff(np.sign(values[strong])))
    if len(changes) + 1 < FEWEST_POLES:
        return None
    ends = END_POLES - 1 if len(changes) > 4 * END_POLES else 0
    changes = changes[ends : len(changes) - ends]
    roots, turns = spline.roots(), spline.derivative().roots()
    zeros = roots[np.searchsorted(roots, spline.x[strong[changes]])]
    if np.ptp(lengths := zeros[2:] - zeros[:-2]) > REGULAR * lengths.mean():
        return None
    poles = np.split(turns, np.searchsorted(turns, zeros))[1:-1]
    return zeros, np.array([own[abs(spline(own)).argmax()] for own in poles])
