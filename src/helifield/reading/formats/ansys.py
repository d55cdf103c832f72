"""Ansys Maxwell's .fld: the grid's limits, `X, Y, Z, Vector data "<Bx,By,Bz>"`, then rows.

The header's `Unit` applies to the rows of some files and not of others. Its Min and Max carry
units of their own, and so settle the rows' unit.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import Label, parse_label
from helifield.reading.raw import Source, array_source
from helifield.reading.text.layout import fixed_layout, row_shape
from helifield.reading.text.rows import read_all
from helifield.units import Unit, parse_length, units_of

_HEADER = re.compile(r'[\s#%]*(.*?),\s*(Vector|Scalar) data\s*"(.*)"')


def open_ansys(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    found = ((i, match) for i, line in enumerate(head[:100]) if (match := _HEADER.match(line)))
    end, header = next(found, (0, None))
    if header is None:
        return None
    # Smoothing leaves the quantity as it is. Any other function makes it another.
    inner = re.sub(r"^(?:Smooth\()+(.*?)\)+$", r"\1", header[3].replace(" ", ""))
    labels = [parse_label(name) for name in header[1].split(",")]
    if header[2] == "Scalar":
        labels.append(parse_label(inner))
    elif (
        inner in ("<Bx,By,Bz>", "B_Vector") and row_shape(head[end + 1 :]).width == len(labels) + 3
    ):
        labels += map(parse_label, ("Bx", "By", "Bz"))
    else:
        labels += [Label(f"{header[3]} {axis}") for axis in "xyz"]
    layout = fixed_layout("an Ansys Maxwell map", labels, head, end + 1)
    values, numbers, notes = read_all(layout, lines)
    labels = layout.labels
    if [label.quantity for label in labels[:3]] == ["x", "y", "z"] and (
        unit := _unit_of_rows("".join(head[:end]), values[:3])
    ):
        labels[:3] = [label._replace(unit=label.unit or unit.symbol) for label in labels[:3]]
        notes.append(f"The positions are in {unit.symbol}, as the header's Min and Max show.")
    source = array_source(layout.form, labels, values, numbers, notes)
    source.above = [re.sub(r"Grid Output.*|^\s*Unit:.*", "", line) for line in head[:end]]
    return source


def _unit_of_rows(above: str, positions: Sequence[Array]) -> Unit | None:
    limits = re.search(r"Min:\s*\[(.*?)\]\s*Max:\s*\[(.*?)\]", above)
    words = " ".join(limits.groups()).split() if limits else []
    with suppress(InputError):
        reach = max((abs(parse_length(word)) for word in words if word[-1].isalpha()), default=0)
        largest = np.nanmax(np.abs(positions), initial=0)
        # The last node may stop short of Max. No two units are as close as these bounds.
        fitting = (u for u in units_of("length") if 0.6 * reach < largest * u.size < 1.3 * reach)
        return next(fitting, None)
    return None
