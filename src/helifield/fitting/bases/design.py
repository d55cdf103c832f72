"""A magnet's drawing as a block of terms: its field tabulated at a survey's points, and its prior.

The first term scales the whole field. The others are the departures of each member, which is a
coil or a map, from its drawing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import GAUSS, Array, Indices, to_cartesian
from helifield.errors import InputError
from helifield.fitting.bases.cylindrical import uniform
from helifield.fitting.bases.domain import Domain, fixed_factor, fixed_level, try_all, unranked
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import ALWAYS_KEPT, Block, Feature, Role, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.sources.building import CURRENT, QUANTITIES, SHIFT, TILT
from helifield.sources.magnet import Magnet
from helifield.terms.base import as_triples
from helifield.terms.charges import Charges
from helifield.terms.design import Design
from helifield.terms.maps import TURN

# A whole magnet usually lies within this fraction of its half width, and of a radian, of its map.
PLACING_TOLERANCE = 1e-2
AMBIENT = 1 * GAUSS  # a uniform field that no drawing shows, such as the Earth's
# The step of the differences that give a gradient, as a share of the survey's extent.
DIFFERENCE_STEP = 1e-6
# The table serves places within this share of the survey's extent from one of its points. That
# takes in the steps of any differences, and is so near that the field is linear there.
TABLE_REACH = 1e-5
# Added to each term's RMS field (T), so that a departure that changes nothing has a logarithm.
NEGLIGIBLE_FIELD = 1e-30
# Departures of one kind share a hyperparameter: x with y, and the two tilts. Kind 0 is the scale.
# A map's departures go with those of a coil that have the same place in its row.
DEPARTURE_KINDS = {
    "x": 1,
    "y": 1,
    "z": 2,
    "tilt_x": 3,
    "tilt_y": 3,
    "radius": 4,
    "length": 5,
    "current": 6,
}
# The radii of the capsules of stray charges, in bores: for things beside the magnet, and far off.
CAPSULE_RADII = (2.0, 5.0)
# No bore counts as less than the half-length over this, or a thin capsule would need many charges.
MAX_ASPECT = 12
# The stray charges are this share of a capsule's radius apart, so that their fields overlap.
STRAY_SPACING = 0.7


@dataclass(frozen=True, eq=False)
class Simulated:
    """The simulator's results at the n points of a survey.

    Attributes
    ----------
    tree : KDTree
        The points (m).
    field : array (n, 3)
        The design's field (T).
    gradient : array (3, n, 3)
        Its derivatives (T/m) by x, y and z.
    slopes : array (members, QUANTITIES, n, 3)
        Its derivatives by each departure of each member.
    """

    tree: KDTree
    field: Array
    gradient: Array
    slopes: Array

    @classmethod
    def of(cls, design: Design, points: Array) -> "Simulated":
        """Simulate a design at `points` (n, 3)."""
        slopes = np.empty((len(design.lengths), len(QUANTITIES), *points.shape))
        for member, own_slopes in enumerate(design.slopes(points)):
            slopes[member] = own_slopes
        # To move a point is to move all members the other way.
        gradient = -slopes[:, SHIFT].sum(axis=0)
        magnet = design.magnet
        if magnet and (magnet.conductors or magnet.dipoles):
            without_coils = Magnet([], magnet.conductors, magnet.dipoles)
            gradient += _gradient_by_differences(without_coils, points)
        return cls(KDTree(points), design.base(points), gradient, slopes)

    def find(self, points: Array) -> Indices | None:
        """The survey's point at or right beside each of `points`, or None if any has none."""
        extent = np.max(self.tree.maxes - self.tree.mins)
        distance, index = self.tree.query(points, distance_upper_bound=TABLE_REACH * extent)
        return index if np.isfinite(distance).all() else None


