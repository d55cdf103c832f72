"""The errors of each pass of a scan, and a lean of the probe that wanders along its rail.

A scanner takes its readings along parallel lines, forth and back. Each such pass has a lag, a gain
and offsets of its own. Taken for a field, they would be a wave as short as the passes are apart,
which grows quickly off the lines. So they are parameters of the instrument.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse
from scipy.linalg import null_space
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from helifield.coordinates import Array, Indices
from helifield.errors import InputError
from helifield.fitting.bases.domain import Domain
from helifield.fitting.bases.gap import gap_frame
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.instrument.prior import error_block
from helifield.fitting.instrument.probes import variation_length
from helifield.fitting.instrument.scan import MAX_ERROR_RATIO, SHIFT, USUAL
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import (
    ALWAYS_KEPT,
    PINNED_SPREAD,
    Block,
    Feature,
    Role,
    undivided,
)
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import DECIMALS, azimuths, levels, places

# Lines are passes if there are so many, with so many points each on average.
MIN_PASSES = 2
MAX_PASSES = 400
MIN_POINTS_IN_PASS = 5

LAG = ErrorKind("the passes lag", "lag", "m", usual=3e-6, most=1e-3)
GAIN = ErrorKind("the gain changes from pass to pass", "drift", "1", usual=1e-5, most=1e-2)
OFFSET = ErrorKind("the zero changes from pass to pass", "offset", "T", usual=1e-6, most=1e-3)
WANDER = ErrorKind("the probe's lean wanders along the rail", "tilt", "rad", usual=1e-4, most=5e-4)
# The logarithm of an error's size is expected within this of the usual one's.
LOG_SIZE_SPREAD = 2.5
# A pattern from pass to pass is rough if a field has less than this fraction of its variance in it.
ROUGH_VARIANCE = 1e-11
# The alternating pattern is the instrument's if no more than this fraction of it is smooth.
MAX_SMOOTH_PART = 0.5
# The smooth modes are held at zero by a prior of this fraction of the usual size.
HELD = 1e-4
ROUGH, SMOOTH, ALTERNATING = range(3)
# A lean wanders as a polynomial of up to this degree, whose coefficients fall about as 1 / degree.
WANDER_DEGREE = 16


class Passes(NamedTuple):
    """Lines along the z axis of `frame`. The `tree` holds the x and y (m) of each."""

    frame: Frame
    tree: KDTree

    @classmethod
    def of(cls, points: Array, frame: Frame) -> Self | None:
        """The passes of the points (n, 3), or None if they do not lie on a few such lines."""
        across = frame.local(points) * [1, 1, 0]
        line = places(across)
        counts = np.bincount(line)
        if not MIN_PASSES <= len(counts) <= min(MAX_PASSES, len(points) / MIN_POINTS_IN_PASS):
            return None
        centres = np.transpose([np.bincount(line, values) / counts for values in across.T[:2]])
        return cls(frame, KDTree(centres[np.lexsort(centres.round(9).T[::-1])]))

    def alternations(self) -> Array:
        """The signs (passes, any) that the passes' directions have in a scan forth and back.

        The direction may turn from row to row, from column to column, from each pass to all its
        neighbours, or from one angle of an arm to the next.
        """
        x, y = self.tree.data.T
        column = levels(x.round(DECIMALS))[1]
        row = levels(y.round(DECIMALS))[1]
        angle = azimuths(np.exp(1j * np.arctan2(y, x)))[1]
        steps = np.array([column, row, column + row, angle])
        signs = np.unique((-1.0) ** (steps - steps[:, :1]), axis=0)
        return np.transpose(signs[np.ptp(signs, axis=1) > 0])

    def nearest(self, points: Array) -> Indices:
        """The pass of each of the user's positions (n, 3)."""
        across = self.frame.local(points)[:, :2]
        x, y = self.tree.data.T
        if np.ptp(y) < SETTINGS.plane_thickness * np.diff(x).min():  # In one row, which is quicker
            return np.searchsorted((x[1:] + x[:-1]) / 2, across[:, 0])
        return self.tree.query(across)[1]


