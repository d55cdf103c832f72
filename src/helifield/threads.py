"""The number of threads that linear algebra runs on."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. More gain little on small blocks, and crawl on a busy machine."""
    with _pools("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
        yield


@cache
def _pools(with_scipy: bool) -> ThreadpoolController:
    """The libraries that are loaded. scipy brings a BLAS of its own, so they are listed again."""
    return ThreadpoolController()
