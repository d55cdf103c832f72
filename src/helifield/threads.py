"""How NumPy and its linear algebra are set up while helifield computes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# NumPy copies rows that are short beside its buffer before it broadcasts over them, which doubles
# the time for a table of terms. A buffer of so few elements avoids that.
BUFFER_SIZE = 512


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. More gain little on small blocks, and crawl on a busy machine."""
    pools = _pools(with_scipy="scipy.linalg" in sys.modules)
    with pools.limit(limits=1, user_api="blas"), np.errstate():
        np.setbufsize(BUFFER_SIZE)  # `errstate` puts the size back
        yield


@cache
def _pools(with_scipy: bool) -> ThreadpoolController:
    """The libraries that are loaded. scipy brings a BLAS of its own, so they are listed again."""
    return ThreadpoolController()
