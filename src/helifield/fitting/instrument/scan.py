"""Drift, and the errors of the rail and of the arm, as further columns of the fit.

Each is a pattern that follows from the field, times a smooth function of the time, of the place
along the rail or of the arm's angle. That function has no mean: a constant is only another magnet.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from helifield.coordinates import Array, Indices, cross
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.axes import Cylinder, arm_angles, centred_frame, principal_axes
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, undivided
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.surveys.mapper import Mapper
from helifield.surveys.spacing import levels
from helifield.terms.base import powers

MAX_DEGREE = 30
MAX_WAVES = 12  # functions of the arm's angle
CLOCK, RAIL, ARM = range(3)
# What an error does to a probe, by its unit, and its size in a fair instrument. That of a shift is
# a share of the survey's radius. No instrument errs by a hundred times as much.
DRIFT, SHIFT, TURN = "1", "m", "rad"
USUAL, MOST = {DRIFT: 1e-4, SHIFT: 1e-3, TURN: 3e-4}, 100


class Kind(NamedTuple):
    """What an error `does`, along or about which `axis`, and what it is a function of.

    Axes 0 to 2 are across and along the rail, and 3 and 4 are r and theta.
    """

    words: str
    source: str
    does: str
    axis: int
    over: int


# A stretch along the rail is left out: near the axis it is too like a current-free field.
TIMED = [Kind("the field drifts over time", "drift", DRIFT, 2, CLOCK)]
UNTIMED = [
    Kind("the field drifts along the scan", "drift", DRIFT, 2, RAIL),
    Kind("the field drifts from one angle to the next", "drift", DRIFT, 2, ARM),
]
MOTIONS = [
    Kind("the rail bows in x", "rail", SHIFT, 0, RAIL),
    Kind("the rail bows in y", "rail", SHIFT, 1, RAIL),
    Kind("the carriage tilts about x", "rail", TURN, 0, RAIL),
    Kind("the carriage tilts about y", "rail", TURN, 1, RAIL),
    Kind("the rail twists", "rail", TURN, 2, RAIL),
    Kind("the arm moves along the axis as it turns", "arm", SHIFT, 2, ARM),
    Kind("the arm twists as it turns", "arm", TURN, 3, ARM),
    Kind("the arm droops as it turns", "arm", TURN, 4, ARM),
]


@dataclass(frozen=True)
class Scan(Nuisance):
    """One `kind` of error, with a parameter for the function of each of `degrees`.

    The rail runs along the axis of `cylinder`, and the clock from one of `times` (s) to the other.
    `means` are those of the functions over the survey, by degree.
    """

    kind: Kind
    error: ErrorKind
    cylinder: Cylinder
    times: tuple[float, float] | None
    degrees: Indices
    means: Array

    @property
    def moves(self) -> bool:  # type: ignore[override]
        return self.kind.does != DRIFT

    def columns(self, local: LocalField, channels: Indices) -> Array:
        frame = self.cylinder.frame
        at = local.positions if frame == local.frame else frame.positions(local.readings.points)
        (x, y, z), cos, sin = frame.rotation[..., None], at.phase.real, at.phase.imag
        radial = x * cos + y * sin
        unit = [x, y, z, radial, y * cos - x * sin][self.kind.axis]
        if self.kind.does == DRIFT:
            change = local.field
        elif self.kind.does == SHIFT:
            change = np.einsum("ijn,jn->in", local.gradient, unit)
        else:  # The probe swings about the axis on its arm, and sees the field turned back.
            change = np.einsum("ijn,jn->in", local.gradient, cross(unit, at.r * radial))
            change -= cross(unit, local.field)
        shapes = self.functions(self.coordinate(local.readings)) - self.means[self.degrees, None]
        return shapes[:, None] * np.einsum("kcn,cn->kn", local.directions[channels], change)

    def extent(self, values: Array) -> float:
        """From peak to peak."""
        return float(np.ptp(values @ self.functions(np.linspace(-1, 1, 200))))

    def coordinate(self, readings: Readings) -> Array:
        """The clock, the place along the rail or the arm's angle, from -1 to 1."""
        frame, _, center, half_length, _ = self.cylinder
        if self.kind.over == CLOCK and self.times:
            return np.nan_to_num(np.interp(readings.time, self.times, [-1, 1]))
        x, y, z = frame.local(readings.points).T
        return np.arctan2(y, x) / np.pi if self.kind.over == ARM else (z - center) / half_length

    def functions(self, u: Array) -> Array:
        """Waves in the angle, or else Legendre polynomials, each of RMS 1: (degrees, n)."""
        degree = self.degrees[:, None]
        if self.kind.over == ARM:  # 1, sin, cos, sin, cos, ...
            waves = powers(np.exp(1j * np.pi * u), (degree.max() + 1) // 2)[(self.degrees + 1) // 2]
            return np.sqrt(2) * np.where(degree % 2, waves.imag, waves.real)
        return np.asarray(legvander(u, degree.max()).T[self.degrees] * np.sqrt(2 * degree + 1))


def scan_blocks(domain: Domain, readings: Readings, mapper: Mapper) -> list[Block]:
    """A block for each kind of error that belongs to such a mapper and could show in `readings`."""
    known = readings.time[np.isfinite(readings.time)]
    timed = len(known) > len(readings) / 2 and np.ptp(known) > 0
    times = (known.min(), known.max()) if timed else None
    kinds = TIMED if timed else UNTIMED
    # A sideways error shows only where all components are read, and the field may be asymmetric.
    if mapper.rail or (domain.top_order and readings.read[:MODULUS].all(axis=0).mean() > 0.1):
        kinds = kinds + MOTIONS
    (cylinder, angles), blocks = _rail(domain.cylinder, readings.points), []
    means: dict[int, Array] = {}  # Kinds that are over the same coordinate share its functions.
    for kind in kinds:
        usual = USUAL[kind.does] * (cylinder.radius if kind.does == SHIFT else 1)
        error = ErrorKind(kind.words, kind.source, kind.does, usual, MOST * usual)
        scan = Scan(kind, error, cylinder, times, np.arange(MAX_DEGREE + 1), np.empty(0))
        if kind.over not in means:
            u = scan.coordinate(readings)
            # Higher degrees would swing between the planes, or alias.
            top = min(angles - 1, MAX_WAVES) if kind.over == ARM else 2 * len(levels(u)[0]) ** 0.5
            means[kind.over] = scan.functions(u).mean(axis=1)[: max(int(top), 0) + 1]
        if len(degrees := np.arange(1, len(means[kind.over]))):
            scan = replace(scan, degrees=degrees, means=means[kind.over])
            # A gantry has three slides, and an error of any gives the same curl with another field.
            role = Role.SCAN if angles or kind.over == CLOCK else Role.SLIDE
            blocks.append(_block(domain, scan, mapper, role))
    return blocks


def _rail(fitted: Cylinder, points: Array) -> tuple[Cylinder, int]:
    """The cylinder about the rail, and the number of the arm's angles if there is an arm.

    An arm turns about the fit's axis. Without one, the rail is z or else the survey's longest side.
    """
    if 0 < (angles := arm_angles(points, fitted.frame)) < len(points) / 20:
        return fitted, angles
    longest = principal_axes(points)[0].rotation[2]
    axis = longest if np.ptp(points @ longest) > 2 * np.ptp(points[:, 2]) else np.eye(3)[2]
    return Cylinder.around(points, centred_frame(points, axis)), 0


def _block(domain: Domain, scan: Scan, mapper: Mapper, role: Role) -> Block:
    kind, degree, (_, _, _, half_length, _) = scan.kind, scan.degrees, scan.cylinder
    gradient = domain.variation / max(scan.cylinder.radius, half_length / 10)
    size = np.full(len(degree), gradient if kind.does == SHIFT else domain.strength)

    def build(indices: Indices) -> Scan:
        return replace(scan, degrees=degree[indices])

    # The carriage follows the rail. A parabola's RMS slope is 4 RMS heights in a half-length.
    rail = mapper.rail * (4 / half_length if kind.does == TURN else 1) * (kind.axis < 2)
    if declared := {"drift": mapper.drift, "rail": rail, "arm": 0.0}[kind.source]:
        sigma = declared / degree / np.linalg.norm(1 / degree)
        return Block.fixed(kind.words, build, size, sigma, Role.DECLARED)
    usual = scan.error.usual * size
    features = [
        Feature(1.0, 0.0, 1.5),
        undivided(),
        Feature(np.log(usual), 1.0, 1e-6),
        Feature(-np.log(degree), 1.0, 1.0),
        Feature(-degree, 0.1, 0.3),
    ]
    first = degree <= (6 if kind.does == DRIFT else 3)
    ceiling = np.log(5 * usual / degree)
    cost = SETTINGS.min_finding_gain
    return Block(kind.words, build, size, features, degree, lambda _: first, cost, ceiling, role)
