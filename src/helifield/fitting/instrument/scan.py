"""Drift, and the errors of the rail and of the arm, as further columns of the fit.

Each is a pattern that follows from the field, times a smooth function of the time, of the place
along the rail or of the arm's angle. That function has no mean: a constant is only another magnet.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from helifield.coordinates import Array, Indices, cross
from helifield.fitting.bases.domain import Domain, fixed_factor
from helifield.fitting.inputs.axes import Cylinder, arm_angles, centred_frame, principal_axes
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.instrument.probes import variation_length
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, undivided
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.surveys.mapper import Mapper
from helifield.surveys.spacing import levels
from helifield.terms.base import powers

# What an error is a function of.
CLOCK, RAIL, ARM = range(3)
# Its direction: across the rail, along the rail, or along and around the arm.
X, Y, Z, RADIAL, AZIMUTHAL = range(5)
# What it does to a probe, named by its unit.
DRIFT = "1"
SHIFT = "m"
TURN = "rad"

# The size of each in a fair instrument. That of a shift is a share of the survey's radius.
USUAL = {DRIFT: 1e-4, SHIFT: 1e-3, TURN: 3e-4}
# No instrument errs by this many times as much.
MAX_ERROR_RATIO = 100
# The prior grows to no more than this many times the usual error. A wider one would let a large
# error and a large false field cancel each other.
MAX_PRIOR_RATIO = 5
# The most functions of the time or the place, and of the arm's angle. Errors are taken as smooth.
MAX_DEGREE = 30
MAX_ARM_DEGREE = 12
# The degrees with which a drift and a motion are tried. The prior then adds those that are needed.
TRIAL_DRIFT_DEGREE = 6
TRIAL_MOTION_DEGREE = 3
# A sideways error is looked for only if all components were read at over this share of the points.
MIN_VECTOR_SHARE = 0.1
# With no more points than this at each angle, the angles are not taken as the stops of an arm.
MIN_POINTS_PER_ANGLE = 20
# An error's range is taken over this many places, which is several for each of its wiggles.
RANGE_SAMPLES = 200


class ScanErrorKind(NamedTuple):
    """One way in which a scan can err.

    Attributes
    ----------
    words : str
        The error as a finding names it.
    source : str
        Its source in the budget.
    effect : DRIFT, SHIFT or TURN
    axis : X, Y, Z, RADIAL or AZIMUTHAL
        The direction of a shift, or the axis of a turn. A drift makes no use of it.
    variable : CLOCK, RAIL or ARM
        What the error is a function of.
    """

    words: str
    source: str
    effect: str
    axis: int
    variable: int


TIMED_DRIFTS = [ScanErrorKind("the field drifts over time", "drift", DRIFT, Z, CLOCK)]
UNTIMED_DRIFTS = [
    ScanErrorKind("the field drifts along the scan", "drift", DRIFT, Z, RAIL),
    ScanErrorKind("the field drifts from one angle to the next", "drift", DRIFT, Z, ARM),
]
# A stretch along the rail is left out: near the axis it is too like a current-free field.
MOTIONS = [
    ScanErrorKind("the rail bows in x", "rail", SHIFT, X, RAIL),
    ScanErrorKind("the rail bows in y", "rail", SHIFT, Y, RAIL),
    ScanErrorKind("the carriage tilts about x", "rail", TURN, X, RAIL),
    ScanErrorKind("the carriage tilts about y", "rail", TURN, Y, RAIL),
    ScanErrorKind("the rail twists", "rail", TURN, Z, RAIL),
    ScanErrorKind("the arm moves along the axis as it turns", "arm", SHIFT, Z, ARM),
    ScanErrorKind("the arm twists as it turns", "arm", TURN, RADIAL, ARM),
    ScanErrorKind("the arm droops as it turns", "arm", TURN, AZIMUTHAL, ARM),
]


@dataclass(frozen=True)
class ScanError(Nuisance):
    """An error of the size  sum over the degrees d of  c_d (f_d(u) - mean_d),  with parameters c.

    Attributes
    ----------
    kind : ScanErrorKind
    error : ErrorKind
        Its words, its usual size and its largest.
    cylinder : Cylinder
        The rail runs along its axis.
    times : (float, float) or None
        When (s) the survey began and ended, if that was recorded.
    degrees : array of int
        The degrees d that have a parameter.
    means : array
        The mean of each f_d over the survey, from d = 0.
    """

    kind: ScanErrorKind
    error: ErrorKind
    cylinder: Cylinder
    times: tuple[float, float] | None
    degrees: Indices
    means: Array

    @property
    def moves(self) -> bool:  # type: ignore[override]
        return self.kind.effect != DRIFT

    def columns(self, local: LocalField, channels: Indices) -> Array:
        pattern = np.einsum("kcn,cn->kn", local.directions[channels], self._field_change(local))
        u = self.coordinate(local.readings)
        shapes = self.functions(u) - self.means[self.degrees, None]
        return shapes[:, None] * pattern

    def extent(self, values: Array) -> float:
        """The error's range, from peak to peak."""
        u = np.linspace(-1, 1, RANGE_SAMPLES)
        return float(np.ptp(values @ self.functions(u)))

    def coordinate(self, readings: Readings) -> Array:
        """u (n,): the time, the place along the rail or the arm's angle, scaled to -1 to 1."""
        if self.kind.variable == CLOCK and self.times:
            u = np.interp(readings.time, self.times, [-1, 1])
            return np.nan_to_num(u)
        x, y, z = self.cylinder.frame.local(readings.points).T
        if self.kind.variable == ARM:
            return np.arctan2(y, x) / np.pi
        return (z - self.cylinder.center) / self.cylinder.half_length

    def functions(self, u: Array) -> Array:
        """f_d(u), shaped (degrees, n). Each has an RMS of 1 from u = -1 to 1."""
        if self.kind.variable == ARM:
            return _fourier_functions(u, self.degrees)
        return _legendre_functions(u, self.degrees)

    def _field_change(self, local: LocalField) -> Array:
        """How the field (3, n) that the probes see changes with an error of one SI unit."""
        if self.kind.effect == DRIFT:
            return local.field
        direction, arm = self._direction_and_arm(local)
        if self.kind.effect == SHIFT:
            return np.einsum("ijn,jn->in", local.gradient, direction)
        # The probe swings about the axis on its arm, and sees the field turned back.
        change = np.einsum("ijn,jn->in", local.gradient, cross(direction, arm))
        change -= cross(direction, local.field)
        return change

    def _direction_and_arm(self, local: LocalField) -> tuple[Array, Array]:
        """The error's unit vector, and the vector (3, n) in m from the rail to each point."""
        frame = self.cylinder.frame
        at = local.positions if frame == local.frame else frame.positions(local.readings.points)
        cos = at.phase.real
        sin = at.phase.imag
        x, y, z = frame.rotation[..., None]
        radial = x * cos + y * sin
        azimuthal = y * cos - x * sin
        direction = [x, y, z, radial, azimuthal][self.kind.axis]
        return direction, at.r * radial


