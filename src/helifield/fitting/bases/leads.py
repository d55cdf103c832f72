"""Leads at the open ends of a simulated coil."""

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.domain import Domain
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.terms.base import Triples, as_triples
from helifield.terms.ends import Leads


def leads(domain: Domain, ends: Triples) -> list[Block]:
    """One lead from each end. Six more around it can take up the cable's width, or a wrong end."""
    cylinder, around = domain.cylinder, []
    exact = cylinder.frame.local(np.array(ends))
    for end in exact:
        angle = np.arctan2(end[1], end[0])
        cos, sin = np.cos(angle), np.sin(angle)
        shifts = 0.02 * cylinder.radius * np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        around += [*(end + shifts), *(end - shifts)]

    def block(name: str, places: Array, cost: float) -> Block:
        def build(indices: Indices) -> FieldColumns:
            return FieldColumns(Leads(as_triples(places[indices]), cylinder.center))

        every = np.arange(len(places))
        end, size = (
            every * len(ends) // len(places),
            np.maximum(domain.size(build(every).terms), 1e-100),
        )
        # Neighbouring leads act through their differences, so tuning would find their currents
        # too small. They may carry as much (A) as it takes to make the whole field.
        current = domain.strength * cylinder.radius / 2e-7
        features = [
            Feature(1.0, 0.0, 1e-6, end),
            undivided(end),
            Feature(np.log(current * size), 1.0, 1e-6),
        ]
        return Block(name, build, size, features, 0 * every, lambda _: every >= 0, cost)

    return [
        block("leads", exact, -np.inf),
        block("near leads", np.array(around), SETTINGS.min_gain),
    ]