def _gradient_by_differences(magnet: Magnet, points: Array) -> Array:
    """The derivatives (3, n, 3) of a magnet's field by x, y and z, in T/m."""
    step = DIFFERENCE_STEP * np.ptp(points, axis=0).max()
    shifted = np.array([magnet._at_points(points + shift) for shift in step * np.eye(3)])
    return (shifted - magnet._at_points(points)) / step


@dataclass(frozen=True)
class Tabulated(Design):
    """A Design that looks its field up at the survey's points, where every iteration needs it."""

    known: Simulated = field(kw_only=True)

    @classmethod
    def of(cls, design: Design, points: Array) -> "Tabulated":
        """Tabulate a design at `points` (n, 3), and refuse one that cannot be fitted there."""
        arguments = _arguments(design)
        known = Simulated.of(Design(*arguments), points)
        _check_simulated(known, points)
        return cls(*arguments, known=known)

    def plain(self) -> Design:
        """The same terms without the table, as a model stores them."""
        return Design(*_arguments(self))

    def base(self, points: Array) -> Array:
        index = self.known.find(points)
        if index is None:
            return super().base(points)
        shift = points - self.known.tree.data[index]
        change = np.einsum("jni,nj->ni", self.known.gradient[:, index], shift)
        return self.known.field[index] + change

    def slopes(self, points: Array) -> Iterator[Array]:
        index = self.known.find(points)
        if index is None:
            return super().slopes(points)
        return iter(self.known.slopes[:, :, index])


def _arguments(design: Design) -> list[Any]:
    """The arguments that make a plain Design like this one."""
    return [getattr(design, member.name) for member in fields(Design)]


def _check_simulated(known: Simulated, points: Array) -> None:
    """Refuse a design whose field is not finite at one of the `points`, or is zero at all."""
    total = known.field + known.slopes.sum(axis=(0, 1))
    finite = np.isfinite(total).all(axis=1)
    if not finite.all():
        x, y, z = points[finite.argmin()]
        raise InputError(
            f"The design has a conductor at the survey's point ({x:.4g}, {y:.4g}, {z:.4g}) m. "
            "Check that the design is in metres and in the survey's axes, or fit a smaller "
            "region."
        )
    if not known.field.any():
        raise InputError("The design has no field at the survey's points. Give it a current.")


def without_design(model: Posterior) -> Posterior:
    """The part of a model's field that its design lacks."""
    drawn = model.only(lambda design: np.ones(design.size), Design)
    return replace(model, coefficients=model.coefficients - drawn.coefficients)


def usual_departures(design: Design) -> Array:
    """The tolerances to which such magnets are usually built, shaped (members, QUANTITIES).

    Lengths are in m and grow with the member's size. Tilts are in rad, and currents are relative.
    """
    usual = np.outer(design.lengths, np.ones(len(QUANTITIES)))
    usual[:, TILT] = 1.0
    usual[:, CURRENT] = 1.0
    of_coils, of_maps = np.split(usual, [len(design.coils)])
    of_maps[:, TURN] = 1.0
    return np.vstack([SETTINGS.building_tolerance * of_coils, PLACING_TOLERANCE * of_maps])


def design_blocks(domain: Domain, design: Tabulated, with_stray: bool = True) -> list[Block]:
    """The design, which carries the main field, and the stray and ambient fields that it lacks."""
    stray = [_stray_block(domain, design)] if with_stray else []
    return [_departure_block(design), *stray, _ambient_block(domain, design)]


def in_frame(design: Design | None, frame: Frame) -> Tabulated | None:
    """A design that was tabulated before the fit had its axes, as terms in this `frame`."""
    if not isinstance(design, Tabulated):
        return None
    return replace(design, origin=frame.origin, axes=frame.axes)