def _fourier_functions(u: Array, degrees: Indices) -> Array:
    """sqrt(2) times sin(pi u), cos(pi u), sin(2 pi u), ... for the degrees 1, 2, 3, ..."""
    turns = (degrees + 1) // 2
    waves = powers(np.exp(1j * np.pi * u), turns.max())[turns]
    is_sine = degrees[:, None] % 2 == 1
    return np.sqrt(2) * np.where(is_sine, waves.imag, waves.real)


def _legendre_functions(u: Array, degrees: Indices) -> Array:
    """sqrt(2 d + 1) P_d(u) for each degree d."""
    polynomials = legvander(u, degrees.max()).T[degrees]
    return np.asarray(polynomials * np.sqrt(2 * degrees[:, None] + 1))


def scan_blocks(domain: Domain, readings: Readings, mapper: Mapper) -> list[Block]:
    """A block for each kind of error that belongs to such a mapper and could show in `readings`."""
    times = _time_span(readings.time)
    kinds = TIMED_DRIFTS if times else UNTIMED_DRIFTS
    if mapper.rail or mapper.arm or _motions_could_show(domain, readings):
        kinds = kinds + MOTIONS
    cylinder, angles = _rail_and_arm(domain.cylinder, readings.points)

    blocks = []
    means: dict[int, Array] = {}  # Errors of the same variable share its functions.
    for kind in kinds:
        scan = _with_all_degrees(kind, cylinder, times)
        if kind.variable not in means:
            means[kind.variable] = _resolved_means(scan, readings, angles)
        degrees = np.arange(1, len(means[kind.variable]))
        if not len(degrees):
            continue
        scan = replace(scan, degrees=degrees, means=means[kind.variable])
        # A gantry has three slides, and an error of any gives the same curl with another field.
        is_ambiguous = not angles and kind.variable != CLOCK
        role = Role.SLIDE if is_ambiguous else Role.SCAN
        blocks.append(_scan_block(domain, scan, mapper, role))
    return blocks


def _time_span(time: Array) -> tuple[float, float] | None:
    """The first and the last time (s), if most points have one and they are not all the same."""
    known = time[np.isfinite(time)]
    if len(known) > len(time) / 2 and np.ptp(known) > 0:
        return known.min(), known.max()
    return None


