"""Find the table in the first lines of a file: its separator, its labels and its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from helifield.errors import InputError
from helifield.surveys.cells import COMMENT, END_COMMENT, SEPARATORS, count_numbers, split
from helifield.surveys.labels import (
    Label,
    best_labels,
    count_named,
    header_readings,
    names_columns,
    parse_label,
)
from helifield.surveys.units import Unit, find_unit


@dataclass
class Layout:
    form: str  # what to call the file's format
    labels: list[Label]  # one for each cell of a row
    separator: str
    start: int  # lines above the first row
    promised_rows: int | None = None
    notes: list[str] = field(default_factory=list)


class Shape(NamedTuple):
    separator: str
    width: int


def row_shape(head: Sequence[str]) -> Shape:
    """The separator and width of the lines that hold most of the numbers."""
    votes: dict[Shape, float] = Counter()  # type: ignore[assignment]
    for line in head:
        if COMMENT.match(line):
            continue
        options = []
        for separator in SEPARATORS:
            cells = split(END_COMMENT.sub("", line) if separator == " " else line, separator)
            numbers, filled = count_numbers(cells), sum(bool(cell.strip()) for cell in cells)
            if numbers >= 2 or numbers == filled == 1:
                # Prose has numbers too, but among many words.
                options.append((numbers**2 / filled, Shape(separator, len(cells))))
        if options:
            weight, shape = max(options, key=lambda option: option[0])
            votes[shape] += weight
    if not votes:
        raise InputError(
            f"no rows of numbers in its {len(head):,} lines. Give a table with one point on each "
            "line, in plain numbers with the units in the header. In a workbook, formulas must "
            "have been calculated and saved."
        )
    return max(votes, key=lambda shape: votes[shape])


def find_layout(head: Sequence[str], named: bool) -> Layout:
    """Lay out delimited text. If the user has `named` the columns, it needs no header."""
    separator, width = row_shape(head)
    split_lines = [[] if COMMENT.match(line) else split(line, separator) for line in head]
    numbers = [count_numbers(cells) for cells in split_lines]
    usual = Counter(
        count for count, cells in zip(numbers, split_lines, strict=True) if len(cells) >= width
    )
    typical = max(usual, key=lambda count: count * usual[count])
    rows = [
        i for i, cells in enumerate(split_lines) if len(cells) >= width and numbers[i] > typical / 2
    ]
    # A separator that ends every row adds no column.
    filled = max(max(j for j in range(width) if split_lines[i][j].strip() or not j) for i in rows)
    headers = {}
    for i in range(rows[-1]):
        if numbers[i] <= typical / 2 and re.search("[xzXZ]", head[i]):
            labels = _labels(head[i], separator, width, filled + 1)
            if names_columns(labels):
                headers[i] = labels
        elif headers and len(split_lines[i]) >= width:
            break
    form = f"text separated by {SEPARATORS[separator]}"
    if headers:
        above = max(reversed(headers), key=lambda i: count_named(headers[i]))
        start = next(i for i in range(above + 1, len(head)) if numbers[i])
        labels = headers[above]
    elif named:
        start = _first_row(rows[0], numbers, split_lines, width)
        words = [i for i in range(start) if re.search(r"\w", head[i]) and not row_of_units(head[i])]
        above = words[-1] if words else -1
        labels = (best_labels(head[above], width) if words else []) or [Label("")] * width
    else:
        raise _no_header(head[: rows[0]], width)
    for line in head[max(above - 1, 0) : start]:
        labels = _add_units_row(labels, line)
    return Layout(form, labels, separator, start)


def row_of_units(line: str) -> list[Unit]:
    """The units of a line such as `(cm) (cm) (G) (G)`; none if it is another kind of line."""
    words = re.findall(r'[^\s,;|"#%!()\[\]]+', line)
    units = [unit for word in words if (unit := find_unit(word))]
    is_header = any(parse_label(word).quantity for word in words if not find_unit(word))
    is_remark = any(character in line for character in ":=") or count_numbers(words) >= len(units)
    return units if 3 * len(units) > len(words) and not is_header and not is_remark else []


def _labels(line: str, separator: str, width: int, filled: int) -> list[Label]:
    """The labels of a header for rows of `width` cells, of which the first `filled` are used."""
    options = [best_labels(line, count) for count in {width, filled}]
    if separator != " ":
        # Rows may stop short of a last column of remarks.
        own = best_labels(line, len(split(line, separator)))
        if len(own) > width and separator in ",;" and not count_named(own[width:]):
            options.append(own[:width])
    labels = max(options, key=count_named)
    return labels and labels + [Label("")] * (width - len(labels))


def _first_row(first: int, numbers: list[int], cells: list[list[str]], width: int) -> int:
    """Without a header, lines just above the first good row may be rows that lack readings."""
    while first and numbers[first - 1] and len(cells[first - 1]) == width > 2:
        first -= 1
    return first


def _add_units_row(labels: list[Label], line: str) -> list[Label]:
    """Give the labels their units from `line`, if it is a row of units."""
    units = row_of_units(line)
    if not units:
        return labels
    named = max((i + 1 for i, label in enumerate(labels) if label.text), default=len(labels))
    rows = (cells for cells in header_readings(line) if named <= len(cells) <= len(labels) + 1)
    cells = next((row for row in rows if not "".join(row[len(labels) :]).strip()), None)
    if cells is None:
        return labels  # it cannot be lined up with the columns; see `tables`
    result = list(labels)
    for i, (label, cell) in enumerate(zip(labels, cells, strict=False)):
        unit = parse_label(f"({cell.strip().strip('()[]')})").unit
        if unit and label.unit and label.quantity and find_unit(unit) != find_unit(label.unit):
            raise InputError(
                f"column {label.text!r} has {unit!r} in the row of units. Correct one of the two."
            )
        result[i] = label._replace(unit=label.unit or unit)
    return result


def _no_header(above: Sequence[str], width: int) -> InputError:
    cure = "Name the columns in order with --columns, such as r,z,Br,Bz, with - for one to skip."
    for number, line in reversed(list(enumerate(above, start=1))):
        labels = best_labels(line)
        if names_columns(labels) and len(labels) > 1:
            return InputError(
                f"line {number} names {len(labels)} columns, but the rows have {width} cells. "
                f"Look for decimal commas between commas, or blanks within a name. {cure}"
            )
    return InputError(
        f"no line above the first row (line {len(above) + 1}) names the {width} columns in a way "
        f"that helifield knows, such as x y z Bx By Bz. {cure}"
    )
