"""The T7 maps of Poisson and Impact-T: a line `first last intervals` for each axis, then rows.

Poisson's map and Impact-T's type 3 have r and z in cm, then `Br Bz` with r fastest. Poisson writes
G, while Impact-T multiplies by the element's scale to get T. Its type 111 has x, y and z in m, then
E and B as `(real,imaginary)` with x fastest. The layouts follow Impact-T's Data.f90.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from helifield.errors import InputError
from helifield.reading.formats.nodes import filled_lines, parse_axis, placed_columns
from helifield.reading.headers.labels import COMPONENTS, parse_columns
from helifield.reading.headers.titles import stated_units
from helifield.reading.notes import WARNING
from helifield.reading.raw import Request, Source, array_source

STRONGEST = 50  # T: no static magnet has more, so larger numbers are not teslas

_REMARK = re.compile(r"(?<=[\d\s.)])/(?!/).*")  # Fortran reads no further than a slash
_BRACKETS = str.maketrans("(,)", "   ")
_PARTS = [f"{kind}{axis}{part}" for kind in "EB" for axis in "xyz" for part in ("", "Im")]


def open_t7(head: Sequence[str], lines: Iterator[str], request: Request) -> Source | None:
    # Titles without a number may stand above.
    top = [line if any(map(str.isdigit, line)) else "" for line in head[:100]]
    first = filled_lines([_REMARK.sub("", line) for line in top], 4)
    is_round = [len(words) for _, words in first] == [3, 3, 2, 2]
    if not is_round and not (len(first) == 4 and "".join(first[3][1]).count("(") == 6):
        return None
    names = "rz" if is_round else "xyz"
    axes = {
        name: axis for name, line in zip(names, first, strict=False) if (axis := parse_axis(*line))
    }
    if len(axes) < len(names):
        return None
    axes, start = dict(reversed(axes.items())), first[len(names) - 1][0]
    lines = (_REMARK.sub("", line) if "/" in line else line for line in lines)
    above = head[: first[len(names)][0]]
    has_unit = (
        "field" in request.units
        or any(label.unit and label.quantity in COMPONENTS for label in request.columns or ())
        or any(said.unit.kind == "field" for said in stated_units(above))
    )

    if is_round:
        form = "a T7 map of Poisson or Impact-T"
        columns, numbers, notes = placed_columns(form, axes, "cm", ["Br", "Bz"], start, lines)
        notes.append("A T7 file does not say whether its field is magnetic; it is taken to be.")
        # Poisson writes no remarks.
        unit = "G" if not has_unit and first == filled_lines(top, 4) else None
        if unit:
            is_weak = not (np.abs([columns["Br"], columns["Bz"]]) > STRONGEST).any()
            notes.append(
                f"{WARNING * is_weak}A T7 file does not state its unit. It is read in G, as "
                "Poisson writes it. If it is in T, as for Impact-T at a scale of 1, give "
                "--field-unit T, or else confirm it with --field-unit G."
            )
    else:
        form, unit = "an Impact-T map of type 111", None if has_unit else "T"
        lines = (line.translate(_BRACKETS) for line in lines)
        columns, numbers, notes = placed_columns(form, axes, "m", _PARTS, start, lines)
        if np.any([columns.pop(name) for name in _PARTS if name not in COMPONENTS]):
            raise InputError(
                "this Impact-T map has an electric field or imaginary parts, as a cavity's has. "
                "Give the map of a static magnet."
            )
        notes.append("The values are the field at a scale of 1, and z counts from zedge.")
    labels = [label._replace(unit=label.unit or unit) for label in parse_columns(list(columns))]
    source = array_source(form, labels, list(columns.values()), numbers, notes)
    source.above = above
    return source
