"""Lengths as the methods of a model take them: in metres, or as text with a unit."""

from typing import Any

from helifield.coordinates import as_numbers
from helifield.errors import InputError
from helifield.surveys.units import parse_length


def in_metres(values: Any) -> Any:
    """`values`, with any text such as "20mm" in them or in their lists turned into metres."""
    if isinstance(values, list | tuple):
        return [in_metres(each) for each in values]
    return parse_length(values) if isinstance(values, str) else values


def as_size(value: Any, name: str) -> float:
    """Check a radius or a diameter (m)."""
    size = as_numbers(in_metres(value), name)
    if size.ndim or size <= 0:
        raise InputError(f"{name} is {value!r}. Give one positive number, in metres.")
    return float(size)