@dataclass(frozen=True)
class PassError(Nuisance):
    """One `error` of each pass, as `modes` (passes, parameters) times the parameters.

    Each mode is ROUGH, SMOOTH or ALTERNATING, as its entry in `kinds` says. An offset is that
    of one `channel`.
    """

    error: ErrorKind
    passes: Passes
    modes: Array
    kinds: Indices
    channel: int | None = None

    @classmethod
    def of(
        cls, error: ErrorKind, passes: Passes, modes: "PassModes", channel: int | None = None
    ) -> Self:
        if modes.alternating.size:
            # Its rough part is the alternating mode's alone, or the two could cancel each other.
            others = null_space(modes.alternating.T @ modes.rough)
            modes = modes._replace(rough=modes.rough @ others)
        kinds = np.repeat([ROUGH, SMOOTH, ALTERNATING], [each.shape[1] for each in modes])
        return cls(error, passes, np.hstack(modes), kinds, channel)

    @property
    def moves(self) -> bool:  # type: ignore[override]
        return self.error.source == LAG.source

    @property
    def combinations(self) -> Array:
        return self.modes

    def pattern(self, local: LocalField) -> Array:
        """What a unit of the error adds to each reading (4, n) of its own pass, in T."""
        if self.channel is not None:
            return np.outer(np.arange(4) == self.channel, np.ones(len(local.readings)))
        change = local.field
        if self.moves:
            change = np.einsum("ijn,j->in", local.gradient, self.passes.frame.rotation[2])
        return np.einsum("kcn,cn->kn", local.directions, change)

    def columns(self, local: LocalField, channels: Indices) -> Array:
        errors = self.modes[self.passes.nearest(local.readings.points)]
        return errors.T[:, None] * self.pattern(local)[channels]

    def matrix(self, local: LocalField, channels: Indices) -> sparse.csr_array:
        """A column for each pass, so that each reading has one entry."""
        values = self.pattern(local)[channels].ravel()
        own = np.tile(self.passes.nearest(local.readings.points), len(channels))
        rows = np.arange(len(own) + 1)
        matrix = sparse.csr_array((values, own, rows), (len(own), len(self.modes)))
        matrix.eliminate_zeros()
        return matrix

    def change(self, local: LocalField, values: Array) -> Array:
        errors = self.modes @ values
        return errors[self.passes.nearest(local.readings.points)] * self.pattern(local)

    def further_errors(self, values: Array, alike: Sequence[tuple[Nuisance, Array]]) -> Array:
        """The smooth modes are likely as large as the rough ones.

        They are not fitted, since the evidence would explain the magnet's own shape by them. A few
        rough modes may be small by chance. So the mean square of those of all channels counts as
        two more, and the variance is that of Student's t:  (sum of squares + 2 mean square) / n.
        """
        rough = values[self.kinds == ROUGH]
        if not rough.size:
            return np.empty((len(values), 0))
        of_all = [fit[each.kinds == ROUGH] for each, fit in alike if isinstance(each, PassError)]
        mean_square = np.mean(np.concatenate(of_all) ** 2)
        sigma = np.sqrt((np.sum(rough**2) + 2 * mean_square) / len(rough))
        return sigma * np.eye(len(values))[:, self.kinds == SMOOTH]

    def extent(self, values: Array) -> float:
        """The RMS over the passes."""
        return float(np.sqrt(np.mean((self.modes @ values) ** 2)))


