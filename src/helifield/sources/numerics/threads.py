"""Share work among the job's threads.

The compiled loops release the interpreter's lock and run on ordinary threads that last for one
call. Unlike numba's own thread pools, that is safe under fork and when called from several threads.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from helifield.coordinates import chunks


def thread_count() -> int:
    """NUMBA_NUM_THREADS, else OMP_NUM_THREADS, else the number of cores that the job may use."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        # OpenMP allows a list, with one number for each level of nesting.
        levels = os.environ.get(name, "").split(",")
        setting = levels[0].strip()
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[slice], None], count: int, batch: int) -> None:
    """Call `work` on slices that cover range(count). The slices do not depend on the threads."""
    slices = chunks(count, batch)
    threads = min(thread_count(), len(slices))
    if threads <= 1:
        for part in slices:
            work(part)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(work, slices))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the whole queue
