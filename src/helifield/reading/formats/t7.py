"""The T7 maps of Poisson and Impact-T: a line `first last intervals` for each axis, then rows.

Poisson's map and Impact-T's type 3 have r and z in cm, then `Br Bz` with r fastest. Poisson writes
G, while Impact-T multiplies by the element's scale to get T. Its type 111 has x, y and z in m, then
E and B as `(real,imaginary)` with x fastest. The layouts follow Impact-T's Data.f90.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from helifield.errors import InputError
from helifield.reading.formats.nodes import (
    GridAxis,
    HeaderLine,
    filled_lines,
    parse_axis,
    placed_columns,
)
from helifield.reading.headers.labels import COMPONENTS, Label, parse_columns
from helifield.reading.headers.titles import stated_units
from helifield.reading.notes import STRONGEST, WARNING
from helifield.reading.raw import RawTable, ReadRequest, table_of_arrays

HEADER_LINES = 100  # are searched, which leaves ample room for titles

_REMARK = re.compile(r"(?<=[\d\s.)])/(?!/).*")  # Fortran reads no further than a slash
_BRACKETS = str.maketrans("(,)", "   ")
_PARTS = [f"{kind}{axis}{part}" for kind in "EB" for axis in "xyz" for part in ("", "Im")]
_COMPLEX_CELLS = 6  # in a row of type 111: three of E and three of B


def open_t7(head: Sequence[str], lines: Iterator[str], request: ReadRequest) -> RawTable | None:
    """The table of a T7 map, or None for any other format."""
    # Titles without a number may stand above.
    top = [line if any(map(str.isdigit, line)) else "" for line in head[:HEADER_LINES]]
    first_lines = filled_lines([_REMARK.sub("", line) for line in top], 4)
    axes = _header_axes(first_lines)
    if not axes:
        return None
    start = first_lines[len(axes) - 1].number
    above = head[: first_lines[len(axes)].number]
    has_unit = _has_field_unit(request, above)
    lines = (_REMARK.sub("", line) if "/" in line else line for line in lines)
    if "r" in axes:
        is_poisson = first_lines == filled_lines(top, 4)  # Poisson writes no remarks.
        table = _read_rz_map(axes, start, lines, in_gauss=is_poisson and not has_unit)
    else:
        table = _read_cartesian_map(axes, start, lines, unit=None if has_unit else "T")
    table.above = above
    if "field" not in request.units:
        table.notes.append(
            "Impact-T multiplies a map by its element's scale, which the file does not hold. For "
            "its map at a scale of 0.002, say, give --field-unit 0.002T."
        )
    return table


def _header_axes(first_lines: Sequence[HeaderLine]) -> dict[str, GridAxis]:
    """The axes from slowest to fastest, if these four lines begin a T7 map; or else none."""
    widths = [len(line.words) for line in first_lines]
    if widths == [3, 3, 2, 2]:
        names = "rz"
    elif len(first_lines) == 4 and "".join(first_lines[3].words).count("(") == _COMPLEX_CELLS:
        names = "xyz"
    else:
        return {}
    axes = {}
    for name, line in zip(names, first_lines, strict=False):
        if axis := parse_axis(line):
            axes[name] = axis
    if len(axes) < len(names):
        return {}
    return dict(reversed(axes.items()))


def _has_field_unit(request: ReadRequest, above: Sequence[str]) -> bool:
    """Whether the user or the text above the rows gives the field's unit."""
    return (
        "field" in request.units
        or any(label.unit and label.quantity in COMPONENTS for label in request.columns or ())
        or any(statement.unit.kind == "field" for statement in stated_units(above))
    )


def _read_rz_map(
    axes: Mapping[str, GridAxis], start: int, lines: Iterator[str], in_gauss: bool
) -> RawTable:
    form = "a T7 map of Poisson or Impact-T"
    columns, line_numbers, notes = placed_columns(form, axes, "cm", ["Br", "Bz"], start, lines)
    notes.append("A T7 file does not say whether its field is magnetic; it is taken to be.")
    if in_gauss:
        note = (
            "A T7 file does not state its unit. It is read in G, as "
            "Poisson writes it. If it is in T, as for Impact-T at a scale of 1, give "
            "--field-unit T, or else confirm it with --field-unit G."
        )
        cannot_be_tesla = (np.abs([columns["Br"], columns["Bz"]]) > STRONGEST).any()
        notes.append(note if cannot_be_tesla else WARNING + note)
    labels = _labels(columns, "G" if in_gauss else None)
    return table_of_arrays(form, labels, list(columns.values()), line_numbers, notes)


def _read_cartesian_map(
    axes: Mapping[str, GridAxis], start: int, lines: Iterator[str], unit: str | None
) -> RawTable:
    form = "an Impact-T map of type 111"
    lines = (line.translate(_BRACKETS) for line in lines)
    columns, line_numbers, notes = placed_columns(form, axes, "m", _PARTS, start, lines)
    electric_or_imaginary = [columns.pop(name) for name in _PARTS if name not in COMPONENTS]
    if np.any(electric_or_imaginary):
        raise InputError(
            "this Impact-T map has an electric field or imaginary parts, as a cavity's has. "
            "Give the map of a static magnet."
        )
    notes.append("The values are the field at a scale of 1, and z counts from zedge.")
    labels = _labels(columns, unit)
    return table_of_arrays(form, labels, list(columns.values()), line_numbers, notes)


def _labels(names: Iterable[str], field_unit: str | None) -> list[Label]:
    return [label._replace(unit=label.unit or field_unit) for label in parse_columns(list(names))]
