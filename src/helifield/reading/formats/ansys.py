"""Ansys Maxwell's .fld: the grid's limits, `X, Y, Z, Vector data "<Bx,By,Bz>"`, then rows.

The header's `Unit` applies to the rows of some files and not of others. Its Min and Max carry
units of their own, and so settle the rows' unit.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import Label, parse_label
from helifield.reading.raw import RawTable, table_of_arrays
from helifield.reading.text.layout import fixed_layout, row_shape
from helifield.reading.text.rows import read_all
from helifield.units import Unit, parse_length, units_of

_HEADER = re.compile(
    r'[\s#%]*(?P<coordinates>.*?),\s*(?P<kind>Vector|Scalar) data\s*"(?P<expression>.*)"'
)
HEADER_LINES = 100  # are searched, which leaves ample room for the grid's limits
# The rows' reach over the header's. The last node may stop short of Max, and no two units are as
# close as these bounds.
MIN_REACH_RATIO = 0.6
MAX_REACH_RATIO = 1.3


def open_ansys(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of an Ansys Maxwell map, or None for any other format."""
    for index, line in enumerate(head[:HEADER_LINES]):
        if header := _HEADER.match(line):
            return _read_map(header, index, head, lines)
    return None


def _read_map(
    header: re.Match[str], header_line: int, head: Sequence[str], lines: Iterator[str]
) -> RawTable:
    above = head[:header_line]
    start = header_line + 1
    layout = fixed_layout("an Ansys Maxwell map", _labels(header, head[start:]), head, start)
    values, line_numbers, notes = read_all(layout, lines)
    labels = layout.labels
    if [label.quantity for label in labels[:3]] == ["x", "y", "z"]:
        unit = _unit_of_rows("".join(above), values[:3])
        if unit:
            labels[:3] = [label._replace(unit=label.unit or unit.symbol) for label in labels[:3]]
            notes.append(f"The positions are in {unit.symbol}, as the header's Min and Max show.")
    table = table_of_arrays(layout.form, labels, values, line_numbers, notes)
    table.above = [re.sub(r"Grid Output.*|^\s*Unit:.*", "", line) for line in above]
    return table


def _labels(header: re.Match[str], rows: Sequence[str]) -> list[Label]:
    """The labels of the coordinates, and of the scalar or the vector that follows them."""
    expression = header["expression"]
    # Smoothing leaves the quantity as it is. Any other function makes it another.
    quantity = re.sub(r"^(?:Smooth\()+(.*?)\)+$", r"\1", expression.replace(" ", ""))
    labels = [parse_label(name) for name in header["coordinates"].split(",")]
    if header["kind"] == "Scalar":
        return [*labels, parse_label(quantity)]
    if quantity in ("<Bx,By,Bz>", "B_Vector") and row_shape(rows).width == len(labels) + 3:
        return labels + [parse_label(name) for name in ("Bx", "By", "Bz")]
    return labels + [Label(f"{expression} {axis}") for axis in "xyz"]


def _unit_of_rows(above: str, positions: Sequence[Array]) -> Unit | None:
    """The unit in which the positions reach about as far as the header's Min and Max."""
    limits = re.search(r"Min:\s*\[(.*?)\]\s*Max:\s*\[(.*?)\]", above)
    if not limits:
        return None
    words = " ".join(limits.groups()).split()
    try:
        lengths = [parse_length(word) for word in words if word[-1].isalpha()]
    except InputError:
        return None
    reach = max(map(abs, lengths), default=0)
    largest = np.nanmax(np.abs(positions), initial=0)
    for unit in units_of("length"):
        if MIN_REACH_RATIO * reach < largest * unit.size < MAX_REACH_RATIO * reach:
            return unit
    return None
