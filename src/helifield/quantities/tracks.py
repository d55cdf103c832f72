"""Charged particles, followed through a model's field."""

import warnings

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.constants import c
from scipy.integrate import DOP853

from helifield.coordinates import Array, Indices, as_numbers, as_points, chunks, cross, in_metres
from helifield.errors import ExtrapolationWarning, InputError
from helifield.posterior.evaluation import field_of_few
from helifield.posterior.posterior import Posterior
from helifield.threads import one_thread

TOLERANCE = 1e-12  # of one step, in m and in rad
BATCH = 1000  # particles that share their steps
MOST_PARTICLES = 100_000
LEAST_MOMENTUM = 1e-12  # GeV/c
MOST_STEPS = 20_000
MOST_STEPS_OUTSIDE = 200  # Beyond the region a series can grow wild, and the steps tiny.
# A particle is lost if it gains less than this share of its way in two turns, or in a flight as
# long as its way and the region together.
LEAST_GAIN = 0.01

# Within a step the solver's track is a polynomial of degree 7, which these places determine.
PLACES = chebyshev.chebpts2(16)
TO_SERIES = np.linalg.pinv(chebyshev.chebvander(PLACES, 7))


class Lost(Exception):
    """Its arguments are the particle's row, its last position and why it was given up."""


@one_thread()
def track(
    model: Posterior, position: ArrayLike, momentum: ArrayLike, charge: ArrayLike, z: ArrayLike
) -> tuple[Array, Array]:
    """The positions (m) and momenta (GeV/c), each (..., 3), on first reaching the plane at z."""
    shape, points, momenta, charges, planes = _particles(position, momentum, charge, z)
    sizes = np.hypot.reduce(momenta, axis=1, keepdims=True)
    if (sizes < LEAST_MOMENTUM).any():
        raise InputError(f"momentum is zero, or below {LEAST_MOMENTUM:g}. Give it in GeV/c.")
    states, exits = np.hstack([points, momenta / sizes]), np.full_like(points, np.nan)
    for part in chunks(len(states), BATCH):
        try:
            with np.errstate(all="ignore"):  # Far outside the region, the terms overflow.
                bends = 1e-9 * c * charges[part] / sizes[part, 0]
                _follow(model, states[part], bends, planes[part], exits[part])
        except Lost as lost:
            row, place, why = part.start + lost.args[0], *lost.args[1:]
            index = ", ".join(map(str, np.unravel_index(row, shape)))
            left = f" It left the fitted region ({model.region}) near {_place(exits[row])}."
            raise InputError(
                f"{f'Particle {index}' if shape else 'The particle'} does not reach z = "
                f"{planes[row]:.6g} m. It was given up at {_place(place)}, as {why}."
                f"{left * bool(np.isfinite(exits[row, 0]))} Check z and the momentum, which is in "
                "GeV/c. To retrace a track, reverse both the momentum and the charge."
            ) from None
    if len(outside := exits[np.isfinite(exits[:, 0])]):
        who = f"{len(outside):,} of {len(exits):,} tracks run" if shape else "The track runs"
        warnings.warn(
            f"{who} outside the fitted region ({model.region}), first near {_place(outside[0])}. "
            "There the model extrapolates and can be far off.",
            ExtrapolationWarning,
            stacklevel=4,  # past `one_thread` and `Model.track`
        )
    momenta = sizes * states[:, 3:] / np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
    return np.column_stack([states[:, :2], planes]).reshape(*shape, 3), momenta.reshape(*shape, 3)


def _particles(
    position: ArrayLike, momentum: ArrayLike, charge: ArrayLike, z: ArrayLike
) -> tuple[tuple[int, ...], Array, Array, Array, Array]:
    """The shape that the arguments broadcast to, and each of them with one row for a particle."""
    vectors = (
        as_points(in_metres(position, "position"), "position"),
        as_numbers(momentum, "momentum"),
    )
    numbers = as_numbers(charge, "charge"), as_numbers(in_metres(z, "z"), "z")
    if vectors[1].shape[-1:] != (3,):
        raise InputError(f"momentum has shape {vectors[1].shape}. Give px, py and pz in GeV/c.")
    shapes = [each.shape[:-1] for each in vectors] + [each.shape for each in numbers]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            "position, momentum, charge and z are for {}, {}, {} and {} particles. Give each "
            "once, or once for every particle.".format(*shapes)
        ) from None
    if (count := np.prod(shape)) > MOST_PARTICLES:
        raise InputError(
            f"{count:,} particles are more than the {MOST_PARTICLES:,} that one call takes. "
            "Export a map to a tracking code."
        )
    points, momenta = (np.broadcast_to(each, (*shape, 3)).reshape(-1, 3) for each in vectors)
    charges, planes = (np.broadcast_to(each, shape).ravel() for each in numbers)
    return shape, points, momenta, charges, planes


