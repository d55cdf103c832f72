"""The numbers that describe a solenoid, from a model of its field."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from helifield.coordinates import Array
from helifield.posterior.findings import WARNING
from helifield.posterior.frame import Frame
from helifield.posterior.region import Region
from helifield.quantities.axis import ALIGNED, Lines, along_field, magnetic_axis
from helifield.quantities.draws import Draws, Measured, dropped_terms_error, measured, unknown

# The field has fallen off once it is below this share of the peak.
FALLEN = 0.01
# A peak is one only if the field drops by this many sigmas of the drop on both sides.
CLEAR = 10
NODES = 1025


@dataclass(frozen=True, eq=False)
class SolenoidNumbers:
    """What `Model.solenoid` finds. Each number is a pair (value, sigma), in the survey's own axes.

    A number that the survey does not determine is NaN, and `notes` says why. Here Bz is the field
    on the magnetic axis, along `direction`.

    Attributes
    ----------
    peak : Measured
        Bz (T) where it is strongest, with its sign.
    center : Measured
        The point (3,) of the axis, in m, halfway between those at which Bz is half the peak.
    direction : Measured
        The unit vector (3,) along the axis.
    offset, tilt : Measured
        The axis's distance (m) from the z axis of `reference`, and its angle (rad) to it. Each has
        two parts, towards x and y of `reference`. The offset is taken at `center`, or in the middle
        of `span` if the centre is undetermined.
    integral, square_integral : Measured
        The integrals of Bz (T m) and of Bz^2 (T^2 m) over `span`.
    effective_length : Measured
        The whole integral of Bz over the peak (m).
    span : ndarray
        The points (2, 3), in m, at which the axis enters and leaves the region.
    reference : Frame or None
        The coordinate axis that the magnet lies along or, failing that, the region's centre line.
        It has an `origin` (m) and three unit `axes`.
    reasons : dict of tuple of str
        For each number that is undetermined or limited, by its name, the sentences that say how.
    """

    peak: Measured = field(default_factory=unknown)
    center: Measured = field(default_factory=lambda: unknown(3))
    direction: Measured = field(default_factory=lambda: unknown(3))
    offset: Measured = field(default_factory=lambda: unknown(2))
    tilt: Measured = field(default_factory=lambda: unknown(2))
    integral: Measured = field(default_factory=unknown)
    square_integral: Measured = field(default_factory=unknown)
    effective_length: Measured = field(default_factory=unknown)
    span: Array = field(default_factory=lambda: np.full((2, 3), np.nan))
    reference: Frame | None = None
    reasons: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def notes(self) -> dict[str, str]:
        """The `reasons` of each number, joined into one text."""
        return {name: " ".join(sentences) for name, sentences in self.reasons.items()}


ON_AXIS = ("peak", "center", "integral", "square_integral", "effective_length")
OF_AXIS = ("direction", "offset", "tilt")

NO_SOLENOID = "Undetermined: the survey does not show a solenoid's field."
OFF_AXIS = (
    "Limited: this is taken along the survey's centre line, which need not be the magnet's axis."
)
BLURRED = (
    "Limited: the field is not exactly symmetric about any line, and the uncertainty of the axis "
    "comes mostly from that."
)
CORRECTED = (
    "Limited: the fit corrected the readings for errors of the instrument. Those are hard to tell "
    "from a shift or a tilt of the magnet, so this may be off by more than its uncertainty."
)


class Profile(NamedTuple):
    """Numbers of Bz along the axis, each (1 + draws,). `middle` is a distance (m) along it."""

    peak: Array
    middle: Array
    integral: Array
    square_integral: Array


def solenoid_numbers(draws: Draws) -> SolenoidNumbers:
    """The axis first, then the field along it, and last what limits them."""
    model = draws.model
    frame = model.frame if model.axisymmetric else along_field(draws)
    axis = None if model.axisymmetric else magnetic_axis(draws, frame)
    corrections = [each.severity for each in model.findings if each.kind == "corrected"]
    has_axis = bool(axis or model.axisymmetric)
    why = "shows no line of symmetry. Leads or steel can spoil it, and a line scan cannot see it"
    if model.axisymmetric:
        why = "was taken as symmetric about its own axis"
    elif axis and WARNING in corrections:
        axis, why = None, "needed large corrections, which could hide a shift or tilt of the magnet"
    line = axis or Lines(np.array([frame.origin]), frame.rotation[2:])
    origin, direction = line.points[0], line.directions[0]
    span = model.region.chord(origin, direction)
    bz = None if span is None else _axial_field(draws, span, direction)

    numbers: dict[str, Any] = {}
    if span is None and axis:
        notes = dict.fromkeys(ON_AXIS, "Undetermined: the axis runs outside the region.")
        distance = 0.0
    elif span is None or bz is None or not (has_axis or _is_long(span, draws)):
        return SolenoidNumbers(reasons=dict.fromkeys(ON_AXIS + OF_AXIS, (NO_SOLENOID,)))
    else:
        start, stop = (span - origin) @ direction
        numbers, notes = _along_axis(bz, stop - start, draws.sensitivity)
        numbers["span"], distance = span, (start + stop) / 2
        if middle := numbers.get("center"):
            distance = start + middle.value
            numbers["center"] = _point_of(line, distance, middle.sigma)

    reasons: dict[str, tuple[str, ...]] = {name: (note,) for name, note in notes.items()}

    def limit(names: tuple[str, ...], note: str) -> None:
        for name in set(names) & set(numbers):
            reasons[name] = (*reasons.get(name, ()), note)

    if axis:
        numbers |= _placed(axis, distance, model.region)
    else:
        reasons |= dict.fromkeys(OF_AXIS, (f"Undetermined: the survey {why}.",))
        limit(ON_AXIS, OFF_AXIS)
    if line.blurred:
        limit(OF_AXIS, BLURRED)
    if corrections:
        limit(("center", *OF_AXIS), CORRECTED)
    if not model.trusted:
        limit(ON_AXIS + OF_AXIS, model.verdict)
    return SolenoidNumbers(**numbers, reasons=reasons)


def _axial_field(draws: Draws, span: Array, direction: Array) -> Array | None:
    """Bz (1 + draws, NODES) along the `span`, or None if the field does not run along it."""
    nodes = np.linspace(span[0], span[1], NODES)
    fields = draws.field(nodes)
    # On the axis the field runs along it, so one component tells all of it.
    component = draws.seen[0] if len(draws.seen) == 1 else direction
    bz = fields @ component / (component @ direction)
    across = np.linalg.norm(np.cross(fields[0], direction), axis=1).max()
    if not across < ALIGNED * abs(bz[0]).max():
        return None
    return np.sign(bz[0]) * draws.modulus(nodes) if draws.of_modulus else bz


def _is_long(span: Array, draws: Draws) -> bool:
    """Whether the region is shaped like a bore along the field."""
    return bool(np.linalg.norm(span[1] - span[0]) > 3 * draws.model.region.size)


def _point_of(line: Lines, distance: float, sigma: float) -> Measured:
    """The point at `distance` +- `sigma` (m) along a line, which has draws if it is the axis."""
    points, direction = line.points + distance * line.directions, line.directions[0]
    if len(points) > 1:
        return measured(points, sigma * direction)
    # Only a coordinate that an offset of the axis would not change is known.
    known = np.where(abs(direction) > 1 - 1e-6, 1.0, np.nan)
    return Measured(points[0] * known, sigma * known)


def _placed(axis: Lines, distance: float, region: Region) -> dict:
    """The direction, and the offset and tilt at a `distance` (m) along the axis."""
    points, direction = axis.points + distance * axis.directions, axis.directions[0]
    reference = Frame.along(np.eye(3)[abs(direction).argmax()], np.zeros(3))
    far = np.hypot(*reference.local(points[0])[:2]) > 2 * region.size
    if far or reference.rotation[2] @ direction < np.cos(ALIGNED):
        own = region.largest.frame.rotation
        nearest = own[abs(own @ direction).argmax()]
        reference = Frame.along(nearest * np.sign(nearest @ direction), region.middle)
    turned = axis.directions @ reference.rotation.T
    return {
        "direction": measured(axis.directions),
        "offset": measured(reference.local(points)[:, :2]),
        "tilt": measured(np.arctan2(turned[:, :2], turned[:, 2:])),
        "reference": reference,
    }


def _along_axis(bz: Array, length: float, faintest: float) -> tuple[dict, dict[str, str]]:
    """The numbers that Bz (1 + draws, nodes) determines, by name, and the notes on them."""
    top = abs(bz[0]).argmax()
    sign = np.sign(bz[0, top])
    bz = sign * bz
    drops, sigmas = measured(bz[:, [top]] - bz[:, [0, -1]])
    ends = bz[0, [0, -1]] / bz[0, top]
    level = max(0.5, 0.1 + 0.9 * ends.max())
    fine = _profile(bz, length, level)
    # Half the nodes show the error of the interpolation, which counts if the survey has no noise.
    coarse = _profile(bz[:1, ::2], length, level)
    peak, middle, integral, square = (
        measured(values, values[0] - rough[0]) for values, rough in zip(fine, coarse, strict=True)
    )
    numbers = {
        "integral": Measured(float(sign * integral.value), integral.sigma),
        "square_integral": square,
    }
    notes = {}

    left = f"the field at an end of the region is still {100 * abs(ends).max():.3g}% of"
    if not (drops > CLEAR * sigmas + 1e-12 * peak.value).all():
        notes["peak"] = (
            "Undetermined: the field does not fall towards both ends of the region. The strongest "
            f"on the axis within it is {sign * peak.value:.6g} T."
        )
        notes["center"] = "Undetermined: the field has no peak within the region."
        notes["effective_length"] = notes["center"]
        notes["integral"] = notes["square_integral"] = "Limited to the region, which holds no peak."
        return numbers, notes

    slope = np.sqrt(np.mean(np.gradient(bz[0], length / (NODES - 1)) ** 2))
    middle = Measured(
        middle.value, np.hypot(middle.sigma, dropped_terms_error(middle.sigma, faintest / slope))
    )
    numbers |= {"peak": Measured(float(sign * peak.value), peak.sigma), "center": middle}
    if bz[0].min() < -0.5 * peak.value:
        del numbers["center"]
        notes["center"] = notes["effective_length"] = (
            "Undetermined: the field reverses along the axis, so it has more than one peak."
        )
    elif level > 0.5:
        # The midpoints of a lopsided profile move with the level. That trend is carried on to half.
        higher = _profile(bz[:1], length, (1 + level) / 2).middle[0]
        drift = (higher - middle.value) * min((level - 0.5) / ((1 - level) / 2), 10)
        numbers["center"] = Measured(middle.value, np.hypot(middle.sigma, drift))
        notes["center"] = (
            "Limited: the field does not fall to half at both ends of the region, so this is the "
            f"midpoint at {100 * level:.4g}% of the peak."
        )
    within = fine.integral / fine.peak
    if abs(ends).max() > FALLEN:
        notes["integral"] = notes["square_integral"] = f"Limited to the region: {left} the peak."
        notes.setdefault(
            "effective_length",
            f"Undetermined: {left} the peak. The part within the region gives {within[0]:.4g} m.",
        )
    elif "center" in numbers:
        # Beyond the ends lies up to B d / 2, as for a dipole at the distance d.
        tails = abs(ends) @ [middle.value, length - middle.value] / 2
        numbers["effective_length"] = measured(within, tails)
    return numbers, notes


def _profile(bz: Array, length: float, level: float) -> Profile:
    """From Bz (k, nodes) > 0, evenly spaced along `length` (m). `level` is a share of the peak."""
    nodes = bz.shape[1]
    places = np.linspace(0, length, 8 * nodes - 7)
    dense, step = CubicSpline(places[::8], bz, axis=1)(places), places[1]
    rows, top = np.arange(len(bz)), dense.argmax(axis=1)
    # The summit of the parabola through the highest three.
    before, at, after = (dense[rows, top.clip(1, len(places) - 2) + i] for i in (-1, 0, 1))
    inner = (top > 0) & (top < len(places) - 1)
    bend = np.where(inner, np.maximum(2 * at - before - after, 1e-300), np.inf)
    peak = dense[rows, top] + (after - before) ** 2 / (8 * bend)

    def first_crossing(values: Array) -> Array:
        above = (values >= level * peak[:, None]).argmax(axis=1).clip(1)
        low, high = values[rows, above - 1], values[rows, above]
        return step * (above - ((high - level * peak) / np.maximum(high - low, 1e-300)).clip(0, 1))

    middle = (first_crossing(dense) + length - first_crossing(dense[:, ::-1])) / 2
    return Profile(peak, middle, simpson(dense, dx=step), simpson(dense**2, dx=step))
