"""How NumPy and its linear algebra are set up while helifield computes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. More gain little on small blocks, and crawl on a busy machine."""
    with _pools("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"), np.errstate():
        # NumPy copies rows that are short beside its buffer before it broadcasts over them, which
        # doubles the time for a table of terms. `errstate` puts the buffer's size back.
        np.setbufsize(512)
        yield


@cache
def _pools(with_scipy: bool) -> ThreadpoolController:
    """The libraries that are loaded. scipy brings a BLAS of its own, so they are listed again."""
    return ThreadpoolController()
