"""Cartesian terms for a magnet's gap: their axes, their prior, and the tiles of a long survey."""

from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import principal_axes
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.solver.blocks import Block, Feature, labels, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels
from helifield.terms.base import as_triples
from helifield.terms.cartesian import MOST_WAVES, Cartesian

# Lengths in units of 1 / k, for the finest wavenumber k that the readings show. A field falls from
# its peak to the noise as exp(-k h), so the poles are about GAP away. The series' period is longer
# than its tile by PADDING, so that it need not be periodic. A tile's readings reach MARGIN beyond
# its edges, and it blends into the next within BLEND of them.
GAP, PADDING, MARGIN, BLEND = 12.0, 30.0, 10.0, 4.0
LINES = 30.0  # a line may stand this many times above the prior's trend
TERMS = 1100  # that a tile should need


class Tile(NamedTuple):
    """A box from `low` to `high` (m) in a frame whose y is across the gap.

    `edges` are those of `Tiles`. The readings show wavenumbers up to `finest` (1/m), and are
    `steps` (m) apart in x and in z.
    """

    low: Array
    high: Array
    edges: tuple[float, ...]
    finest: float
    steps: Array

    def holds(self, local: Array) -> Mask:
        slack = 1e-6 / self.finest
        return np.asarray(((local >= self.low - slack) & (local <= self.high + slack)).all(axis=1))

    @classmethod
    def covering(cls, readings: Readings, frame: Frame) -> list[Self]:
        """Equal tiles, as few as can each be fitted with about TERMS terms."""
        local = frame.local(readings.points)
        low, high, k = local.min(axis=0), local.max(axis=0), _finest(readings, local)
        extent, margin = (high - low)[::2], MARGIN / k
        # Waves fill a disc of radius k, twice over: k^2 Px Pz / 2 pi terms for the periods P.
        area, square = 2 * np.pi * TERMS / k**2, np.sqrt(2 * np.pi * TERMS) / k
        counts: list[int] = []
        sizes: list[float] = []
        for length in extent:
            most = (area / (sizes[0] + PADDING / k) if sizes else 1.2 * square) - PADDING / k
            counts.append(max(int(np.ceil((length - 2 * margin) / (most - 2 * margin))), 1))
            sizes.append((length - 2 * margin) / counts[-1] + 2 * margin)
        steps = np.array([np.median(np.diff(levels(u)[0], append=u.max())) for u in local.T[::2]])
        size, tiles = np.array([sizes[0], high[1] - low[1], sizes[1]]), []
        for i, j in np.ndindex(*counts):
            start = low + [i, 0, j] * (size - 2 * margin)
            inner = np.c_[start + margin, start + size - margin][::2].ravel()
            last = [i == 0, i == counts[0] - 1, j == 0, j == counts[1] - 1]
            edges = np.where(last, [-np.inf, np.inf] * 2, inner)
            tiles.append(cls(start, start + size, tuple(edges.tolist()), k, steps))
        return tiles


def gap_frame(readings: Readings) -> Frame:
    """The frame whose z is the survey's longest side, and whose y is its thinnest.

    A line has two thin sides, and y is then the one along which the field is stronger.
    """
    points, (principal, dimension) = readings.points, principal_axes(readings.points)
    boxes = [(np.ptp(points @ axes.T, axis=0), axes) for axes in (np.eye(3), principal.rotation)]
    volumes = [np.prod(sides + 1e-3 * sides.max()) for sides, _ in boxes]
    sides, axes = boxes[int(1.2 * volumes[1] < volumes[0])]
    thin, middle, long = axes[np.argsort(sides * [1.01, 1, 1.02])]
    if dimension < 2:
        field = readings.vectors
        thin = max(thin, middle, key=lambda axis: np.sum((field @ axis) ** 2))
    return Frame(axes=as_triples(np.array([np.cross(thin, long), thin, long]) + 0.0))


def hardest(tiles: list[Tile], readings: Readings, frame: Frame) -> Tile:
    """The tile in which the field varies most, counted over all its readings."""
    local, field = frame.local(readings.points), np.c_[readings.vectors, readings.values[MODULUS]]

    def variation(tile: Tile) -> float:
        own = field[tile.holds(local)]
        return float(len(own) and len(own) * own.var(axis=0).sum())

    return max(tiles, key=variation)


