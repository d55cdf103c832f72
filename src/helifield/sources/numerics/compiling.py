"""Compile the inner loops, once for each installation."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _DispensableCache(FunctionCache):
    """numba's cache, but a damaged file or a full disk costs only the time of compiling again.

    Unpickling a damaged file can raise any error, so no narrower class of errors would do.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may name a file that holds other code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with the machine code kept on disk wherever some folder is writable.

    numba notices edits only to the file that holds the function. So a compiled function must take
    its options, its constants and the functions that it calls from its own file.
    """

    def compile_(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(**options)(function)
        with suppress(RuntimeError):  # No folder is writable.
            # As `cache=True` does, which has no way to name another class.
            kernel._cache = _DispensableCache(function)
        return kernel

    return compile_
