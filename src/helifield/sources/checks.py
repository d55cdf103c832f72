"""Checks of the numbers that describe a source."""

from numbers import Real
from typing import Any

import numpy as np

from helifield.errors import InputError

Vector = tuple[float, ...]

# Far beyond any magnet, yet small enough that no product of a few such numbers overflows.
LARGEST = 1e30


def number(value: Any, name: str) -> float:
    """Return `value` as a float, or refuse it unless it is one finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}. Give a plain number in SI units (m, A, rad).")
    size: Any = abs(value)
    if not size < LARGEST:
        raise InputError(f"{name} is {value}. Give a finite number of size below {LARGEST:g}.")
    return float(value)


def vector(values: Any, name: str, parts: tuple[str, ...] = ("x", "y", "z")) -> Vector:
    """Return `values` as a tuple of floats, one for each of `parts`."""
    items = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(items, list | tuple) or len(items) != len(parts):
        raise InputError(f"{name} is {values!r}. Give the numbers [{', '.join(parts)}].")
    return tuple(number(item, f"{name} {part}") for item, part in zip(items, parts, strict=True))


def count_up_to(value: Any, name: str, limit: int) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number from 1 to `limit`."""
    count = number(value, name)
    if not (count.is_integer() and 1 <= count <= limit):
        raise InputError(f"{name} is {value}. Give a whole number from 1 to {limit}.")
    return int(count)