def cartesian(domain: Domain, tile: Tile) -> Block:
    """Sources at the distance h give an amplitude exp(-k h)."""
    sides, centre = tile.high - tile.low, tuple(((tile.low + tile.high) / 2).tolist())
    periods = sides[::2] + PADDING / tile.finest
    # A wave as short as the steps looks the same at each point.
    top = np.minimum(2 * tile.finest, 1.8 * np.pi / (tile.steps + 1e-300)) * periods / np.pi
    i, j, even = np.indices((*(2 * (top // 2).clip(1, MOST_WAVES / 2 - 1).astype(int) + 1), 2))
    i, j, even = (each[i + j > 0] for each in (i, j, even))
    codes = 2 * (MOST_WAVES * i + j) + even

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(
            Cartesian(
                tuple(codes[indices].tolist()), (periods[0], periods[1]), sides[1] / 2, centre
            )
        )

    kx, kz = build(np.arange(len(codes))).terms.wavenumbers / tile.finest  # type: ignore[attr-defined]
    k, longest = np.hypot(kx, kz), tile.finest * periods.max() / (2 * np.pi)
    features = [
        domain.level(even),
        undivided(even),
        Feature(-k, GAP, GAP / 4),
        Feature(-k, 0.0, 1.0, even),
        Feature(-np.log1p(k * longest), 0.0, 0.5),
        # Wide poles vary little in x, and passes along z differ from one to the next.
        Feature(-kx, 0.0, GAP / 4, even),
        Feature(1.0, 0.0, 1.0, labels(even, (i + 1) // 2)),
        Feature(1.0, 0.0, 1.0, labels(even, (j + 1) // 2)),  # An undulator's spectrum has lines.
    ]
    size = 1 / np.sqrt(4 + 4 * k * tile.finest * sides[1])
    return Block("cartesian", build, size, features, (k * longest).astype(np.intp), lambda _: k < 1)


def _finest(readings: Readings, local: Array) -> float:
    """The wavenumber (1/m) by which the spectrum along z of each component has sunk into noise.

    A harmonic can cancel in an elliptical undulator's strongest component, and not in the others.
    """
    line, spectra = labels(levels(local[:, 0])[1], levels(local[:, 1])[1]), []
    for values, read in zip(readings.values, readings.read, strict=True):
        if values.any():
            own = read & (line == np.bincount(line, values**2).argmax())
            z, place = levels(local[own, 2])
            spectra += [_spectrum(z, place, values[own])] if len(z) >= 32 else []
    if not spectra:  # Scattered or few points: take them to be just close enough.
        distinct = np.unique(local, axis=0)
        return float(2 / np.mean(KDTree(distinct).query(distinct, [2])[0]))
    peak = max(spectrum.max() for spectrum, _ in spectra)
    return max(2 * np.pi * _turns(spectrum, peak) / length for spectrum, length in spectra)


def _spectrum(z: Array, place: Indices, values: Array) -> tuple[Array, float]:
    """The amplitudes (T) of 0, 1, ... turns in `values` at z[place], and their span (m)."""
    step = max(np.median(np.diff(z)), np.ptp(z) / (10 * len(z)))
    profile = scipy.interpolate.CubicSpline(z, np.bincount(place, values) / np.bincount(place))
    even = profile(np.arange(z[0], z[-1], step))
    window = np.kaiser(len(even), 16)
    return np.abs(np.fft.rfft((even - even.mean()) * window)) / window.sum(), len(even) * step


def _turns(spectrum: Array, peak: float) -> float:
    """Where a spectrum sinks into its noise, or far below the `peak` of all the spectra."""
    clear = np.flatnonzero(spectrum > 5 * np.median(spectrum[-len(spectrum) // 3 :]))
    # Far down, a spectrum has lines from the stage and from gaps. So its fall is extrapolated.
    strong = np.flatnonzero(spectrum >= np.exp(-GAP * 5 / 6) * peak)
    turns = max(min(clear.max(initial=0), 1.4 * strong.max(initial=0)), 8)
    # An undulator's harmonics are lines, and the prior exp(-GAP k / finest) must reach up to each.
    falls = np.log(LINES * peak / (spectrum[clear] + 1e-300))
    return float(max(turns, np.max(GAP * clear / falls, where=np.isin(clear, strong), initial=0)))
