"""A design as a block of terms: its prior, and its field tabulated at a survey's points."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import GAUSS, Array, Indices, to_cartesian
from helifield.errors import InputError
from helifield.fitting.bases.cylindrical import uniform
from helifield.fitting.bases.domain import Domain
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.posterior import Posterior
from helifield.sources.building import CURRENT, QUANTITIES, SHIFT, TILT
from helifield.sources.magnet import Magnet
from helifield.terms.base import as_triples
from helifield.terms.charges import Charges
from helifield.terms.design import Design

AMBIENT = 1 * GAUSS  # a uniform field that no drawing shows, such as the Earth's


@dataclass(frozen=True, eq=False)
class Simulated:
    """The simulator's results at a survey's points, which the `tree` finds.

    `field` is (n, 3), `gradient` (3, n, 3) and `slopes` (coils, QUANTITIES, n, 3).
    """

    tree: KDTree
    field: Array
    gradient: Array
    slopes: Array

    @classmethod
    def of(cls, design: Design, points: Array) -> "Simulated":
        slopes = np.empty((len(design.drawn.coils), len(QUANTITIES), *points.shape))
        for own, found in zip(slopes, design.slopes(points), strict=True):
            own[:] = found
        gradient, magnet = -slopes[:, SHIFT].sum(axis=0), design.magnet
        if magnet.conductors or magnet.dipoles:
            rest, step = (
                Magnet([], magnet.conductors, magnet.dipoles),
                1e-6 * np.ptp(points, 0).max(),
            )
            moved = np.array([rest._at_points(points + shift) for shift in step * np.eye(4, 3)])
            gradient += (moved[:3] - moved[3]) / step
        return cls(KDTree(points), design.base(points), gradient, slopes)

    def find(self, points: Array) -> Indices | None:
        """The survey's points that these are, or are a difference's step from. None for others."""
        reach = 1e-5 * np.max(self.tree.maxes - self.tree.mins)
        distance, index = self.tree.query(points, distance_upper_bound=reach)
        return index if np.isfinite(distance).all() else None


@dataclass(frozen=True)
class Tabulated(Design):
    """A Design that looks its field up at the survey's points, which every round asks for."""

    known: Simulated = field(kw_only=True)

    @classmethod
    def of(cls, design: Design, points: Array) -> "Tabulated":
        known = Simulated.of(Design(*_members(design)), points)
        clear = np.isfinite(known.field + known.slopes.sum(axis=(0, 1))).all(axis=1)
        if not clear.all():
            x, y, z = points[clear.argmin()]
            raise InputError(
                f"The design has a conductor at the survey's point ({x:.4g}, {y:.4g}, {z:.4g}) m. "
                "Check that the design is in metres and in the survey's axes, or fit a smaller "
                "region."
            )
        if not known.field.any():
            raise InputError("The design has no field at the survey's points. Give it a current.")
        return cls(*_members(design), known=known)

    def plain(self) -> Design:
        return Design(*_members(self))

    def base(self, points: Array) -> Array:
        if (index := self.known.find(points)) is None:
            return super().base(points)
        beside = points - self.known.tree.data[index]
        return self.known.field[index] + np.einsum(
            "jni,nj->ni", self.known.gradient[:, index], beside
        )

    def slopes(self, points: Array) -> Iterator[Array]:
        index = self.known.find(points)
        return super().slopes(points) if index is None else iter(self.known.slopes[:, :, index])


def _members(design: Design) -> list[Any]:
    return [getattr(design, member.name) for member in fields(Design)]


def without_design(model: Posterior) -> Posterior:
    """The part of a model's field that its design lacks."""
    drawn = model.only(lambda design: np.ones(design.size), Design)
    return replace(model, coefficients=model.coefficients - drawn.coefficients)


def usual_departures(design: Design) -> Array:
    """What the design's coils are usually built to, shaped (coils, QUANTITIES)."""
    radii = [coil.solenoid.inner_radius for coil in design.drawn.coils]
    sizes = np.outer(radii, np.ones(len(QUANTITIES)))
    sizes[:, TILT] = sizes[:, CURRENT] = 1.0
    return SETTINGS.building_tolerance * sizes


def design_blocks(domain: Domain, design: Tabulated) -> list[Block]:
    """The design, which carries the main field, and the stray and ambient fields that it lacks."""
    known, number = design.known, np.arange(design.size)
    squares = np.r_[
        np.sum(known.field**2), np.einsum("cqni,cqni->cq", known.slopes, known.slopes).ravel()
    ]
    size = np.sqrt(squares / len(known.field)) + 1e-30
    usual = np.log(size * np.r_[1.0, usual_departures(design).ravel()])
    expected = np.log(size * np.r_[1.0, design.expected])
    # x and y are of one kind, and so are the two tilts.
    kind = np.r_[0, np.resize([1, 1, 2, 3, 3, 4, 5, 6], design.size - 1)]
    block = Block(
        "design",
        lambda _: FieldColumns(design),
        size,
        [
            Feature(1.0, 0.0, 1e-6),
            undivided(),
            Feature(expected, 1.0, 1e-6),
            # With this sign, the departures of a kind may be larger than expected. But the prior
            # hardly shrinks, or what the survey cannot see would seem to be as drawn.
            Feature(-1.0, 0.0, 0.1, kind),
        ],
        0 * number,
        lambda _: number >= 0,
        cost=-np.inf,
        ceiling=np.maximum(expected, usual + np.log(SETTINGS.misbuilt_factor)),
        role=Role.DESIGN,
    )
    faint = [Feature(1.0, np.log(AMBIENT), 1e-6), undivided(), Feature(-1.0, 0.0, 1.0)]
    return [block, _stray(domain, design), replace(uniform(domain), features=faint)]


def _stray(domain: Domain, design: Design) -> Block:
    """The smooth field of whatever stands around the magnet, as charges on two capsules.

    The series keep only the shapes that the readings demand, and would leave to the coils any
    part of a stray field that looks like a coil's shift. These terms stay in as a whole, so that
    part shows in the uncertainty of the geometry.
    """
    _, r_max, center, half_length, _ = domain.cylinder
    bore = max([r_max, *(coil.solenoid.inner_radius for coil in design.drawn.coils)])
    shells = []
    for radius in max(bore, half_length / 12) * np.array([2.0, 5.0]):
        # A spiral of the golden angle covers a capsule evenly, 0.7 radii apart.
        reach = half_length + radius
        count = round(4 * np.pi * reach / radius / 0.7**2)
        z = np.linspace(-reach, reach, 2 * count + 1)[1::2]
        r = np.sqrt(radius**2 - np.maximum(abs(z) - half_length, 0) ** 2)
        shells.append(to_cartesian(r, np.arange(count) * np.pi * (3 - 5**0.5), center + z))
    places, shell = np.vstack(shells), np.repeat([0, 1], [len(each) for each in shells])
    return Block(
        "stray",
        lambda indices: FieldColumns(Charges(as_triples(places[indices]))),
        domain.size(Charges(as_triples(places))),
        [domain.level(shell), undivided(shell)],
        0 * shell,
        lambda _: shell >= 0,
        cost=-np.inf,
    )
