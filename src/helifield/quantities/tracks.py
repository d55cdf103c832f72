"""Charged particles, followed through a model's field.

A particle's state is its position x and its direction u, six numbers in all. Along its path,

    dx/ds = u    and    du/ds = (q / p) u x B.

The path's length s is the variable, and not z, so that a particle may turn back on its way.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.constants import nano, speed_of_light
from scipy.integrate import DOP853

from helifield.coordinates import (
    Array,
    Indices,
    Mask,
    as_numbers,
    as_points,
    chunks,
    cross,
    in_metres,
)
from helifield.errors import ExtrapolationWarning, InputError
from helifield.posterior.evaluation import field_of_few
from helifield.posterior.frame import MICROMETRES
from helifield.posterior.posterior import Posterior
from helifield.threads import one_thread

CURVATURE = nano * speed_of_light  # 1/m, of a proton of 1 GeV/c in 1 T
STATE = 6  # numbers: x, y, z and the direction
BATCH = 1000  # particles that share their steps
MOST_PARTICLES = 100_000
LEAST_MOMENTUM = 1e-12  # GeV/c

TOLERANCE = 1e-12  # of one step, in m and in rad
RELATIVE_TOLERANCE = 3e-14  # about the least that scipy allows, so that TOLERANCE decides
FEWEST_STEPS = 32  # in a flight. Longer steps could pass over a short magnet.
FIRST_STEP_DIVISOR = 100  # The first step is so much shorter than the longest, and then they grow.
MOST_STEPS = 20_000
MOST_STEPS_OUTSIDE = 200  # Beyond the region a series can grow wild, and the steps tiny.
# A particle is lost if it gains less than this share of its way in two turns, or in a flight as
# long as its way and the region together.
LEAST_GAIN = 0.01
BISECTIONS = 50  # find the crossing of a plane within a step to rounding

# Within a step the solver's track is a polynomial of degree 7, which these places determine.
PLACES = chebyshev.chebpts2(16)
TO_SERIES = np.linalg.pinv(chebyshev.chebvander(PLACES, 7))


class Particles(NamedTuple):
    """A user's arguments with one row for each particle, and the `shape` that they broadcast to."""

    shape: tuple[int, ...]
    positions: Array  # (n, 3), in m
    momenta: Array  # (n, 3), in GeV/c
    charges: Array  # (n,)
    planes: Array  # (n,): the z (m) that each is to reach