class PassModes(NamedTuple):
    """Orthonormal patterns (passes, any) from pass to pass.

    No field of distant poles has the `rough` ones, so they are the instrument's. The `smooth` ones
    could be either. `alternating` is that of scanning forth and back, unless a field could have it.
    """

    rough: Array
    smooth: Array
    alternating: Array

    @classmethod
    def of(cls, passes: Passes, distance: float) -> Self:
        """For poles at a `distance` (m), whose field has the correlation (1 + (r / 2 h)^2)^-1.5."""
        apart = cdist(passes.tree.data, passes.tree.data)
        correlation = (1 + (apart / (2 * distance)) ** 2) ** -1.5
        variances, patterns = np.linalg.eigh(correlation)
        count = len(variances)
        # However distant the poles seem along the passes, they may be narrow across them.
        n_rough = min(np.sum(variances < ROUGH_VARIANCE * variances[-1]), count // 2)
        alternating = (-1.0) ** np.arange(count)[:, None] / np.sqrt(count)
        smooth = patterns[:, n_rough:]
        if np.sum((smooth.T @ alternating) ** 2) > MAX_SMOOTH_PART:
            alternating = alternating[:, :0]
        return cls(patterns[:, :n_rough], smooth, alternating)


@dataclass(frozen=True)
class WanderingLean(Nuisance):
    """One `channel` reads the `main` one's field, times Legendre polynomials along the `rail`.

    Each polynomial has its entry in `means` taken off, since a steady lean has its own parameter.
    """

    rail: Cylinder
    main: int
    channel: int
    degrees: Indices
    means: Array
    error = WANDER

    def columns(self, local: LocalField, channels: Indices) -> Array:
        leak = np.sum(local.directions[self.main] * local.field, axis=0)
        shapes = _polynomials(self.rail, local.readings.points)[self.degrees]
        changes = (shapes - self.means[self.degrees, None]) * leak
        return changes[:, None] * (channels == self.channel)[:, None]

    def further_errors(self, values: Array, alike: Sequence[tuple[Nuisance, Array]]) -> Array:
        """A plane cannot tell it from other causes of a curl, so all of it counts as uncertain."""
        return values[:, None]


def _polynomials(rail: Cylinder, points: Array) -> Array:
    """Legendre's (WANDER_DEGREE + 1, n) along the rail at `points` (n, 3), with an RMS of one."""
    place = (rail.frame.local(points)[:, 2] - rail.center) / rail.half_length
    degrees = np.arange(WANDER_DEGREE + 1)[:, None]
    return np.asarray(legvander(place, WANDER_DEGREE).T * np.sqrt(2 * degrees + 1))


def lag_blocks(domain: Domain, readings: Readings, tolerance: float) -> list[Block]:
    """The passes' lag: each one's within a `tolerance` (m), or with none, one that alternates.

    Passes run along the terms' axis or along the survey's longest side, whichever has fewer lines.
    """
    frames = [domain.cylinder.frame, gap_frame(readings)]
    found = filter(None, (Passes.of(readings.places, frame) for frame in frames))
    passes = min(found, key=lambda each: each.tree.n, default=None)
    if passes is None and tolerance:
        raise InputError(
            "The mapper declares a lag, but the survey has no passes. Those are from "
            f"{MIN_PASSES} to {MAX_PASSES} lines along {domain.cylinder.frame}, each of about "
            f"{MIN_POINTS_IN_PASS} points or more. Leave out the lag."
        )
    if passes is None:
        return []
    modes = np.eye(passes.tree.n) if tolerance else passes.alternations()
    size = _usual_slope(domain) * np.sqrt(np.mean(modes**2, axis=0))
    usual = USUAL[SHIFT] * domain.cylinder.radius
    error = LAG._replace(usual=usual, most=MAX_ERROR_RATIO * usual)

    def build(indices: Indices) -> PassError:
        return PassError(error, passes, modes[:, indices], np.full(len(indices), ROUGH))

    section = np.arange(len(size))
    return [error_block(error, build, size, tolerance, Role.POSSIBLE, section=section)]


def pass_blocks(
    domain: Domain, passes: Passes, modes: PassModes, channels: Sequence[int], with_lag: bool
) -> list[Block]:
    """The gains of the passes, their offsets in some `channels`, and perhaps their lags."""
    if not modes.rough.size:
        return []
    steady = modes._replace(alternating=modes.alternating[:, :0])
    blocks = [_pass_block(PassError.of(GAIN, passes, steady), domain.strength)]
    blocks += [_pass_block(PassError.of(OFFSET, passes, steady, each), 1.0) for each in channels]
    if with_lag:
        blocks.append(_pass_block(PassError.of(LAG, passes, modes), _usual_slope(domain)))
    return blocks


def wandering_lean(domain: Domain, readings: Readings, main: int, channel: int) -> Block:
    """How far the lean of one channel towards the `main` one changes along the rail."""
    polynomials = _polynomials(domain.cylinder, readings.points)
    means = np.average(polynomials, axis=1, weights=readings.values[main] ** 2)
    degrees = np.arange(1, WANDER_DEGREE + 1)
    size = np.full(len(degrees), domain.strength)
    features = [
        Feature(1.0, mean=0.0, spread=LOG_SIZE_SPREAD),
        undivided(),
        Feature(np.log(WANDER.usual * size / degrees), mean=1.0, spread=PINNED_SPREAD),
    ]
    return Block(
        f"{WANDER.words}, in channel {channel}",
        lambda indices: WanderingLean(domain.cylinder, main, channel, degrees[indices], means),
        size,
        features,
        rank=np.zeros(len(degrees), dtype=np.intp),
        trial=lambda _: degrees > 0,
        cost=SETTINGS.min_gain,
        ceiling=np.log(WANDER.most * size / degrees),
        role=Role.PASS,
    )


def _usual_slope(domain: Domain) -> float:
    """About the field's slope (T/m) along the passes."""
    return domain.variation / variation_length(domain.cylinder)


def _pass_block(nuisance: PassError, field_per_unit: float) -> Block:
    """The evidence sets one size for the rough modes, and another for an alternating one.

    `field_per_unit` is the RMS change (T) of a pass's readings for a unit of the error.
    """
    n_passes, count = nuisance.modes.shape
    is_smooth = nuisance.kinds == SMOOTH
    is_alternating = nuisance.kinds == ALTERNATING
    size = np.full(count, field_per_unit / np.sqrt(n_passes))
    sigma = nuisance.error.usual * np.where(is_smooth, HELD, 1.0)
    features = [
        Feature(1.0, mean=0.0, spread=PINNED_SPREAD),
        undivided(),
        Feature(np.log(sigma * size), mean=1.0, spread=PINNED_SPREAD),
        Feature(~is_smooth, mean=0.0, spread=LOG_SIZE_SPREAD, label=is_alternating.astype(np.intp)),
    ]
    where = "" if nuisance.channel is None else f", in channel {nuisance.channel}"
    return Block(
        nuisance.error.words + where,
        lambda indices: replace(
            nuisance, modes=nuisance.modes[:, indices], kinds=nuisance.kinds[indices]
        ),
        size,
        features,
        rank=np.zeros(count, dtype=np.intp),
        trial=lambda _: np.ones(count, dtype=bool),
        cost=ALWAYS_KEPT,
        ceiling=np.log(nuisance.error.most * size * np.where(is_alternating, n_passes**0.5, 1)),
        role=Role.PASS,
    )
