"""A solenoid's peak, centre, integrals and effective length, from Bz along its axis."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from helifield.coordinates import Array
from helifield.quantities.draws import TINY, Measured, dropped_terms_error, measured

# The field has fallen off once it is below this share of the peak.
FALLEN = 0.01
# A peak is one only if the field drops by this many sigmas of the drop on both sides.
CLEAR = 10
ROUNDING = 1e-12  # of the peak, which a drop must also pass if the survey has no noise
HALF = 0.5  # The centre lies midway between the places where Bz is this share of the peak.
# If an end is too high for that, the level lies this share of the way from that end to the peak.
ABOVE_END = 0.1
MOST_EXTRAPOLATION = 10  # A trend of the midpoint is carried on for up to so many times its span.
REFINEMENT = 8  # places of the spline for each node, so that straight lines between them will do

REVERSES = "Undetermined: the field reverses along the axis, so it has more than one peak."


class AxialNumbers(NamedTuple):
    """The `numbers` that Bz determines, and `notes` on those that are undetermined or limited.

    Both go by the names in `SolenoidNumbers`, but here "center" is a distance (m) along the axis.
    """

    numbers: dict[str, Measured]
    notes: dict[str, str]


class ProfileShape(NamedTuple):
    """Numbers of k curves Bz(s), each (k,). `midpoint` is a distance (m) along the axis."""

    peak: Array
    midpoint: Array
    integral: Array
    square_integral: Array


def axial_numbers(bz: Array, length: float, sensitivity: float) -> AxialNumbers:
    """What the field along an axis determines.

    Parameters
    ----------
    bz : ndarray, shape (1 + draws, nodes)
        The field (T) at an odd number of evenly spaced nodes.
    length : float
        The distance (m) from the first node to the last.
    sensitivity : float
        `Draws.sensitivity` (T).
    """
    top = abs(bz[0]).argmax()
    sign = np.sign(bz[0, top])
    bz = sign * bz
    end_shares = bz[0, [0, -1]] / bz[0, top]
    level = max(HALF, ABOVE_END + (1 - ABOVE_END) * end_shares.max())

    fine = _shape(bz, length, level)
    coarse = _shape(bz[:1, ::2], length, level)
    peak = _interpolated(fine.peak, coarse.peak)
    numbers = {
        "integral": _signed(sign, _interpolated(fine.integral, coarse.integral)),
        "square_integral": _interpolated(fine.square_integral, coarse.square_integral),
    }
    if not _falls_to_both_ends(bz, top, peak.value):
        return AxialNumbers(numbers, _notes_without_peak(sign * peak.value))
    numbers["peak"] = _signed(sign, peak)

    notes = {}
    reverses = bz[0].min() < -HALF * peak.value
    if reverses:
        notes = dict.fromkeys(("center", "effective_length"), REVERSES)
    else:
        midpoint = _interpolated(fine.midpoint, coarse.midpoint)
        numbers["center"] = _center(midpoint, bz[0], length, level, sensitivity)
        if level > HALF:
            notes["center"] = (
                "Limited: the field does not fall to half at both ends of the region, so this is "
                f"the midpoint at {100 * level:.4g}% of the peak."
            )

    lengths_within = fine.integral / fine.peak
    highest_end = abs(end_shares).max()
    if highest_end > FALLEN:
        for name, note in _notes_if_not_fallen(highest_end, lengths_within[0]).items():
            notes.setdefault(name, note)
    elif not reverses:
        # Beyond the ends lies up to B d / 2, as for a dipole at the distance d.
        center = numbers["center"].value
        tails = abs(end_shares) @ [center, length - center] / 2
        numbers["effective_length"] = measured(lengths_within, tails)
    return AxialNumbers(numbers, notes)


def _interpolated(fine: Array, coarse: Array) -> Measured:
    """A number from all the nodes (1 + draws,), given the fit's (1,) from half of them.

    Their difference is the error of the interpolation, which counts if the survey has no noise.
    """
    return measured(fine, fine[0] - coarse[0])


def _signed(sign: float, number: Measured) -> Measured:
    return Measured(float(sign * number.value), number.sigma)


def _falls_to_both_ends(bz: Array, top: np.intp, peak: float) -> bool:
    """Whether Bz (1 + draws, nodes) is plainly lower at both ends than at the node `top`."""
    drops, sigmas = measured(bz[:, [top]] - bz[:, [0, -1]])
    return bool((drops > CLEAR * sigmas + ROUNDING * peak).all())


def _center(
    midpoint: Measured, bz: Array, length: float, level: float, sensitivity: float
) -> Measured:
    """The `midpoint` (m) at `level` of the fit's `bz` (nodes,), with the errors that draws lack."""
    spacing = length / (len(bz) - 1)
    rms_slope = np.sqrt(np.mean(np.gradient(bz, spacing) ** 2))
    dropped = dropped_terms_error(midpoint.sigma, sensitivity / rms_slope)
    sigma = np.hypot(midpoint.sigma, dropped)
    if level > HALF:
        # The midpoints of a lopsided profile move with the level. That trend is carried on to half.
        higher = _shape(bz[None], length, (1 + level) / 2).midpoint[0]
        spans_to_half = (level - HALF) / ((1 - level) / 2)
        drift = (higher - midpoint.value) * min(spans_to_half, MOST_EXTRAPOLATION)
        sigma = np.hypot(sigma, drift)
    return Measured(midpoint.value, sigma)