class Lost(Exception):
    """The particle in this `row` of a batch was given up, for a `reason` in words."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row
        self.reason = reason


@one_thread()
def track(
    model: Posterior, position: ArrayLike, momentum: ArrayLike, charge: ArrayLike, z: ArrayLike
) -> tuple[Array, Array]:
    """The positions (m) and momenta (GeV/c), each (..., 3), on first reaching the plane at z."""
    particles = _checked_particles(position, momentum, charge, z)
    sizes = np.hypot.reduce(particles.momenta, axis=1, keepdims=True)
    if (sizes < LEAST_MOMENTUM).any():
        raise InputError(f"momentum is zero, or below {LEAST_MOMENTUM:g}. Give it in GeV/c.")

    states = np.hstack([particles.positions, particles.momenta / sizes])
    exits = np.full(particles.positions.shape, np.nan)
    for batch in chunks(len(states), BATCH):
        try:
            with np.errstate(all="ignore"):  # Far outside the region, the terms overflow.
                bends = CURVATURE * particles.charges[batch] / sizes[batch, 0]
                Tracker(model, states[batch], bends, particles.planes[batch], exits[batch]).run()
        except Lost as lost:
            row = batch.start + lost.row
            message = _lost_message(model, particles, row, states[row, :3], exits[row], lost.reason)
            raise InputError(message) from None
    _warn_of_exits(model, exits, is_single=not particles.shape)

    directions = states[:, 3:]
    momenta = sizes * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    positions = np.column_stack([states[:, :2], particles.planes])
    return positions.reshape(*particles.shape, 3), momenta.reshape(*particles.shape, 3)


class Tracker:
    """Moves a batch of n particles to their planes, with steps that they all share.

    Parameters
    ----------
    states : ndarray, shape (n, 6)
        Where they start. These are changed in place.
    bends : ndarray, shape (n,)
        q / p, in 1 / (T m).
    planes : ndarray, shape (n,)
        The z (m) that each is to reach.
    exits : ndarray, shape (n, 3)
        NaN at first. It is set in place to where each particle first is outside the region.
    """

    def __init__(
        self, model: Posterior, states: Array, bends: Array, planes: Array, exits: Array
    ) -> None:
        self.model = model
        self.states = states
        self.bends = bends
        self.planes = planes
        self.exits = exits

        to_plane = planes - states[:, 2]
        self.senses = np.sign(to_plane)
        self.ways = abs(to_plane)
        self.flights = self.ways + np.linalg.norm(model.region.largest.sides)
        self.moving = np.flatnonzero(self.senses)  # the rows that have yet to arrive
        self.steps_outside = np.zeros(len(states))
        self.closest = self.ways.copy()  # each one's distance (m) from its plane at its last gain
        self.idleness = np.zeros(len(states))  # since that gain; at 1 it is lost

    def run(self) -> None:
        """Step until all have arrived, or raise `Lost`."""
        solver = None
        for _ in range(MOST_STEPS):
            if not len(self.moving):
                return
            if solver is None or solver.n != STATE * len(self.moving):
                solver = self._new_solver(solver)
            path = self._step(solver)
            points, arrived = self._advance(path)
            self._note_exits(points, arrived)
            self._check_progress(path, points, arrived, solver.step_size)
            self.moving = self.moving[~arrived]
        if len(self.moving):
            raise Lost(self.moving[0], f"it had taken the {MOST_STEPS:,} steps that are allowed")

    def _slopes(self, _: float, flat_states: Array) -> Array:
        """dx/ds and du/ds of the moving particles, flattened as their states are."""
        states = flat_states.reshape(-1, STATE)
        directions = states[:, 3:]
        bends = self.bends[self.moving]
        is_charged = bends != 0
        points = states[is_charged, :3]

        field = np.zeros(directions.shape)
        few = field_of_few(self.model, points)
        field[is_charged] = self.model.unchecked_field(points) if few is None else few
        curvatures = bends[:, None] * cross(directions.T, field.T).T
        return np.hstack([directions, curvatures]).ravel()

    def _new_solver(self, previous: DOP853 | None) -> DOP853:
        """A solver for the particles that are still moving."""
        longest = self.flights[self.moving].min() / FEWEST_STEPS
        return DOP853(
            self._slopes,
            t0=0,
            y0=self.states[self.moving].ravel(),
            t_bound=np.inf,
            first_step=longest / FIRST_STEP_DIVISOR if previous is None else previous.step_size,
            max_step=longest,
            rtol=RELATIVE_TOLERANCE,
            # The solver bounds the RMS of all errors, in which one particle's would drown.
            atol=TOLERANCE / np.sqrt(len(self.moving)),
        )

    def _step(self, solver: DOP853) -> Array:
        """Take one step, and return the states (PLACES, moving, 6) along it."""
        failure = solver.step()
        if failure:
            sharpest = np.nan_to_num(abs(solver.f), nan=np.inf).argmax() // STATE
            raise Lost(self.moving[sharpest], "the field there bends it too sharply to follow")
        s = solver.t_old + solver.step_size * (PLACES + 1) / 2
        return solver.dense_output()(s).T.reshape(len(PLACES), -1, STATE)

    def _advance(self, path: Array) -> tuple[Array, Mask]:
        """Move each particle to the end of a step's `path`, or to its plane if it reaches that.

        Returns the points (PLACES, moving, 3), which stop at the plane, and which have arrived.
        """
        moving = self.moving
        planes = self.planes[moving]
        is_past = self.senses[moving] * (path[..., 2] - planes) >= 0
        has_passed = np.logical_or.accumulate(is_past)
        arrived = has_passed[-1]
        self.states[moving] = path[-1]
        if arrived.any():
            first_past = has_passed[:, arrived].argmax(axis=0)
            self.states[moving[arrived]] = _crossing(path[:, arrived], planes[arrived], first_past)
        points = np.where(has_passed[..., None], self.states[moving, :3], path[..., :3])
        return points, arrived

    def _note_exits(self, points: Array, arrived: Mask) -> None:
        """Record where charged particles leave the region, and give up one that stays outside."""
        moving = self.moving
        outside = ~self.model.region.contains(points) & (self.bends[moving] != 0)
        leaving = np.flatnonzero(outside.any(axis=0) & np.isnan(self.exits[moving, 0]))
        first_outside = outside.argmax(axis=0)[leaving]
        self.exits[moving[leaving]] = points[first_outside, leaving]

        self.steps_outside[moving] += outside[-1] & ~arrived
        if self.steps_outside.max() > MOST_STEPS_OUTSIDE:
            raise Lost(
                moving[self.steps_outside[moving].argmax()],
                f"it had taken the {MOST_STEPS_OUTSIDE} steps that are allowed outside the region",
            )

    def _check_progress(self, path: Array, points: Array, arrived: Mask, step: float) -> None:
        """Give up a particle that curls up or flies away, and comes no nearer to its plane."""
        moving = self.moving
        angles = np.linalg.norm(np.diff(path[..., 3:], axis=0), axis=-1)
        turns = angles.sum(axis=0) / (2 * np.pi)
        self.idleness[moving] += np.maximum(turns / 2, step / self.flights[moving])

        gaps = abs(points[..., 2] - self.planes[moving]).min(axis=0)
        gained = arrived | (gaps < self.closest[moving] - LEAST_GAIN * self.ways[moving])
        self.closest[moving[gained]] = gaps[gained]
        self.idleness[moving[gained]] = 0

        idlest = moving[self.idleness[moving].argmax()]
        if self.idleness[idlest] > 1:
            raise Lost(
                idlest,
                f"it gained less than {LEAST_GAIN:.0%} of its way in two turns or in "
                f"{self.flights[idlest]:.3g} m of flight",
            )


def _crossing(path: Array, planes: Array, first_past: Indices) -> Array:
    """The states (n, 6) on the `planes`, from those at PLACES and the first place past each."""
    start = path[0]
    series = np.tensordot(TO_SERIES, path - start, axes=1)
    gaps = planes - start[:, 2]
    low = PLACES[np.maximum(first_past - 1, 0)]
    high = PLACES[first_past]
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        advance = chebyshev.chebval(middle, series[..., 2], tensor=False)
        is_short = (advance - gaps) * np.sign(gaps) < 0
        low = np.where(is_short, middle, low)
        high = np.where(is_short, high, middle)
    return start + chebyshev.chebval(high[:, None], series, tensor=False)


def as_momentum(momentum: ArrayLike) -> float:
    """Check the size (GeV/c) of a beam's momentum."""
    size = as_numbers(momentum, "momentum")
    if size.ndim or size < LEAST_MOMENTUM:
        raise InputError(f"momentum is {momentum!r}. Give one positive number, in GeV/c.")
    return float(size)


