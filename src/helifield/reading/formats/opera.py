"""Opera's table: node counts; `1 X [MM]`, `2 Y [MM]`, ... on a line each; `0`, perhaps with a unit.

Geant4's and TOPAS's tabulated fields have the same form.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from helifield.reading.headers.labels import Label, kind_of, names_columns, parse_label
from helifield.reading.raw import RawTable
from helifield.reading.text.cells import is_number
from helifield.reading.text.layout import fixed_layout
from helifield.reading.text.rows import table_of_text
from helifield.units import Unit, find_unit


class _ColumnList(NamedTuple):
    labels: list[Label]
    first: int  # the index of its first line
    end: int  # the index of the first line after it that is not blank


def open_opera(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of an Opera file, or None for any other format."""
    # [1] is a factor on units that the file does not name.
    bare = [re.sub(r"\s*\[1\.?0*\]", "", line).strip().lstrip("# ") for line in head]
    listed = _find_column_list(bare)
    if listed is None:
        return None
    # What this list gives in brackets is a unit, even if it is such as 1000T.
    labels = [label._replace(vouched=bool(label.unit)) for label in listed.labels]
    start = listed.end
    closing_line = bare[listed.end]
    if re.fullmatch(r"0\s*(\[.*)?", closing_line):
        start += 1
        for word in re.findall(r"\w+", closing_line):
            if unit := find_unit(word):
                labels = [_with_default(label, unit) for label in labels]
    elif remark := re.match(r"0\s+([^\W\d]\S*)", closing_line):
        start += not is_number(remark[1])  # NaN would make it a row.
    rows = _promised_rows(bare[: listed.first])
    return table_of_text(fixed_layout("an Opera table", labels, head, start, rows), head, lines)


def _find_column_list(lines: Sequence[str]) -> _ColumnList | None:
    """The first run of lines `1 X`, `2 Y`, ... that names the columns of a map."""
    labels: list[Label] = []
    first = 0
    for index, line in enumerate(lines):
        entry = re.fullmatch(r"(?P<number>\d{1,3})\s+(?P<label>[A-Za-z].*)", line)
        if entry and int(entry["number"]) == 1:
            labels = [parse_label(entry["label"])]
            first = index
        elif entry and int(entry["number"]) == len(labels) + 1:
            labels.append(parse_label(entry["label"]))
        elif line:
            if len(labels) >= 2 and names_columns(labels):
                return _ColumnList(labels, first, end=index)
            labels = []
    return None


def _promised_rows(above: Sequence[str]) -> int | None:
    """The product of the three node counts on the last line above the columns, if it has them."""
    last_line = next((line for line in reversed(above) if line), "")
    counts = last_line.split()[:3]
    if len(counts) == 3 and all(re.fullmatch(r"\d{1,9}", count) for count in counts):
        return math.prod(map(int, counts))
    return None


def _with_default(label: Label, unit: Unit) -> Label:
    """Give a label the unit if it has none, and the unit is of its kind."""
    applies = label.quantity and not label.unit and kind_of(label.quantity) == unit.kind
    return label._replace(unit=unit.symbol) if applies else label
