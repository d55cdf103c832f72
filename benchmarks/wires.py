"""A coil as the peers take it, and the cheapest such set-up that reaches a given error."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import bernoulli, roots_legendre
from simsoptpp import biot_savart_B

from benchmarks.cases import coil_of, work_on
from benchmarks.timing import best_time
from helifield import Solenoid
from helifield.coordinates import Array, to_cartesian

SAMPLE = 200  # points at which errors are measured
BATCH = 4096  # current elements that simsopt takes as one coil, so that they stay in its cache
PEER_SECONDS = 0.3  # the length of one timed call


class SetUp(NamedTuple):
    """The rule along the wire, and the Gauss filaments across the cable."""

    rule: str
    per_turn: int
    radial: int
    axial: int

    def __str__(self) -> str:
        return f"{self.per_turn} {self.rule} nodes a turn, {self.radial} x {self.axial} filaments"


REFERENCE = SetUp("Gauss", 512, 5, 4)


def gauss(order: int) -> tuple[Array, Array]:
    """Nodes in (0, 1), and weights that add to 1."""
    nodes, weights = roots_legendre(order)
    return (nodes + 1) / 2, weights / 2


def along_wire(coil: Solenoid, set_up: SetUp) -> tuple[Array, Array]:
    """The angles t and the weights dt of a rule along a coil of whole turns."""
    turns, n = round(coil.turns), set_up.per_turn
    if set_up.rule == "Gauss":
        nodes, weights = gauss(n)
        places, weights = (np.arange(turns)[:, None] + nodes).ravel(), np.tile(weights, turns)
    else:
        # Even steps beat Gauss's on a periodic integrand. Gregory's corrections mend the two ends.
        powers = np.arange(8)
        euler_maclaurin = bernoulli(8)[1:] / (powers + 1)
        corrections = np.linalg.solve(powers ** powers[:, None], euler_maclaurin)
        places, weights = np.arange(turns * n + 1) / n, np.full(turns * n + 1, 1 / n)
        weights[:8] += corrections / n
        weights[-8:] += corrections[::-1] / n
    return 2 * np.pi * places, 2 * np.pi * weights


def filaments(coil: Solenoid, set_up: SetUp) -> Iterator[tuple[float, float, float]]:
    """Each filament's radius (m), height at the start (m) and current (A)."""
    across = (zip(*gauss(order), strict=True) for order in (set_up.radial, set_up.axial))
    for (depth, radial_share), (height, axial_share) in product(*across):
        yield (
            coil.inner_radius + depth * coil.cable_radial,
            coil.center_z - coil.length / 2 + (height - 0.5) * coil.cable_axial,
            coil.current * radial_share * axial_share,
        )


def elements(coil: Solenoid, set_up: SetUp) -> Iterator[tuple[Array, Array]]:
    """Each filament's positions (m) and current elements (A m), for a coil like the paper's."""
    t, dt = along_wire(coil, set_up)
    rise = coil.pitch / (2 * np.pi)
    unit = to_cartesian(1, t, rise * t)
    tangent = np.column_stack([-unit[:, 1] * dt, unit[:, 0] * dt, rise * dt])
    for radius, start, current in filaments(coil, set_up):
        stretch = np.array([radius, radius, 1])
        yield unit * stretch + [0, 0, start], tangent * (stretch * current)


def simsopt_coils(positions: Array, currents: Array) -> tuple[list[Array], list[Array], list[int]]:
    """Cut a filament into what simsopt calls coils, which it shares among its threads."""
    count = -(-len(positions) // BATCH)
    pieces = np.array_split(positions, count)
    # It averages over each coil's nodes, so a "current" of their number makes that a sum.
    return pieces, np.array_split(currents, count), [len(piece) for piece in pieces]


def simsopt_field(coil: Solenoid, set_up: SetUp, points: Array) -> Array:
    return sum(biot_savart_B(points, *simsopt_coils(*each)) for each in elements(coil, set_up))


def simsopt_time(coil: Solenoid, set_up: SetUp, points: Array) -> float:
    """The kernel's time (s) for all the points, scaled from as many as take PEER_SECONDS."""
    coils = simsopt_coils(*map(np.concatenate, zip(*elements(coil, set_up), strict=True)))
    trial, _ = best_time(lambda: biot_savart_B(points[:64], *coils))
    sample = points[: 64 * max(1, round(PEER_SECONDS / trial))]
    return best_time(lambda: biot_savart_B(sample, *coils))[0] * len(points) / len(sample)


class Check:
    """The reference field at a sample of some points, and errors against it."""

    def __init__(self, coil: Solenoid, points: Array) -> None:
        self.coil = coil
        self.picked = np.random.default_rng(0).choice(len(points), SAMPLE, replace=False)
        self.points = points[self.picked]
        fields = simsopt_field(coil, REFERENCE, np.vstack([self.points, [0, 0, coil.center_z]]))
        self.reference, self.central = fields[:-1], abs(fields[-1, 2])

    def error(self, field: Array) -> float:
        """The largest error, over the central field, of values at the sample's first points."""
        return np.linalg.norm(field - self.reference[: len(field)], axis=1).max() / self.central

    def cheapest(self, allowed: float) -> tuple[SetUp, float]:
        """The set-up with the fewest elements whose error is within `allowed`, and that error."""
        ladder = np.unique(np.geomspace(16, REFERENCE.per_turn, 70).round().astype(int)).tolist()
        exact = simsopt_field(self.coil, REFERENCE._replace(radial=1, axial=1), self.points)

        @cache
        def field(set_up: SetUp) -> Array:
            return simsopt_field(self.coil, set_up, self.points)

        def first_rung(rule: str) -> int:
            def is_ample(nodes: int) -> bool:
                return (
                    abs(field(SetUp(rule, nodes, 1, 1)) - exact).max() < allowed * self.central / 10
                )

            return bisect_left(ladder, True, key=is_ample)

        # Ample nodes for one filament; then the fewest filaments; then as few nodes as will do.
        rung, rule = min((first_rung(rule), rule) for rule in ("even", "Gauss"))
        sections = sorted(product(range(1, 6), range(1, 5)), key=np.prod)
        choices = (SetUp(rule, ladder[rung], *section) for section in sections)
        best = next(choice for choice in choices if self.error(field(choice)) <= allowed)
        for nodes in reversed(ladder[:rung]):
            if self.error(field(best._replace(per_turn=nodes))) > allowed:
                break
            best = best._replace(per_turn=nodes)
        return best, self.error(field(best))


@cache
def prepare(name: str, work: str, allowed: float) -> tuple[Check, SetUp, float]:
    """The check of some work on a coil, with the cheapest set-up for it and that set-up's error."""
    check = Check(coil_of(name), work_on(name, work)[0])
    return check, *check.cheapest(allowed)
