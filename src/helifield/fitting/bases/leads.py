"""Half-infinite leads, which give a simulated coil's open ends their curl."""

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.domain import (
    MIN_TERM_SIZE,
    Domain,
    fixed_factor,
    fixed_level,
    try_all,
    unranked,
)
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import ALWAYS_KEPT, Block, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.terms.base import Triples, as_triples
from helifield.terms.ends import MU0_OVER_4PI, Leads

# The further leads start this share of the survey's radius from an end: near enough that their
# differences are the derivatives of a lead's field by its place.
NEAR_LEAD_DISTANCE = 0.02


def leads(domain: Domain, ends: Triples) -> list[Block]:
    """A block with one lead from each of the `ends` (m), and one with six more around each.

    The first is always in the fit. The second can take up the cable's width, or a misplaced end.
    """
    exact = domain.cylinder.frame.local(np.array(ends))
    distance = NEAR_LEAD_DISTANCE * domain.cylinder.radius
    near = np.array([_places_around(end, distance) for end in exact])
    return [
        _lead_block("leads", domain, exact[:, None], cost=ALWAYS_KEPT),
        _lead_block("near leads", domain, near, cost=SETTINGS.min_gain),
    ]


def _places_around(end: Array, distance: float) -> Array:
    """The six places (6, 3) at a `distance` (m) from an end, either way along r, theta and z."""
    theta = np.arctan2(end[1], end[0])
    cos = np.cos(theta)
    sin = np.sin(theta)
    directions = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    shifts = distance * directions
    return np.vstack([end + shifts, end - shifts])


def _lead_block(name: str, domain: Domain, starts: Array, cost: float) -> Block:
    """Leads from `starts` (ends, leads of each, 3) in m. Those of one end form a section."""
    places = starts.reshape(-1, 3)
    every = np.arange(len(places))
    end = every // starts.shape[1]

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(Leads(as_triples(places[indices]), domain.cylinder.center))

    size = np.maximum(domain.size(build(every).terms), MIN_TERM_SIZE)
    # Neighbouring leads act through their differences, so tuning would find their currents too
    # small. The prior is fixed at the current (A) that makes the whole field, B = mu0 I / (2 pi r).
    current = domain.strength * domain.cylinder.radius / (2 * MU0_OVER_4PI)
    return Block(
        name=name,
        build=build,
        size=size,
        features=[fixed_level(section=end), undivided(end), fixed_factor(np.log(current * size))],
        rank=unranked(len(places)),
        trial=try_all,
        cost=cost,
    )