def _motions_could_show(domain: Domain, readings: Readings) -> bool:
    """A sideways error shows only if all components are read, and the field may be asymmetric."""
    whole_vectors = readings.read[:MODULUS].all(axis=0)
    return bool(domain.top_order and whole_vectors.mean() > MIN_VECTOR_SHARE)


def _rail_and_arm(fitted: Cylinder, points: Array) -> tuple[Cylinder, int]:
    """The cylinder about the rail, and the number of the arm's angles, or 0 if there is no arm.

    An arm turns about the fit's axis. Without one, the rail is z, unless the survey is over twice
    as long in another direction.
    """
    angles = arm_angles(points, fitted.frame)
    if 0 < angles < len(points) / MIN_POINTS_PER_ANGLE:
        return fitted, angles
    principal, _ = principal_axes(points)
    longest = principal.rotation[Z]
    is_far_longer = np.ptp(points @ longest) > 2 * np.ptp(points[:, Z])
    rail = longest if is_far_longer else np.eye(3)[Z]
    return Cylinder.around(points, centred_frame(points, rail)), 0


def _with_all_degrees(
    kind: ScanErrorKind, cylinder: Cylinder, times: tuple[float, float] | None
) -> ScanError:
    """An error with every degree from 0, whose means are yet to be found."""
    usual = USUAL[kind.effect]
    if kind.effect == SHIFT:
        usual *= cylinder.radius
    error = ErrorKind(kind.words, kind.source, kind.effect, usual, MAX_ERROR_RATIO * usual)
    degrees = np.arange(MAX_DEGREE + 1)
    return ScanError(kind, error, cylinder, times, degrees, means=np.empty(0))


def _resolved_means(scan: ScanError, readings: Readings, angles: int) -> Array:
    """The mean over the survey of each function, from degree 0 to the highest that it resolves."""
    u = scan.coordinate(readings)
    highest: float
    if scan.kind.variable == ARM:
        highest = min(angles - 1, MAX_ARM_DEGREE)  # Higher degrees would alias.
    else:
        stops, _ = levels(u)
        highest = 2 * len(stops) ** 0.5  # Higher degrees would swing between the stops.
    count = max(int(highest), 0) + 1
    return scan.functions(u).mean(axis=1)[:count]


def _declared_tolerance(kind: ScanErrorKind, mapper: Mapper, cylinder: Cylinder) -> float:
    """The RMS size that the mapper's tolerances give an error, in its unit, or 0 if none."""
    if kind.source == "drift":
        return mapper.drift
    if kind.source == "arm":
        return mapper.arm * (cylinder.radius if kind.effect == SHIFT else 1.0)
    if kind.axis not in (X, Y):
        return 0.0
    if kind.effect == TURN:
        # The carriage follows the rail. A parabola's RMS slope is 4 RMS heights in a half-length.
        return mapper.rail * (4 / cylinder.half_length)
    return mapper.rail


def _scan_block(domain: Domain, scan: ScanError, mapper: Mapper, role: Role) -> Block:
    """One error with its prior, which falls as about 1 / degree, like that of a random walk."""
    kind = scan.kind
    degree = scan.degrees
    gradient = domain.variation / variation_length(scan.cylinder)
    size = np.full(len(degree), gradient if kind.effect == SHIFT else domain.strength)

    def build(indices: Indices) -> ScanError:
        return replace(scan, degrees=degree[indices])

    tolerance = _declared_tolerance(kind, mapper, scan.cylinder)
    if tolerance:
        sigma = tolerance / degree / np.linalg.norm(1 / degree)
        return Block.fixed(kind.words, build, size, sigma, Role.DECLARED)

    usual_amplitude = scan.error.usual * size
    trial_degree = TRIAL_DRIFT_DEGREE if kind.effect == DRIFT else TRIAL_MOTION_DEGREE
    return Block(
        name=kind.words,
        build=build,
        size=size,
        features=_scan_prior(usual_amplitude, degree),
        rank=degree,
        trial=lambda _: degree <= trial_degree,
        cost=SETTINGS.min_finding_gain,
        ceiling=np.log(MAX_PRIOR_RATIO * usual_amplitude / degree),
        role=role,
    )


def _scan_prior(usual_amplitude: Array, degree: Indices) -> list[Feature]:
    return [
        # An instrument may be four or five times better or worse than the usual one.
        Feature(1.0, mean=0.0, spread=1.5),
        undivided(),
        fixed_factor(np.log(usual_amplitude)),
        # The degrees fall as a power, of about 1 / degree,
        Feature(-np.log(degree), mean=1.0, spread=1.0),
        # and exponentially too if the error is very smooth.
        Feature(-degree, mean=0.1, spread=0.3),
    ]
