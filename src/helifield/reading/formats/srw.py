"""SRW's mesh: a title, then the first position, the step and the count of nodes for x, y and z.

Each of those nine lines has the form `#0.01 #step of X [m]`. Rows of `Bx By Bz` follow, with x
fastest. The layout follows `SRWLMagFld3D.save_ascii` in srwlib.py.
"""

import re
from collections.abc import Iterator, Sequence

from helifield.errors import InputError
from helifield.reading.formats.nodes import GridAxis, placed_columns
from helifield.reading.headers.labels import parse_columns, parse_label
from helifield.reading.raw import RawTable, table_of_arrays
from helifield.units import NUMBER

FORM = "an SRW mesh"
HEADER_LINES = 100  # are searched, which leaves ample room for titles

_ENTRY = re.compile(rf"\s*#\s*({NUMBER})\s*#(.*\b([XYZ])\b.*)", re.IGNORECASE | re.DOTALL)


def open_srw(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of an SRW mesh, or None for any other format."""
    numbered = enumerate(head[:HEADER_LINES], start=1)
    entries = {number: match for number, line in numbered if (match := _ENTRY.match(line))}
    if "".join(match[3] for match in entries.values()).lower() != "xxxyyyzzz":
        return None

    values = [float(match[1]) for match in entries.values()]
    count_lines = list(entries)[2::3]
    axes = {}
    for index, name in enumerate("xyz"):
        first, step, count = values[3 * index : 3 * index + 3]
        if count < 1 or count % 1 != 0 or (count > 1 and step == 0):
            raise InputError(
                f"line {count_lines[index]} gives {count:g} points along {name}, {step:g} apart. "
                f"Mend the header of {FORM}."
            )
        axes[name] = GridAxis(first, first + step * (count - 1), int(count))
    units = {parse_label(match[2]).unit for match in entries.values()} - {None}
    if len(units) > 1:
        raise InputError(f"the header of {FORM} mixes units of length. Give them all in m.")

    slowest_first = dict(reversed(axes.items()))
    length_unit = units.pop() if units else None
    columns, line_numbers, notes = placed_columns(
        FORM, slowest_first, length_unit or "m", ["Bx", "By", "Bz"], max(entries), lines
    )
    labels = parse_columns(list(columns))
    table = table_of_arrays(FORM, labels, list(columns.values()), line_numbers, notes)
    table.above = head[: max(entries)]  # The title gives the field's unit.
    return table
