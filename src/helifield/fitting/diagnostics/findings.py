"""A sentence about a fit, and how much it matters."""

from typing import NamedTuple

from helifield.coordinates import GAUSS

# A note is for information. A warning limits the model, and a fault means that it is wrong.
NOTE, WARNING, FAULT = range(3)


class Finding(NamedTuple):
    level: int
    text: str


def gauss(field: float) -> str:
    """A field in T, for a message."""
    return f"{float(f'{field / GAUSS:.3g}'):g} G"
