"""The rate of the inner loop, against the processor's limit for its arithmetic."""

import math

import numba
import numpy as np

from benchmarks.timing import best_time, print_table
from helifield.coordinates import Array
from helifield.sources.ideal.integration import OPTIONS, sum_columns

COLUMNS = 48  # as in a typical piece of the winding
SOURCES = 200_000


@numba.njit(**OPTIONS)
def roots_and_quotients(values: Array, out: Array, repeats: int) -> None:
    """Only the square root and the division, which share one unit and take longest."""
    for k in range(repeats):
        for j in range(len(values)):
            out[j] = k / math.sqrt(values[j])


def measure() -> None:
    random = np.random.default_rng(0)
    rho2, height, plain, moment = random.uniform(1, 2, (4, COLUMNS))
    shifts, shares = random.random((2, SOURCES))
    seconds, _ = best_time(
        lambda: sum_columns(COLUMNS, rho2, height, SOURCES, shifts, shares, plain, moment), 20
    )
    values, out = random.uniform(1, 2, (2, 10 * COLUMNS))
    limit, _ = best_time(lambda: roots_and_quotients(values, out, SOURCES // 10), 20)
    terms = COLUMNS * SOURCES / 1e6
    print_table(
        "The inner loop, on one thread",
        ["Million terms a second", "Limit", "Share of the limit"],
        [[terms / seconds, terms / limit, f"{limit / seconds:.0%}"]],
    )
