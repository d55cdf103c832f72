"""Time a call, and print a table."""

import resource
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from helifield.sources.numerics.threads import thread_count

Result = TypeVar("Result")


def processor_time() -> float:
    """The processor time (s) of this process, and of its children that have finished."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_time(
    call: Callable[[], Result], repeats: int = 3, clock: Callable[[], float] | None = None
) -> tuple[float, Result]:
    """The shortest time (s) of some calls, and a result.

    Unless a `clock` is given, one thread is measured in processor time, which other work disturbs
    less, and several threads in elapsed time.
    """
    clock = clock or (processor_time if thread_count() == 1 else time.perf_counter)
    times = []
    for _ in range(repeats):
        start = clock()
        result = call()
        times.append(clock() - start)
    return min(times), result


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10f}".rstrip("0").rstrip(".")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (figure(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
