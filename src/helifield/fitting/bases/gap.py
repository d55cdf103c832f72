"""The geometry of a survey in a magnet's gap, and a first guess of the distance to the poles."""

from typing import NamedTuple, Self

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.fitting.inputs.axes import principal_axes
from helifield.fitting.inputs.readings import Readings
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels, places
from helifield.terms.base import as_triples

# The points' own axes replace the user's only if their box is smaller by this factor.
TIGHTER_BOX = 1.2
# Each side of a box gets this fraction of the longest, so that planes and lines have a volume.
BOX_MARGIN = 1e-3
# Among sides of about equal length, z counts as the longest and y as the thinnest.
SIDE_PREFERENCE = np.array([1.01, 1, 1.02])

# A spectrum falls as exp(-k h) for poles at the distance h. In a good survey it meets the noise at
# about this k h.
NOISE_REACHED = 12.0
# A line needs so many points for its spectrum to tell anything.
FEWEST_IN_LINE = 32
# The window's side lobes are 1e-6 of its peak, and so below the noise of any probe.
KAISER_BETA = 16
# A wave stands clear if it is this many times the median of the finest third of the spectrum.
CLEAR_OF_NOISE = 5
# Far down, a spectrum has lines from the stage. So its fall is judged down to this fraction only.
LOWEST_JUDGED = 5e-5
# It is taken to meet the noise within this many times the wavenumber at which it gets so low.
FALL_EXTRAPOLATED = 2.0
# An undulator's harmonics stand up to this many times above the trend of its spectrum.
LINE_HEIGHT = 30.0
# The window spreads even a smooth field over so many turns.
FEWEST_TURNS = 8


class Gap(NamedTuple):
    """The box from `low` to `high` (3,) in m that a survey fills, in the axes of `gap_frame`.

    `step` (m) is the usual distance between readings along z, and `finest` (1/m) is the highest
    wavenumber that they show.
    """

    low: Array
    high: Array
    step: float
    finest: float

    @classmethod
    def of(cls, readings: Readings, frame: Frame) -> Self:
        points = frame.local(readings.points)
        low = points.min(axis=0)
        high = points.max(axis=0)
        width, _, length = high - low
        line = places(points * [1, 1, 0])
        if np.bincount(line).max() >= FEWEST_IN_LINE:
            step = float(np.median(np.diff(levels(points[:, 2])[0])))
            step = max(step, length / np.bincount(line).max() / 2)
            finest = _finest_wavenumber(readings, points[:, 2], line)
        else:
            count = len(np.unique(places(points * [1, 0, 1])))
            step = max(np.sqrt(width * length / count), length / count)
            finest = np.pi / step
        return cls(low, high, step, finest)

    @property
    def sides(self) -> Array:
        """The width, the thickness and the length (m)."""
        return self.high - self.low

    @property
    def distance(self) -> float:
        """The first guess (m) of how far the poles are from the middle plane."""
        return self.sides[1] / 2 + NOISE_REACHED / self.finest

    @property
    def center(self) -> Array:
        return (self.low + self.high) / 2


def gap_frame(readings: Readings) -> Frame:
    """The frame whose z is the survey's longest side, and whose y is its thinnest.

    A line has two thin sides, and y is then the one along which the field is stronger. The z axis
    goes through the user's origin if that is near, and else through the middle of the points.
    """
    points = readings.points
    principal, dimension = principal_axes(points)
    axes = np.eye(3)
    if TIGHTER_BOX * _box_volume(points, principal.rotation) < _box_volume(points, axes):
        axes = principal.rotation
    sides = np.ptp(points @ axes.T, axis=0)
    thin, middle, long = axes[np.argsort(sides * SIDE_PREFERENCE)]
    if dimension < 2:
        field = readings.vectors
        thin = max(thin, middle, key=lambda axis: np.sum((field @ axis) ** 2))
    rotation = np.array([np.cross(thin, long), thin, long]) + 0.0  # The sum clears negative zeros.
    across = points @ rotation[:2].T
    middle = (across.min(axis=0) + across.max(axis=0)) / 2
    is_near = np.linalg.norm(middle) <= np.linalg.norm(np.ptp(across, axis=0))
    origin = np.zeros(3) if is_near else middle @ rotation[:2] + 0.0
    return Frame(tuple(origin.tolist()), as_triples(rotation))


def _box_volume(points: Array, axes: Array) -> float:
    sides = np.ptp(points @ axes.T, axis=0)
    return float(np.prod(sides + BOX_MARGIN * sides.max()))


def _finest_wavenumber(readings: Readings, z: Array, line: np.ndarray) -> float:
    """The k (1/m) by which each component's spectrum, on its strongest line, has sunk into noise.

    A harmonic can cancel in an elliptical undulator's strongest component, and not in the others.
    """
    spectra = []
    is_long = np.bincount(line) >= FEWEST_IN_LINE
    for values, read in zip(readings.values, readings.read, strict=True):
        strongest = np.argmax(np.bincount(line, values**2) * is_long)
        own = read & (line == strongest)
        if values[own].any() and len(levels(z[own])[0]) >= FEWEST_TURNS:
            spectra.append(_spectrum(z[own], values[own]))
    if not spectra:
        return 2 * np.pi * FEWEST_TURNS / np.ptp(z)
    peak = max(amplitudes.max() for amplitudes, _ in spectra)
    return max(2 * np.pi * _finest_turns(amplitudes, peak) / span for amplitudes, span in spectra)


def _spectrum(z: Array, values: Array) -> tuple[Array, float]:
    """The amplitudes (T) of 0, 1, ... turns in the `values` at `z`, and the span (m) of a turn."""
    places_z, place = levels(z)
    means = np.bincount(place, values) / np.bincount(place)
    # A few very close points must not make the even steps far more than the readings.
    step = max(np.median(np.diff(places_z)), np.ptp(z) / (4 * len(places_z)))
    even = scipy.interpolate.CubicSpline(places_z, means)(
        np.arange(places_z[0], places_z[-1], step)
    )
    window = np.kaiser(len(even), KAISER_BETA)
    amplitudes = np.abs(np.fft.rfft((even - even.mean()) * window)) / window.sum()
    return amplitudes, len(even) * step


def _finest_turns(amplitudes: Array, peak: float) -> float:
    """The turns at which k h = NOISE_REACHED, for the h whose exp(-k h) covers the spectrum."""
    noise = np.median(amplitudes[-len(amplitudes) // 3 :])
    clear = np.flatnonzero(amplitudes > CLEAR_OF_NOISE * noise)
    strong = clear[amplitudes[clear] > LOWEST_JUDGED * peak]
    at_noise = min(clear.max(initial=0), FALL_EXTRAPOLATED * strong.max(initial=0))
    falls = np.log(LINE_HEIGHT * peak / amplitudes[strong])
    over_lines = np.max(NOISE_REACHED * strong / falls, initial=0)
    return float(max(at_noise, over_lines, FEWEST_TURNS))
