"""Solenoid.field_on_grid beside cfsem and magpylib."""

from collections.abc import Callable, Iterator

import cfsem
import magpylib
import numpy as np

from benchmarks.cases import GRID, work_on
from benchmarks.timing import best_time, print_table
from benchmarks.wires import SAMPLE, SetUp, elements, filaments, prepare
from helifield import Solenoid
from helifield.coordinates import Array, to_cartesian
from helifield.sources.source import MU0

Field = Callable[[Array], Array]


def measure() -> None:
    header = ["Coil", "Peer", "Set-up", "Time (s)", "Error", "helifield is times faster"]
    print_table("Beside other codes: grid", header, (row for name in "ABC" for row in rows(name)))


def rows(name: str) -> Iterator[list[object]]:
    points, call = work_on(name, GRID)
    check, set_up, _ = prepare(name, GRID, 1e-8)
    coil = check.coil
    ours, _ = best_time(call, repeats=7)
    corners = set_up._replace(rule="polyline", per_turn=2 * set_up.per_turn)
    for peer, how, field, count in (
        ("cfsem", set_up, with_cfsem(coil, set_up), SAMPLE),
        ("magpylib", corners, with_magpylib(coil, corners), 4),
    ):
        seconds, values = best_time(lambda f=field, n=count: f(check.points[:n]), repeats=2)
        seconds *= len(points) / count
        yield [name, peer, how, seconds, f"{check.error(values):.0e}", seconds / ours]


def with_cfsem(coil: Solenoid, set_up: SetUp) -> Field:
    """Its point elements, which take simsopt's quadrature and so beat its straight segments."""
    positions, currents = map(np.concatenate, zip(*elements(coil, set_up), strict=True))
    # It takes each element by its start, and puts it at its middle. Short ones keep that exact.
    steps = 1e-3 * currents / coil.current
    wire = tuple((positions - steps / 2).T.copy()), tuple(steps.T.copy())
    amperes = np.full(len(steps), 1e3 * coil.current)
    return lambda points: np.column_stack(
        cfsem.flux_density_point_segment(tuple(points.T.copy()), *wire, amperes, par=True)
    )


def with_magpylib(coil: Solenoid, set_up: SetUp) -> Field:
    """Polylines, with their corners moved outwards so that each turn keeps its area."""
    t, step = np.linspace(
        0, 2 * np.pi * coil.turns, round(coil.turns) * set_up.per_turn + 1, retstep=True
    )
    widen, rise = np.sqrt(step / np.sin(step)), coil.pitch / (2 * np.pi)
    wires = [
        magpylib.current.Polyline(
            current=current, vertices=to_cartesian(widen * a, t, z + rise * t)
        )
        for a, z, current in filaments(coil, set_up)
    ]
    # A point at a time, because it builds arrays of segments x points.
    return lambda points: MU0 * np.array([sum(wire.getH(p) for wire in wires) for p in points])