def _notes_without_peak(strongest: float) -> dict[str, str]:
    no_peak = "Undetermined: the field has no peak within the region."
    limited = "Limited to the region, which holds no peak."
    return {
        "peak": (
            "Undetermined: the field does not fall towards both ends of the region. The strongest "
            f"on the axis within it is {strongest:.6g} T."
        ),
        "center": no_peak,
        "effective_length": no_peak,
        "integral": limited,
        "square_integral": limited,
    }


def _notes_if_not_fallen(end_share: float, length_within: float) -> dict[str, str]:
    cause = f"the field at an end of the region is still {100 * end_share:.3g}% of the peak"
    limited = f"Limited to the region: {cause}."
    return {
        "integral": limited,
        "square_integral": limited,
        "effective_length": (
            f"Undetermined: {cause}. The part within the region gives {length_within:.4g} m."
        ),
    }


def _shape(bz: Array, length: float, level: float) -> ProfileShape:
    """The numbers of curves `bz` (k, nodes) with positive peaks, evenly spaced along `length` (m).

    The midpoint lies between the outermost places where a curve is `level` times its peak.
    """
    places = np.linspace(0, length, REFINEMENT * (bz.shape[1] - 1) + 1)
    step = places[1]
    curves = CubicSpline(places[::REFINEMENT], bz, axis=1)(places)
    peak = _summit(curves)
    from_start = step * _first_crossing(curves, level * peak)
    from_end = step * _first_crossing(curves[:, ::-1], level * peak)
    return ProfileShape(
        peak=peak,
        midpoint=(from_start + length - from_end) / 2,
        integral=simpson(curves, dx=step),
        square_integral=simpson(curves**2, dx=step),
    )


def _summit(curves: Array) -> Array:
    """The maximum (k,) of curves (k, places), from a parabola through the three places there."""
    rows = np.arange(len(curves))
    top = curves.argmax(axis=1)
    inner = top.clip(1, curves.shape[1] - 2)
    before = curves[rows, inner - 1]
    after = curves[rows, inner + 1]
    bend = np.maximum(2 * curves[rows, inner] - before - after, TINY)
    bend[top != inner] = np.inf  # A maximum at an end is taken as it is.
    slope = (after - before) / 2
    return curves[rows, top] + slope**2 / (2 * bend)


def _first_crossing(curves: Array, heights: Array) -> Array:
    """The fractional index (k,) at which each of `curves` (k, places) first reaches its height."""
    rows = np.arange(len(curves))
    above = (curves >= heights[:, None]).argmax(axis=1).clip(1)
    low = curves[rows, above - 1]
    high = curves[rows, above]
    overshoot = (high - heights) / np.maximum(high - low, TINY)
    return above - overshoot.clip(0, 1)
