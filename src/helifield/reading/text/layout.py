"""Find the table in the first lines of a file: its separator, its labels and its first row."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from helifield.errors import InputError
from helifield.reading.headers.labels import (
    Label,
    best_labels,
    can_be_spared,
    count_named,
    header_readings,
    names_columns,
    parse_label,
    with_unit,
)
from helifield.reading.text.cells import (
    COMMENT,
    END_COMMENT,
    SEPARATORS,
    count_numbers,
    is_number,
    part_numbers,
    split,
)
from helifield.units import Unit, find_unit


@dataclass
class Layout:
    form: str  # what to call the file's format
    labels: list[Label]  # one for each cell of a row
    separator: str
    start: int  # lines above the first row
    promised_rows: int | None = None


class Shape(NamedTuple):
    separator: str
    width: int


def find_layout(head: Sequence[str], named: bool) -> Layout:
    """Lay out delimited text. If the user has `named` the columns, it needs no header."""
    shape = row_shape(head)
    if shape.separator == "\t" and _tabs_only_align(head):
        with suppress(InputError):
            return _layout(head, row_shape([line.expandtabs() for line in head]), named)
    return _layout(head, shape, named)


def fixed_layout(
    form: str, labels: list[Label], head: Sequence[str], start: int, rows: int | None = None
) -> Layout:
    """Lay out the rows below a program's own header, which gave the labels."""
    separator, width = row_shape(head[start:])
    # The header and the rows may differ in last columns that are ignored, such as |B| or E.
    if can_be_spared(labels[width:]):
        labels = labels[:width]
    return Layout(form, labels + [Label("")] * (width - len(labels)), separator, start, rows)


def row_shape(head: Sequence[str]) -> Shape:
    """The separator and width of the lines that hold most of the numbers."""
    votes: dict[Shape, float] = defaultdict(float)
    for line in head:
        options = []
        for separator in _separators_for(line):
            cells = _cells(line, separator)
            numbers, filled = count_numbers(cells), len(_filled(cells))
            if numbers >= 2 or numbers == filled == 1:
                # Prose has numbers too, but among many words.
                options.append((numbers**2 / filled, Shape(separator, len(cells))))
        if options:
            weight, shape = max(options, key=lambda option: option[0])
            votes[shape] += weight
    if not votes:
        raise InputError(
            f"no rows of numbers up to line {len(head):,}. Give a table with one point on each "
            "line, in plain numbers with the units in the header. In a workbook, formulas must "
            "have been calculated and saved."
        )
    return max(votes, key=lambda shape: votes[shape])


def row_of_units(line: str) -> list[Unit]:
    """The units of a line such as `(cm) (cm) (G) (G)`; none if it is another kind of line."""
    words = re.findall(r'[^\s,;|"#%!()\[\]]+', line)
    others = [word for word in words if not find_unit(word)]
    units = [unit for word in words if (unit := find_unit(word))]
    # Short words may be the units of other columns: A, s, mV.
    mostly_units = len(units) > 2 * sum(len(word) > 3 and word.isalpha() for word in others)
    is_sentence = any(word in others for word in re.findall(r"\b(\w+) in ", line)) or re.search(
        "[:=]", line
    )
    is_header = any(parse_label(word).quantity for word in others)
    if not mostly_units or is_sentence or is_header or count_numbers(others) >= len(units):
        return []
    return units


def _cells(line: str, separator: str) -> list[str]:
    if COMMENT.match(line):
        return []
    return split(part_numbers(END_COMMENT.sub("", line)) if separator == " " else line, separator)


def _filled(cells: Sequence[str]) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(cells) if cell.strip())


def _separators_for(line: str) -> list[str]:
    """Between tabs, a blank is part of a cell ("Probe 1") unless it stands between numbers.

    Whole numbers among words are text too, as in "Mar 05 2024" or "run 3 of 5".
    """
    parts = (cell.split() for cell in line.split("\t") if not is_number(cell))
    tabbed = "\t" in line.strip() and not any(map(_are_cells, parts))
    found = [separator for separator in SEPARATORS if separator in line and separator != " "]
    return found if tabbed else [*found, " "]


