"""OPAL's static maps: the type, a line `first last intervals` in cm for each axis, then rows.

The layouts follow OPAL's FM2DMagnetoStatic.cpp and its neighbours. OPAL scales each map to the
element's strength, so no file states a unit for the field.
"""

import re
from collections.abc import Iterator, Sequence

from helifield.errors import InputError
from helifield.reading.formats.nodes import filled_lines, parse_axis, placed_columns
from helifield.reading.headers.labels import parse_columns
from helifield.reading.raw import Source, array_source
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import text_source

FORM = "an OPAL map"
# The axes as the header lists them, the axes from slowest to fastest, and the columns.
LAYOUTS = {
    "1d": ("zr", "z", "Bz"),
    "2d zx": ("rz", "zr", "Br,Bz"),
    "2d xz": ("zr", "rz", "Bz,Br"),
    "3d": ("xyz", "xyz", "Bx,By,Bz"),
}
_TYPE = re.compile(r"([123]d|astra)(magnetostatic|electrostatic|dynamic|profile)(\w*)")


def open_opal(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    first = filled_lines(head, 4)
    number, words = first[0] if first else (0, [])
    if not words or not (kind := _TYPE.fullmatch(words[0].lower())):
        return None
    if kind[1] == "astra" and kind[2] == "magnetostatic":
        return text_source(Layout(FORM, parse_columns("z[m],Bz"), " ", number), head, lines)
    key = " ".join([kind[1], *words[1:2]]).lower() if kind[1] == "2d" else kind[1]
    if kind[2] != "magnetostatic" or kind[3] or key not in LAYOUTS:
        raise InputError(
            f"line {number} makes this an OPAL map of type {' '.join(words[:2])!r}. Give a static "
            "magnetic one: 1DMagnetoStatic, 2DMagnetoStatic XZ or ZX, 3DMagnetoStatic or "
            "AstraMagnetoStatic."
        )
    listed, order, field = LAYOUTS[key]
    axes = {}
    for name, line in zip(listed, [*first[1:], *[(len(head), [])] * 3], strict=False):
        if (axis := parse_axis(*line)) is None:
            raise InputError(
                f"line {line[0]} should give the first {name}, the last, and the number of "
                "intervals. Mend the header of this OPAL map."
            )
        axes[name] = axis
    axes, start = {name: axes[name] for name in order}, first[len(listed)][0]
    columns, numbers, notes = placed_columns(FORM, axes, "cm", field.split(","), start, lines)
    return array_source(FORM, parse_columns(list(columns)), list(columns.values()), numbers, notes)