def _follow(model: Posterior, states: Array, bends: Array, planes: Array, exits: Array) -> None:
    """Move the `states` (n, 6) to their planes, and note in `exits` where each first is outside.

    A state is the position x and the direction u. Along the path,  dx/ds = u  and
    du/ds = (q / p) u x B,  with q / p in `bends`. The path's length is the variable, and not z,
    so that a particle may turn back on its way.
    """
    region, sides = model.region, np.sign(planes - states[:, 2])
    ways = abs(planes - states[:, 2])
    flights = ways + np.linalg.norm(np.subtract(region.largest.high, region.largest.low))
    nearest, (idle, strays) = ways.copy(), np.zeros((2, len(states)))
    rows, solver = np.flatnonzero(sides), None

    def slopes(_: float, flat: Array) -> Array:
        x, u = flat.reshape(-1, 6)[:, :3], flat.reshape(-1, 6)[:, 3:]
        field, charged = np.zeros_like(u), bends[rows] != 0
        singly = field_of_few(model, x[charged])
        field[charged] = model.unchecked_field(x[charged]) if singly is None else singly
        return np.hstack([u, bends[rows, None] * cross(u.T, field.T).T]).ravel()

    def lost(which: int, why: str) -> Lost:
        return Lost(rows[which], states[rows[which], :3], why)

    for _ in range(MOST_STEPS):
        if not len(rows):
            return
        if solver is None or solver.n != 6 * len(rows):
            longest = flights[rows].min() / 32  # Longer steps could pass over a short magnet.
            # The solver bounds the RMS of all errors, in which one particle's would drown.
            tolerance = TOLERANCE / np.sqrt(len(rows))
            step = solver.step_size if solver else longest / 100
            options = {"first_step": step, "max_step": longest, "rtol": 3e-14, "atol": tolerance}
            solver = DOP853(slopes, 0, states[rows].ravel(), np.inf, **options)
        if solver.step():
            sharpest = np.nan_to_num(abs(solver.f), nan=np.inf).argmax() // 6
            raise lost(sharpest, "the field there bends it too sharply to follow")
        lengths = solver.t_old + solver.step_size * (PLACES + 1) / 2
        path = solver.dense_output()(lengths).T.reshape(len(PLACES), -1, 6)
        beyond = np.logical_or.accumulate(sides[rows] * (path[..., 2] - planes[rows]) >= 0)
        states[rows], arrived = path[-1], beyond[-1]
        if arrived.any():
            states[rows[arrived]] = _crossing(
                path[:, arrived], planes[rows[arrived]], beyond[:, arrived].argmax(axis=0)
            )
        points = np.where(beyond[..., None], states[rows, :3], path[..., :3])
        outside = ~region.contains(points) & (bends[rows] != 0)
        leaving = np.flatnonzero(outside.any(axis=0) & np.isnan(exits[rows, 0]))
        exits[rows[leaving]] = points[outside.argmax(axis=0)[leaving], leaving]
        strays[rows] += outside[-1] & ~arrived
        if strays.max() > MOST_STEPS_OUTSIDE:
            why = f"it had taken the {MOST_STEPS_OUTSIDE} steps that are allowed outside the region"
            raise lost(int(strays[rows].argmax()), why)

        turns = np.linalg.norm(np.diff(path[..., 3:], axis=0), axis=-1).sum(axis=0) / (2 * np.pi)
        idle[rows] += np.maximum(turns / 2, solver.step_size / flights[rows])
        gaps = abs(points[..., 2] - planes[rows]).min(axis=0)
        gained = arrived | (gaps < nearest[rows] - LEAST_GAIN * ways[rows])
        nearest[rows[gained]], idle[rows[gained]] = gaps[gained], 0
        if idle[rows[worst := int(idle[rows].argmax())]] > 1:
            raise lost(
                worst,
                f"it gained less than {LEAST_GAIN:.0%} of its way in two turns or in "
                f"{flights[rows[worst]]:.3g} m of flight",
            )
        rows = rows[~arrived]
    if len(rows):
        raise lost(0, f"it had taken the {MOST_STEPS:,} steps that are allowed")


def _crossing(path: Array, planes: Array, first: Indices) -> Array:
    """The states (n, 6) on the planes, from those at PLACES and the `first` place beyond each."""
    series = np.tensordot(TO_SERIES, path - path[0], axes=1)
    low, high, gaps = PLACES[np.maximum(first - 1, 0)], PLACES[first], planes - path[0, :, 2]
    for _ in range(50):  # Bisection, for all particles at once.
        half = (low + high) / 2
        short = (chebyshev.chebval(half, series[..., 2], tensor=False) - gaps) * np.sign(gaps) < 0
        low, high = np.where(short, half, low), np.where(short, high, half)
    return path[0] + chebyshev.chebval(high[:, None], series, tensor=False)


def _place(point: Array) -> str:
    return "({:z.4g}, {:z.4g}, {:z.4g}) m".format(*np.round(point, 6))
