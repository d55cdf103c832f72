"""An undulator's period and peak fields, from the poles of its field along a beam's path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from helifield.coordinates import Array, Indices
from helifield.quantities.axial_profile import CLEAR
from helifield.quantities.draws import Draws, Measured, measured
from helifield.quantities.integrals import resolving
from helifield.quantities.multipoles import Beam

FEWEST_POLES = 5  # of an undulator
END_POLES = 2  # at each end are left out of its period and peak, if enough remain
REGULAR = 0.1  # The lengths of its other poles differ by less than this share.
# Its peak passes this share of the RMS of |B| in the region. So a faint ripple on the axis of a
# quadrupole or a solenoid does not make an undulator.
LEAST_PEAK = 0.1

FieldFunction = Callable[[Array], Array]  # from positions (n, 3) to k fields (k, n, 3)


class Undulator(NamedTuple):
    """The `period` (m) of the strongest component, and the mean `peak` (3,) in T of each.

    The components are Bx, By and Bs. One without regular poles has a peak of NaN.
    """

    period: Measured
    peak: Measured


class Poles(NamedTuple):
    """The distances (m) along a path of k + 1 `zeros` of a field, and of k `summits` between."""

    zeros: Array
    summits: Array


def undulator(draws: Draws, beam: Beam) -> Undulator | None:
    """The period and the peaks, or None if the field does not alternate regularly."""
    # A spline needs closer nodes than an integral does.
    s = beam.path.rule(resolving(draws.model, beam.path) + 2).s
    fitted = on_path(beam, draws.fitted_field, s)[0]
    peaks = np.full((2, 3), np.nan)  # [value or sigma, component]
    period_by_peak = {}
    for component, values in enumerate(fitted.T):
        spline = CubicSpline(s, values, extrapolate=False)
        poles = _inner_poles(spline, values)
        if poles is None:
            continue
        drawn = on_path(beam, draws.field, np.concatenate(poles))[..., component]
        at_zeros, at_summits = np.split(drawn, [len(poles.zeros)], axis=1)
        peak = _mean_peak(at_summits)
        if peak is None:
            continue
        zero_shifts = -at_zeros / spline(poles.zeros, 1)
        period_by_peak[peak.value] = _period(poles.zeros, zero_shifts)
        peaks[:, component] = peak

    strongest = max(period_by_peak, default=0)
    rms_field = np.sqrt(3 * np.mean(draws.throughout.field**2))
    if strongest <= LEAST_PEAK * rms_field:
        return None
    return Undulator(period_by_peak[strongest], Measured(*peaks))


def on_path(beam: Beam, field: FieldFunction, s: Array) -> Array:
    """Bx, By and Bs (k, n, 3) in T at the distances `s` (n,) in m along the path."""
    at = beam.path.at(s)
    axes = np.array([beam.across.real, beam.across.imag, beam.path.tangents])
    return np.einsum("knc,anc->kna", field(at.points), axes[:, at.line])


def strong_nodes(values: Array) -> tuple[Indices, Indices]:
    """The nodes at which a field passes half its peak, and which of those end a pole."""
    strong = np.flatnonzero(abs(values) > abs(values).max() / 2)
    return strong, np.flatnonzero(np.diff(np.sign(values[strong])))


def _inner_poles(spline: CubicSpline, values: Array) -> Poles | None:
    """The poles of a field but for those at its ends, or None if they are few or irregular.

    `values` are the field at the spline's nodes.
    """
    strong, reversals = strong_nodes(values)
    if len(reversals) + 1 < FEWEST_POLES:
        return None
    # The outermost pole lies beyond the outermost reversal, so it is left out in any case.
    skipped = END_POLES - 1 if len(reversals) > 4 * END_POLES else 0
    reversals = reversals[skipped : len(reversals) - skipped]

    roots = spline.roots()
    before_reversals = spline.x[strong[reversals]]
    zeros = roots[np.searchsorted(roots, before_reversals)]
    periods = zeros[2:] - zeros[:-2]
    if np.ptp(periods) > REGULAR * periods.mean():
        return None

    extrema = spline.derivative().roots()
    extrema_by_pole = np.split(extrema, np.searchsorted(extrema, zeros))[1:-1]
    summits = [places[abs(spline(places)).argmax()] for places in extrema_by_pole]
    return Poles(zeros, np.array(summits))


def _mean_peak(at_summits: Array) -> Measured | None:
    """The mean height (T) of the poles (1 + draws, poles), if it stands clear of their sigma."""
    heights = at_summits * np.sign(at_summits[0])
    # The poles differ, so the standard error of their scatter joins that of the draws.
    standard_error = heights[0].std() / np.sqrt(heights.shape[1] - 1)
    peak = measured(heights.mean(axis=1), standard_error)
    pole_sigma = measured(heights).sigma.mean()
    return peak if peak.value > CLEAR * pole_sigma else None


def _period(zeros: Array, shifts: Array) -> Measured:
    """The period (m), from the fit's `zeros` (n,) and their `shifts` (1 + draws, n), in m.

    Zeros lie half a period apart, but a uniform field moves odd and even ones apart. So zero k is
    fitted by  period k / 2,  plus one constant for odd k and another for even k.
    """
    k = np.arange(len(zeros))
    is_odd = k % 2
    matrix = np.c_[k / 2, is_odd, 1 - is_odd]
    inverse = np.linalg.pinv(matrix)
    residuals = zeros - matrix @ inverse @ zeros
    scatter = np.linalg.norm(residuals) / np.sqrt(len(zeros) - matrix.shape[1])
    to_period = inverse[0]
    return measured((zeros + shifts) @ to_period, scatter * np.linalg.norm(to_period))
