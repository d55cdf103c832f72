"""The path of a beam's reference particle through a bend, and how errors of the field move it.

The state y = (x, u) is the position and the direction, and obeys the equations of `tracks`. To
first order, an error dB of the field changes it by

    d(dy)/ds = A dy + (0, k u x dB),    with k = q / p.

With the transfer matrix M(s), which solves dM/ds = A M, a particle that is held at s0 has

    dy(s) = M(s) int_s0^s M^-1 (0, k u x dB) ds'.

So any function of the path is, to first order, a sum of the field along it, with an exact variance.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp
from scipy.linalg import expm

from helifield.coordinates import Array, as_numbers, cross
from helifield.errors import InputError
from helifield.posterior.evaluation import field_of_few
from helifield.posterior.frame import as_direction, as_position
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import SLACK
from helifield.posterior.sums import FieldSums
from helifield.quantities.integrals import NODES, Path, Quadrature, resolving_errors
from helifield.quantities.tracks import CURVATURE, FEWEST_STEPS, STATE, as_momentum, in_words

TOLERANCE = 1e-11  # of one step, in m and in rad
LONGEST_FLIGHT = 4  # in diagonals of the region. A path that is still inside by then has curled up.
EDGE = 0.5  # The path ends this share of the region's slack outside, so that it counts as inside.
# The straight lines that stand for the path. Their length errs by 2e-5 for a bend of 90 degrees.
LINES = 128
PLACES_PER_LINE = 8  # among which their corners are chosen


class Particle(NamedTuple):
    """A particle that passes the point `through` (m) along a unit `direction`.

    Its `curvature` is q / p, in 1 / (T m).
    """

    curvature: float
    through: Array
    direction: Array

    @classmethod
    def of(cls, momentum: Any, through: Any, direction: Any, charge: Any) -> Self:
        """Check a user's arguments."""
        size = as_momentum(momentum)
        charges = as_numbers(charge, "charge")
        if charges.ndim or not charges:
            raise InputError(f"charge is {charge!r}. Give -1 for an electron, or 1 for a proton.")
        unit = as_direction(direction, "direction")
        return cls(float(CURVATURE * charges / size), as_position(through, "through"), unit)


@dataclass(frozen=True, eq=False)
class Guide:
    """The field that guides the particle: `felt` (3, 3) times the model's, at the `read` places.

    To keep a particle in a surveyed plane, it feels only the component across that. If the survey
    is a `line`, given by a point (m) and a unit vector, the field is read on it.
    """

    model: Posterior
    felt: Array
    line: tuple[Array, Array] | None = None

    def read(self, points: Array) -> Array:
        """Where (n, 3) in m the model gives the field for these points (n, 3)."""
        if self.line is None:
            return points
        origin, unit = self.line
        return origin + np.outer((points - origin) @ unit, unit)

    def field(self, points: Array) -> Array:
        """The field (n, 3) in T."""
        places = self.read(points)
        few = field_of_few(self.model, places)
        return (self.model.unchecked_field(places) if few is None else few) @ self.felt


