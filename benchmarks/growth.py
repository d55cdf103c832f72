"""Time and memory at ten times the points, and time at ten times the turns."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.cases import TOLERANCE, axes_of, coil_of, in_region, near_ends
from benchmarks.timing import best_time, print_table, verdict

POINTS = 2**20
ONE_AT_A_TIME = 400  # too few points for a table
NOISE = 1.1  # a ratio of times is good to about this factor


def measure() -> None:
    header = ["Work on C", "Time (s)", "Tenfold (s)", "Ratio", "Target"]
    memory = ["Memory beyond the output (MB)", "Tenfold (MB)"]
    print_table("Ten times the points, from a million", header + memory, more_points())
    print_table("Ten times the turns", header, more_turns())


def more_points() -> Iterator[list[object]]:
    coil, (r, theta, z) = coil_of("C", tolerance=TOLERANCE), axes_of("C")
    planes, points = POINTS // (r.size * theta.size), in_region("C", 10 * POINTS)
    grids = [np.linspace(z[0], z[-1], factor * planes) for factor in (1, 10)]
    for work, calls in {
        "`field_on_grid`": [partial(coil.field_on_grid, r, theta, axis) for axis in grids],
        "`field`": [partial(coil.field, points[:POINTS]), partial(coil.field, points)],
    }.items():
        few, many = (best_time(call)[0] for call in calls)
        met = verdict("linear", many / few <= 10 * NOISE)
        yield [work, few, many, many / few, met, *map(working_memory, calls)]


def working_memory(call: Callable[[], object]) -> float:
    """The peak of a call's allocations less its result, in MB."""
    tracemalloc.start()
    result = call()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def more_turns() -> Iterator[list[object]]:
    coil = coil_of("C", tolerance=TOLERANCE)
    axes, region, ends = axes_of("C"), in_region("C"), near_ends("C", ONE_AT_A_TIME)
    for change, other in {
        "longer": coil_of("C", tolerance=TOLERANCE, length=10 * coil.length),
        "finer": coil_of("C", tolerance=TOLERANCE, pitch=coil.pitch / 10),
    }.items():
        for work, call in {
            "`field_on_grid`": lambda c: c.field_on_grid(*axes),
            "`field` in the study's region": lambda c: c.field(region),
            f"`field` at {ONE_AT_A_TIME} points near the ends and outside": lambda c: c.field(
                ends + np.sign(ends) * [0, 0, (c.length - coil.length) / 2]
            ),
        }.items():
            few, many = (best_time(partial(call, c), repeats=5)[0] for c in (coil, other))
            yield [f"{work}, {change} coil", few, many, many / few, verdict("2", many < 2 * few)]