def _are_cells(words: Sequence[str]) -> bool:
    numbers = list(filter(is_number, words))
    is_text = any(re.match(r"(?i)(?!nan|n/?a)[^\W\d]|\d+:\d", word) for word in words)
    return sum(not (is_text and word.strip(",.").isdigit()) for word in numbers) > 1


def _tabs_only_align(head: Sequence[str]) -> bool:
    """Whether the rows have empty cells that are only spare tabs, since no header fits them."""
    lines = [line.split("\t") for line in head]
    rows = Counter(_filled(cells) for cells in lines if count_numbers(cells))
    usual = max(rows, key=lambda filled: len(filled) * rows[filled], default=frozenset())
    has_gaps = usual != set(range(len(usual)))
    return has_gaps and not any(
        _filled(cells) >= usual for cells in lines if not count_numbers(cells)
    )


def _layout(head: Sequence[str], shape: Shape, named: bool) -> Layout:
    separator, width = shape
    cells = [_cells(line, separator) for line in head]
    numbers = [count_numbers(row) for row in cells]
    wide = [i for i, row in enumerate(cells) if len(row) >= width]
    counts = Counter(numbers[i] for i in wide)
    usual = max(counts, key=lambda count: count * counts[count])
    rows = [i for i in wide if numbers[i] > usual / 2]
    # A separator that ends every row adds no column.
    used_width = max(max(_filled(cells[i][:width]), default=0) for i in rows) + 1

    # A title may read like a header, so take the best before the first row that follows one.
    headers, is_row = {}, set(rows)
    for i in range(rows[-1]):
        if i not in is_row:
            labels = _labels(head[i], shape, used_width)
            if names_columns(labels):
                headers[i] = labels
        elif headers:
            break
    if headers:
        above = max(reversed(headers), key=lambda i: count_named(headers[i]))
        start = next(i for i in range(above + 1, len(head)) if numbers[i])
        labels = headers[above]
    elif named:
        start = rows[0]
        # Lines just above the first good row may be rows that lack readings.
        while start and numbers[start - 1] and len(cells[start - 1]) == width > 2:
            start -= 1
        words = [i for i in range(start) if re.search(r"\w", head[i]) and not row_of_units(head[i])]
        above = max(words, default=0)
        labels = (_labels(head[above], shape, used_width) if words else []) or [Label("")] * width
    else:
        raise _no_header(head[: rows[0]], width)
    for line in head[max(above - 1, 0) : start]:
        labels = _add_units_row(labels, line)
    return Layout(f"text separated by {SEPARATORS[separator]}", labels, separator, start)


def _labels(line: str, shape: Shape, used_width: int) -> list[Label]:
    """The labels, one for each cell of a row, if `line` can be read as that many."""
    separator, width = shape
    options = [best_labels(line, count) for count in dict.fromkeys([width, used_width])]
    if separator in ",;" and (listed := len(split(line, separator))) > width:
        # Rows may stop short of a last column of remarks.
        own = best_labels(line, listed)
        if can_be_spared(own[width:]):
            options.append(own[:width])
    labels = max(options, key=lambda option: (count_named(option), len(option)))
    return labels and labels + [Label("")] * (width - len(labels))


def _add_units_row(labels: list[Label], line: str) -> list[Label]:
    """Give the labels their units from `line`, if it is a row of units."""
    units = row_of_units(line)
    if not units:
        return labels
    named = max((i + 1 for i, label in enumerate(labels) if label.text), default=len(labels))
    rows = (cells for cells in header_readings(line) if named <= len(cells) <= len(labels) + 1)
    cells = next((row for row in rows if not "".join(row[len(labels) :]).strip()), None)
    if cells is None:
        return labels  # it cannot be lined up with the columns; see `settle_units`
    result = list(labels)
    for i, (label, cell) in enumerate(zip(labels, cells, strict=False)):
        unit = parse_label(f"({cell.strip().strip('()[]')})").unit
        if unit and label.unit and label.quantity and find_unit(unit) != find_unit(label.unit):
            raise InputError(
                f"column {label.text!r} has {unit!r} in the row of units. Correct one of the two."
            )
        result[i] = with_unit(label, unit)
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
