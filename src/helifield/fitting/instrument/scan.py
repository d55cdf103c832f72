"""Drifts of the field and of a sensor's zero, and the errors of the rail and of the arm.

Each is a pattern in the readings, times a smooth function of the time, of the place along the rail
or of the arm's angle. That function has no mean: a constant is only another magnet, or an offset.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from helifield.coordinates import Array, Indices, Mask, cross
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import Cylinder, arm_angles, centred_frame, principal_axes
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.instrument.prior import error_block
from helifield.fitting.instrument.probes import MAX_PROBES, variation_length
from helifield.fitting.instrument.response import usual_offset
from helifield.fitting.solver.blocks import Block, Role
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
ZERO = "T"

# The size of each in a fair instrument. That of a shift is a share of the survey's radius, and that
# of a zero's drift a share of the usual offset.
USUAL = {DRIFT: 1e-4, SHIFT: 1e-3, TURN: 3e-4, ZERO: 0.3}
# No instrument errs by this many times as much.
MAX_ERROR_RATIO = 100
# The most functions of the time or the place, and of the arm's angle. Errors are taken as smooth.
MAX_DEGREE = 30
MAX_ARM_DEGREE = 12
# However many probes there are, each zero may drift as a cubic, which follows a sensor that warms.
MIN_ZERO_DEGREE = 3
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
    effect : DRIFT, SHIFT, TURN or ZERO
    axis : X, Y, Z, RADIAL or AZIMUTHAL
        The direction of a shift, or the axis of a turn. For a zero it is the sensor's channel.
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
        return self.kind.effect in (SHIFT, TURN)

    def columns(self, local: LocalField, channels: Indices) -> Array:
        pattern = np.einsum("kcn,cn->kn", local.directions[channels], self._field_change(local))
        return self.shapes(local.readings)[:, None] * pattern

    def shapes(self, readings: Readings) -> Array:
        """f_d(u) - mean_d at the readings' points, shaped (degrees, n)."""
        return self.functions(self.coordinate(readings)) - self.means[self.degrees, None]

    def only(self, indices: Indices | Mask) -> Self:
        """With some of the parameters."""
        return replace(self, degrees=self.degrees[indices])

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


@dataclass(frozen=True)
class ZeroDrift(ScanError):
    """The drift of the zeros of one channel. Each parameter is that of its entry in `probes`."""

    probes: Indices

    def columns(self, local: LocalField, channels: Indices) -> Array:
        is_own_probe = self.probes[:, None] == local.readings.probe
        is_own_channel = channels == self.kind.axis
        return (self.shapes(local.readings) * is_own_probe)[:, None] * is_own_channel[:, None]

    def only(self, indices: Indices | Mask) -> Self:
        return replace(self, degrees=self.degrees[indices], probes=self.probes[indices])

    def extent(self, values: Array) -> float:
        """The range of the zero that drifts most."""
        of_each = (self.probes == probe for probe in np.unique(self.probes))
        return max(ScanError.extent(self.only(own), values[own]) for own in of_each)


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
    """A block for each kind of error that is declared, or that could show in the `readings`."""
    times = _time_span(readings.time)
    motions_could_show = _motions_could_show(domain, readings)
    kinds = [
        *(TIMED_DRIFTS if times else UNTIMED_DRIFTS),
        *(kind for kind in MOTIONS if motions_could_show or getattr(mapper, kind.source)),
        *_zero_drifts(readings, mapper, CLOCK if times else RAIL),
    ]
    cylinder, angles = _rail_and_arm(domain.cylinder, readings.points)

    blocks = []
    means: dict[int, Array] = {}  # Errors of the same variable share its functions.
    for kind in kinds:
        degrees = np.arange(MAX_DEGREE + 1)
        error = _error_kind(kind, domain, cylinder)
        scan = ScanError(kind, error, cylinder, times, degrees, means=np.empty(0))
        if kind.variable not in means:
            means[kind.variable] = _resolved_means(scan, readings, angles)
        degrees = np.arange(1, len(means[kind.variable]))
        if not len(degrees):
            continue
        scan = replace(scan, degrees=degrees, means=means[kind.variable])
        if kind.effect == ZERO:
            scan = _for_each_sensor(scan, readings)
        # A gantry has three slides, and an error of any gives the same curl with another field.
        is_ambiguous = not angles and kind.variable != CLOCK
        role = Role.AMBIGUOUS if is_ambiguous else Role.POSSIBLE
        blocks.append(_scan_block(domain, scan, mapper, role))
    return blocks


def _zero_drifts(readings: Readings, mapper: Mapper, variable: int) -> list[ScanErrorKind]:
    """One for each component that was read. |B| has one only if it is declared and read alone.

    Without times, a zero's drift looks like a twist of the rail, so it must then be declared.
    """
    could_show = variable == CLOCK and readings.n_probes <= MAX_PROBES
    if not (could_show or mapper.zero_drift):
        return []
    channels = np.flatnonzero(readings.read[:MODULUS].any(axis=1)).tolist()
    if not channels and mapper.zero_drift:
        channels = [MODULUS]
    when = "over time" if variable == CLOCK else "along the scan"
    return [
        ScanErrorKind(
            f"the zero of {readings.names[each]} drifts {when}", "zero_drift", ZERO, each, variable
        )
        for each in channels
    ]


def _for_each_sensor(scan: ScanError, readings: Readings) -> ZeroDrift:
    """The drift of each probe's zero. Many probes get fewer degrees each, to bound the time."""
    probes = np.unique(readings.probe[readings.read[scan.kind.axis]])
    degrees = scan.degrees[: max(MAX_DEGREE // len(probes), MIN_ZERO_DEGREE)]
    return ZeroDrift(
        scan.kind,
        scan.error,
        scan.cylinder,
        scan.times,
        degrees=np.tile(degrees, len(probes)),
        means=scan.means,
        probes=np.repeat(probes, len(degrees)),
    )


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


def _error_kind(kind: ScanErrorKind, domain: Domain, rail: Cylinder) -> ErrorKind:
    """An error's words, with its usual and its largest size."""
    scales = {SHIFT: rail.radius, ZERO: usual_offset(domain)}
    usual = USUAL[kind.effect] * scales.get(kind.effect, 1.0)
    return ErrorKind(kind.words, kind.source, kind.effect, usual, MAX_ERROR_RATIO * usual)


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


def _declared_tolerance(kind: ScanErrorKind, mapper: Mapper, rail: Cylinder) -> float:
    """The RMS size that the mapper's tolerances give an error, in its unit, or 0 if none."""
    tolerance: float = getattr(mapper, kind.source)
    if kind.source == "arm" and kind.effect == SHIFT:
        return tolerance * rail.radius
    if kind.source == "rail" and kind.effect == TURN:
        # The carriage follows the rail. A parabola's RMS slope is 4 RMS heights in a half-length.
        return tolerance * 4 / rail.half_length
    return tolerance


def _scan_block(domain: Domain, scan: ScanError, mapper: Mapper, role: Role) -> Block:
    """One error with its prior. If one probe's zero drifts, the others' may do so as much."""
    unit_effects = {SHIFT: domain.variation / variation_length(scan.cylinder), ZERO: 1.0}
    size = np.full(len(scan.degrees), unit_effects.get(scan.kind.effect, domain.strength))
    tolerance = _declared_tolerance(scan.kind, mapper, scan.cylinder)
    return error_block(scan.error, scan.only, size, tolerance, role, degree=scan.degrees)