class ReferencePath:
    """A particle's whole way through the region. The distance s (m) runs from where it enters.

    It passes the particle's own point at s = `middle`, and leaves at s = `length`.
    """

    def __init__(self, guide: Guide, particle: Particle) -> None:
        self.guide = guide
        self.particle = particle
        self._before = self._follow(-1)
        self._after = self._follow(1)
        self.middle = float(-self._before.t_min)
        self.length = self.middle + float(self._after.t_max)

    def _follow(self, sense: int) -> OdeSolution:
        """The states from the particle's point to the region's edge, forwards or backwards."""
        curvature, through, direction = self.particle
        region = self.guide.model.region

        def slopes(_: float, state: Array) -> Array:
            field = self.guide.field(state[None, :3])[0]
            return np.append(state[3:], curvature * cross(state[3:], field))

        def beyond(points: Array) -> float:
            return region.distance(self.guide.read(points))[0]

        edge = max(beyond(through[None]), 0) + EDGE * SLACK * region.size

        def leaves(_: float, state: Array) -> float:
            return beyond(state[None, :3]) - edge

        leaves.terminal = True  # type: ignore[attr-defined]
        diagonal = np.linalg.norm(region.envelope.sides)
        found = solve_ivp(
            slopes,
            (0, sense * LONGEST_FLIGHT * diagonal),
            np.append(through, direction),
            "DOP853",
            dense_output=True,
            events=leaves,
            max_step=diagonal / FEWEST_STEPS,
            rtol=TOLERANCE,
            atol=TOLERANCE,
        )
        if not found.t_events[0].size:
            raise InputError(
                f"The path through {in_words(through)} curls up within the field. Check the "
                "momentum, which is in GeV/c."
            )
        return found.sol

    def states(self, s: Array) -> tuple[Array, Array]:
        """The points (n, 3) in m and the directions (n, 3), at the distances `s` (n,)."""
        from_middle = s - self.middle
        before = self._before(np.minimum(from_middle, 0))
        after = self._after(np.maximum(from_middle, 0))
        states = np.where(from_middle < 0, before, after).T
        return states[:, :3], states[:, 3:]

    @cached_property
    def corner_distances(self) -> Array:
        """The s of LINES + 1 corners, of which half are spread by length and half by angle."""
        s = np.linspace(0, self.length, LINES * PLACES_PER_LINE)
        turns = np.linalg.norm(np.diff(self.states(s)[1], axis=0), axis=1)
        progress = s / self.length + np.append(0, turns.cumsum()) / turns.sum()
        return np.interp(np.linspace(0, 2, LINES + 1), progress, s)

    @cached_property
    def corners(self) -> Array:
        """The corners (LINES + 1, 3), in m."""
        return self.states(self.corner_distances)[0]

    @cached_property
    def edges(self) -> Array:
        """The s of the edges of panels that resolve the field and its errors."""
        path = Path.through(self.guide.read(self.corners))
        panels = len(path.rule(resolving_errors(self.guide.model, path)).s) // len(NODES)
        corner = np.arange(LINES + 1)
        return np.interp(np.linspace(0, LINES, panels + 1), corner, self.corner_distances)

    def sigmas(self, s: Array, gradients: Array) -> Array:
        """The sigmas (k,) of k functions of the states at the distances `s` (m,).

        `gradients` (k, m, 6) are the derivatives of each function by each of those states.
        """
        rule = Quadrature.on_panels(np.unique([*self.edges, *s, self.middle]))
        places = np.union1d(rule.s, s)
        matrices = self._transfer_matrices(places)
        at_ends = np.einsum("kmi,mij->kmj", gradients, matrices[np.searchsorted(places, s)])
        # A node counts for an end if it lies on the way from the middle to that end.
        on_way = np.sign(rule.s - self.middle) - np.sign(rule.s - s[:, None])
        weights = on_way / 2 * rule.weights
        inverses = np.linalg.inv(matrices[np.searchsorted(places, rule.s)])
        by_kick = np.einsum("kmi,mn,nij->nkj", at_ends, weights, inverses[..., 3:], optimize=True)

        # g . (k u x dB) = k (g x u) . dB
        points, directions = self.states(rule.s)
        vectors = self.particle.curvature * np.cross(by_kick, directions[:, None]) @ self.guide.felt
        sums = FieldSums(self.guide.read(points)[:, None], vectors[:, None])
        return np.sqrt(sums.covariance(self.guide.model).diagonal())

    def _transfer_matrices(self, s: Array) -> Array:
        """M (n, 6, 6) from the first of some rising and close distances `s` (n,) to each."""
        points, directions = self.states((s[1:] + s[:-1]) / 2)
        field = self.guide.field(points)
        step = SLACK * self.guide.model.region.size
        curvature = self.particle.curvature
        rates = np.zeros((len(points), STATE, STATE))  # A
        rates[:, :3, 3:] = np.eye(3)
        for axis, unit in enumerate(np.eye(3)):
            slope = (self.guide.field(points + step * unit) - field) / step
            rates[:, 3:, axis] = curvature * np.cross(directions, slope)
            rates[:, 3:, 3 + axis] = curvature * np.cross(unit, field)
        steps: Iterable[Array] = expm(rates * np.diff(s)[:, None, None])
        products = accumulate(steps, lambda so_far, step: step @ so_far, initial=np.eye(STATE))
        return np.array(list(products))
