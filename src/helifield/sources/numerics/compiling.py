"""Compile the inner loops, once for each installation."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with the machine code kept on disk wherever some folder is writable.

    numba notices edits only to the file that holds the function. So a compiled function must take
    its options, its constants and the functions that it calls from its own file.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(**options)(function)

    return compile_