def _checked_particles(
    position: ArrayLike, momentum: ArrayLike, charge: ArrayLike, z: ArrayLike
) -> Particles:
    positions = as_points(in_metres(position, "position"), "position")
    momenta = as_numbers(momentum, "momentum")
    charges = as_numbers(charge, "charge")
    planes = as_numbers(in_metres(z, "z"), "z")
    if momenta.shape[-1:] != (3,):
        raise InputError(f"momentum has shape {momenta.shape}. Give px, py and pz in GeV/c.")
    shape = _common_shape(positions.shape[:-1], momenta.shape[:-1], charges.shape, planes.shape)
    return Particles(
        shape=shape,
        positions=np.broadcast_to(positions, (*shape, 3)).reshape(-1, 3),
        momenta=np.broadcast_to(momenta, (*shape, 3)).reshape(-1, 3),
        charges=np.broadcast_to(charges, shape).ravel(),
        planes=np.broadcast_to(planes, shape).ravel(),
    )


def _common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that those of the positions, momenta, charges and planes broadcast to."""
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            "position, momentum, charge and z are for {}, {}, {} and {} particles. Give each "
            "once, or once for every particle.".format(*shapes)
        ) from None
    count = np.prod(shape)
    if count > MOST_PARTICLES:
        raise InputError(
            f"{count:,} particles are more than the {MOST_PARTICLES:,} that one call takes. "
            "Export a map to a tracking code."
        )
    return shape


def _lost_message(
    model: Posterior, particles: Particles, row: int, last: Array, exit_point: Array, reason: str
) -> str:
    """Why the particle in `row` was given up at the position `last`."""
    who = "The particle"
    if particles.shape:
        index = np.unravel_index(row, particles.shape)
        who = f"Particle {', '.join(map(str, index))}"
    text = (
        f"{who} does not reach z = {particles.planes[row]:.6g} m. It was given up at "
        f"{in_words(last)}, as {reason}."
    )
    if np.isfinite(exit_point[0]):
        text += f" It left the fitted region ({model.region}) near {in_words(exit_point)}."
    return (
        f"{text} Check z and the momentum, which is in GeV/c. To retrace a track, reverse both the "
        "momentum and the charge."
    )


def _warn_of_exits(model: Posterior, exits: Array, is_single: bool) -> None:
    """Warn if any track leaves the region. `exits` (n, 3) are NaN for those that do not."""
    outside = exits[np.isfinite(exits[:, 0])]
    if not len(outside):
        return
    who = "The track runs" if is_single else f"{len(outside):,} of {len(exits):,} tracks run"
    warnings.warn(
        f"{who} outside the fitted region ({model.region}), first near {in_words(outside[0])}. "
        "There the model extrapolates and can be far off.",
        ExtrapolationWarning,
        stacklevel=5,  # past `track`, `one_thread` and `Model.track`
    )


def in_words(point: Array) -> str:
    """A position (3,) for a message."""
    return "({:z.4g}, {:z.4g}, {:z.4g}) m".format(*np.round(point, MICROMETRES))
