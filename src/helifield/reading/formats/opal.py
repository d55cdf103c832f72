"""OPAL's static maps: the type, a line `first last intervals` in cm for each axis, then rows.

The layouts follow OPAL's FM2DMagnetoStatic.cpp and its neighbours. OPAL scales each map to the
element's strength, so no file states a unit for the field.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from helifield.errors import InputError
from helifield.reading.formats.nodes import HeaderLine, filled_lines, parse_axis, placed_columns
from helifield.reading.headers.labels import parse_columns
from helifield.reading.raw import RawTable, table_of_arrays
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import table_of_text

FORM = "an OPAL map"


class _MapType(NamedTuple):
    header_axes: str  # as the header lists them
    row_axes: str  # from slowest to fastest
    components: list[str]


MAP_TYPES = {
    "1d": _MapType("zr", "z", ["Bz"]),
    "2d zx": _MapType("rz", "zr", ["Br", "Bz"]),
    "2d xz": _MapType("zr", "rz", ["Bz", "Br"]),
    "3d": _MapType("xyz", "xyz", ["Bx", "By", "Bz"]),
}
_TYPE = re.compile(r"([123]d|astra)(magnetostatic|electrostatic|dynamic|profile)(\w*)")


def open_opal(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of an OPAL map, or None for any other format."""
    header = filled_lines(head, 4)
    if not header or not header[0].words:
        return None
    type_line, *axis_lines = header
    match = _TYPE.fullmatch(type_line.words[0].lower())
    if not match:
        return None
    geometry, physics, variant = match.groups()
    if geometry == "astra" and physics == "magnetostatic":
        layout = Layout(FORM, parse_columns("z[m],Bz"), " ", type_line.number)
        return table_of_text(layout, head, lines)
    if geometry == "2d":
        orientation = type_line.words[1:2]
        geometry = " ".join([geometry, *orientation]).lower()
    if physics != "magnetostatic" or variant or geometry not in MAP_TYPES:
        written = " ".join(type_line.words[:2])
        raise InputError(
            f"line {type_line.number} makes this an OPAL map of type {written!r}. Give a static "
            "magnetic one: 1DMagnetoStatic, 2DMagnetoStatic XZ or ZX, 3DMagnetoStatic or "
            "AstraMagnetoStatic."
        )
    # A header that stops short is reported at the file's last line.
    axis_lines += [HeaderLine(len(head), [])] * 3
    return _read_grid(MAP_TYPES[geometry], axis_lines, lines)


def _read_grid(
    map_type: _MapType, axis_lines: Sequence[HeaderLine], lines: Iterator[str]
) -> RawTable:
    listed = {}
    for name, line in zip(map_type.header_axes, axis_lines, strict=False):
        axis = parse_axis(line)
        if axis is None:
            raise InputError(
                f"line {line.number} should give the first {name}, the last, and the number of "
                "intervals. Mend the header of this OPAL map."
            )
        listed[name] = axis
    axes = {name: listed[name] for name in map_type.row_axes}
    start = axis_lines[len(listed) - 1].number
    columns, line_numbers, notes = placed_columns(
        FORM, axes, "cm", map_type.components, start, lines
    )
    labels = parse_columns(list(columns))
    return table_of_arrays(FORM, labels, list(columns.values()), line_numbers, notes)
