"""The options `where`, `mirror` and `sensor_offsets`, from each form that users may give them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from io import IOBase
from typing import Any

import numpy as np
import pandas as pd

from helifield.errors import InputError
from helifield.units import parse_length, parse_unit

# The options of `read_survey`, which the command and a study's config have under the same names.
READING_KEYS = (
    "length_unit",
    "field_unit",
    "angle_unit",
    "columns",
    "table",
    "sheet",
    "steps",
    "where",
    "mirror",
    "sensor_offsets",
)

Where = str | Sequence[str] | Mapping[str, Any] | None
Mirror = bool | str | Sequence[str] | Mapping[str, str | None] | None
Offsets = Mapping[str, Sequence[float | str]] | None


def listed(value: Any) -> list[Any]:
    """The items of an argument that may be one thing or several."""
    is_one = isinstance(value, str | Mapping | pd.DataFrame | IOBase)
    return list(value) if isinstance(value, Iterable) and not is_one else [value]


def parse_where(where: Where) -> dict[str, list[str]]:
    """The values that each named column may have."""
    if isinstance(where, Mapping):
        try:
            return {str(name): list(map(str, np.ravel(values))) for name, values in where.items()}
        except ValueError:
            raise InputError(
                f"where is {where!r}. Give each column one value, or a flat list of values."
            ) from None
    if where is None:
        return {}
    wanted: dict[str, list[str]] = {}
    for text in listed(where):
        match = re.fullmatch(r"\s*([^=<>!]+?)\s*==?\s*(.*?)\s*", str(text))
        if not match:
            raise InputError(f"--where is {text!r}. Give a column and its value, as in Current=80.")
        name, value = match.groups()
        wanted.setdefault(name, []).append(value)
    return wanted


def parse_mirror(mirror: Mirror) -> dict[str, str | None] | None:
    """The kind of symmetry in each named plane, or None where the readings are to tell it.

    The result is empty for "auto", and None if nothing is to be mirrored.
    """
    if not mirror:
        return None
    if mirror is True or str(mirror).lower() == "auto":
        return {}
    if isinstance(mirror, Mapping):
        mirror = [f"{plane}={kind}" if kind else plane for plane, kind in mirror.items()]
    text = ",".join(map(str, listed(mirror))).lower()
    entry = r"([xyz])(?:\s*[=:]\s*(normal|tangential))?[\s,]*"
    entries = re.findall(entry, text)
    kinds = {plane: kind or None for plane, kind in entries}
    repeats_a_plane = len(kinds) < len(entries)
    if repeats_a_plane or not re.fullmatch(rf"\s*(?:{entry})+", text):
        raise InputError(
            f"--mirror is {text!r}. Give auto, or planes such as x,z, or planes with the field's "
            "direction on them, such as y=normal,z=tangential."
        )
    return kinds


def parse_offsets(offsets: Offsets) -> dict[str, list[float]]:
    """Each named sensor's offset in m."""
    if offsets is None:
        return {}
    if not isinstance(offsets, Mapping) or any(len(listed(one)) != 3 for one in offsets.values()):
        raise InputError(
            "sensor_offsets needs three lengths for each sensor that it names, as in "
            "{'Bx': ['2mm', 0, 0], 'By': [0, '-2mm', 0]}."
        )
    return {str(name).capitalize(): list(map(parse_length, one)) for name, one in offsets.items()}


PARSERS: dict[str, Callable[[Any], object]] = {
    **{f"{kind}_unit": partial(parse_unit, kind=kind) for kind in ("length", "field", "angle")},
    "where": parse_where,
    "mirror": parse_mirror,
    "sensor_offsets": parse_offsets,
}
