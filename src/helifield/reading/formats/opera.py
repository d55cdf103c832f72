"""Opera's table: node counts; `1 X [MM]`, `2 Y [MM]`, ... on a line each; `0`, perhaps with a unit.

Geant4's and TOPAS's tabulated fields have the same form.
"""

import math
import re
from collections.abc import Iterator, Sequence

from helifield.reading.headers.labels import Label, kind_of, names_columns, parse_label
from helifield.reading.raw import Source
from helifield.reading.text.layout import fixed_layout
from helifield.reading.text.rows import text_source
from helifield.units import Unit, find_unit


def open_opera(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    labels: list[Label] = []
    # [1] is a factor on units that the file does not name.
    bare = [re.sub(r"\s*\[1\.?0*\]", "", line).strip().lstrip("# ") for line in head]
    for i, line in enumerate(bare):
        entry = re.fullmatch(r"(\d{1,3})\s+([A-Za-z].*)", line)
        if entry and int(entry[1]) == 1:
            labels, first = [parse_label(entry[2])], i
        elif entry and labels and int(entry[1]) == len(labels) + 1:
            labels.append(parse_label(entry[2]))
        elif line and (len(labels) < 2 or not names_columns(labels)):
            labels = []
        elif line:
            closing = re.fullmatch(r"0\s*(\[.*)?", line)
            for unit in filter(None, map(find_unit, re.findall(r"\w+", line) if closing else [])):
                labels = [_with_default(label, unit) for label in labels]
            counts = next(filter(None, reversed(bare[:first])), "").split()[:3]
            counted = len(counts) == 3 and all(re.fullmatch(r"\d{1,9}", n) for n in counts)
            rows = math.prod(map(int, counts)) if counted else None
            layout = fixed_layout("an Opera table", labels, head, i + bool(closing), rows)
            return text_source(layout, head, lines)
    return None


def _with_default(label: Label, unit: Unit) -> Label:
    applies = label.quantity and not label.unit and kind_of(label.quantity) == unit.kind
    return label._replace(unit=unit.symbol) if applies else label