def _departure_block(design: Tabulated) -> Block:
    """The scale of the design's field and its members' departures, which are always in the fit."""
    size = _term_sizes(design.known)
    # The scale is of order one, and each departure is of the order of its tolerance.
    log_usual = np.log(size * np.r_[1.0, usual_departures(design).ravel()])
    log_expected = np.log(size * np.r_[1.0, design.expected])
    log_misbuilt = log_usual + np.log(SETTINGS.misbuilt_factor)
    kinds_of_one_coil = [DEPARTURE_KINDS[quantity] for quantity in QUANTITIES]
    kind = np.r_[0, np.resize(kinds_of_one_coil, design.size - 1)]
    return Block(
        name="design",
        build=lambda _: FieldColumns(design),
        size=size,
        features=[
            fixed_level(),
            undivided(),
            fixed_factor(log_expected),
            # The hyperprior has a long tail only below its mean. So with the value -1, departures
            # of a kind may be far larger than expected. But their prior hardly shrinks, or what
            # the survey cannot see would seem to be as drawn.
            Feature(-1.0, mean=0.0, spread=0.1, label=kind),
        ],
        rank=unranked(design.size),
        trial=try_all,
        cost=ALWAYS_KEPT,
        ceiling=np.maximum(log_expected, log_misbuilt),
        role=Role.DESIGN,
    )


def _term_sizes(known: Simulated) -> Array:
    """The RMS field (T) at the survey's points of the design, and of each unit departure."""
    field_square = np.sum(known.field**2)
    slope_squares = np.einsum("cqni,cqni->cq", known.slopes, known.slopes)
    squares = np.r_[field_square, slope_squares.ravel()]
    return np.sqrt(squares / len(known.field)) + NEGLIGIBLE_FIELD


def _ambient_block(domain: Domain, design: Design) -> Block:
    """A uniform field of about the size of the Earth's, or of any size beside a map.

    A map's iron may shield the Earth's field, or keep a larger one of its own.
    """
    if design.maps:
        block = uniform(domain)
        return replace(block, features=[domain.level(unranked(len(block.size))), undivided()])
    features = [
        fixed_level(np.log(AMBIENT)),
        undivided(),
        # As for the departures, the value -1 lets it be far larger more readily than far smaller.
        Feature(-1.0, mean=0.0, spread=1.0),
    ]
    return replace(uniform(domain), features=features)


def _stray_block(domain: Domain, design: Design) -> Block:
    """The smooth field of whatever stands around the magnet, as charges on two capsules.

    The series keep only the shapes that the readings demand, and would leave to the coils any
    part of a stray field that looks like a coil's shift. These terms stay in as a whole, so that
    part shows in the uncertainty of the geometry.
    """
    cylinder = domain.cylinder
    bore = max(cylinder.r_max, *design.lengths, cylinder.half_length / MAX_ASPECT)
    radii = bore * np.array(CAPSULE_RADII)
    capsules = [_capsule(radius, cylinder.half_length, cylinder.center) for radius in radii]
    places = np.vstack(capsules)
    capsule = np.repeat(np.arange(len(capsules)), [len(each) for each in capsules])

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(Charges(as_triples(places[indices])))

    return Block(
        name="stray",
        build=build,
        size=domain.size(Charges(as_triples(places))),
        features=[domain.level(capsule), undivided(capsule)],
        rank=unranked(len(places)),
        trial=try_all,
        cost=ALWAYS_KEPT,
    )


def _capsule(radius: float, half_length: float, center: float) -> Array:
    """Places (k, 3) in m, spread evenly over a cylinder with a hemisphere on each end."""
    # Equal steps in z take in equal areas, and a spiral of the golden angle fills them evenly.
    reach = half_length + radius
    area_in_square_radii = 4 * np.pi * reach / radius
    count = round(area_in_square_radii / STRAY_SPACING**2)
    z = np.linspace(-reach, reach, 2 * count + 1)[1::2]
    beyond_end = np.maximum(abs(z) - half_length, 0)
    r = np.sqrt(radius**2 - beyond_end**2)
    theta = np.arange(count) * np.pi * (3 - 5**0.5)
    return to_cartesian(r, theta, center + z)
