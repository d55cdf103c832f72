"""Find the table in the first lines of a file: its separator, its labels and its first row.

Throughout, `head` is the list of those first lines.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from helifield.errors import InputError
from helifield.reading.headers.labels import (
    Label,
    are_optional,
    count_named,
    names_columns,
    padded_labels,
)
from helifield.reading.text.cells import (
    COMMENT,
    END_COMMENT,
    SEPARATORS,
    count_numbers,
    is_number,
    part_numbers,
    split_cells,
)
from helifield.reading.text.header import add_units_row, best_labels, row_of_units


@dataclass
class Layout:
    """Where a table begins in a text, and how its rows are written."""

    form: str  # what to call the file's format
    labels: list[Label]  # one for each cell of a row
    separator: str
    start: int  # lines above the first row
    promised_rows: int | None = None  # as the header counts them


class RowShape(NamedTuple):
    separator: str
    width: int  # cells in a row


def find_layout(head: Sequence[str], named_by_user: bool) -> Layout:
    """Lay out delimited text. If the user has named the columns, it needs no header."""
    shape = row_shape(head)
    if shape.separator == "\t" and _tabs_only_align(head):
        with suppress(InputError):
            with_blanks = [line.expandtabs() for line in head]
            return _layout(head, row_shape(with_blanks), named_by_user)
    return _layout(head, shape, named_by_user)


def fixed_layout(
    form: str, labels: list[Label], head: Sequence[str], start: int, rows: int | None = None
) -> Layout:
    """Lay out the rows below a program's own header of `start` lines, which gave the labels."""
    separator, width = row_shape(head[start:])
    # The header and the rows may differ in last columns that are ignored, such as |B| or E.
    if are_optional(labels[width:]):
        labels = labels[:width]
    return Layout(form, padded_labels(labels, width), separator, start, rows)


def row_shape(head: Sequence[str]) -> RowShape:
    """The separator and width of the lines that hold most of the numbers."""
    votes: dict[RowShape, float] = defaultdict(float)
    for line in head:
        weights = _shape_weights(line)
        if weights:
            shape = max(weights, key=weights.__getitem__)
            votes[shape] += weights[shape]
    if not votes:
        raise InputError(
            f"no rows of numbers up to line {len(head):,}. Give a table with one point on each "
            "line, in plain numbers with the units in the header. In a workbook, formulas must "
            "have been calculated and saved."
        )
    return max(votes, key=votes.__getitem__)


def _shape_weights(line: str) -> dict[RowShape, float]:
    """How much a line looks like a row under each separator: numbers^2 / filled cells."""
    weights = {}
    for separator in _separators_for(line):
        cells = _cells(line, separator)
        numbers = count_numbers(cells)
        filled = len(_filled(cells))
        if numbers >= 2 or numbers == filled == 1:
            # Prose has numbers too, but among many words.
            weights[RowShape(separator, len(cells))] = numbers**2 / filled
    return weights


def _cells(line: str, separator: str) -> list[str]:
    """The cells of a line, of which a comment has none."""
    if COMMENT.match(line):
        return []
    if separator == " ":
        line = part_numbers(END_COMMENT.sub("", line))
    return split_cells(line, separator)


def _filled(cells: Sequence[str]) -> frozenset[int]:
    """The indices of the cells that are not blank."""
    return frozenset(i for i, cell in enumerate(cells) if cell.strip())


def _separators_for(line: str) -> list[str]:
    """The separators that a line may have.

    Between tabs, a blank is part of a cell ("Probe 1") unless it stands between numbers.
    """
    found = [separator for separator in SEPARATORS if separator in line and separator != " "]
    if "\t" in line.strip():
        texts = (cell for cell in line.split("\t") if not is_number(cell))
        if not any(map(_holds_several_numbers, texts)):
            return found
    return [*found, " "]


def _holds_several_numbers(cell: str) -> bool:
    """Whole numbers among words do not count, as in "Mar 05 2024" or "run 3 of 5"."""
    words = cell.split()
    numbers = [word for word in words if is_number(word)]
    if any(re.match(r"(?i)(?!nan|n/?a)[^\W\d]|\d+:\d", word) for word in words):
        numbers = [word for word in numbers if not word.strip(",.").isdigit()]
    return len(numbers) > 1


def _tabs_only_align(head: Sequence[str]) -> bool:
    """Whether the rows have empty cells that are only spare tabs, since no header fits them."""
    lines = [line.split("\t") for line in head]
    patterns = Counter(_filled(cells) for cells in lines if count_numbers(cells))
    usual = max(patterns, key=lambda filled: len(filled) * patterns[filled], default=frozenset())
    has_gaps = usual != set(range(len(usual)))
    if not has_gaps:
        return False
    possible_headers = (cells for cells in lines if not count_numbers(cells))
    return not any(_filled(cells) >= usual for cells in possible_headers)


def _layout(head: Sequence[str], shape: RowShape, named_by_user: bool) -> Layout:
    """Find the header and the first row, given the rows' shape. Lines are indexed from 0."""
    separator, width = shape
    cells = [_cells(line, separator) for line in head]
    number_counts = [count_numbers(row) for row in cells]
    rows = _full_rows(cells, number_counts, width)
    # A separator that ends every row adds no column.
    filled_width = 1 + max(max(_filled(cells[i][:width]), default=0) for i in rows)

    headers = _possible_headers(head, rows, shape, filled_width)
    if headers:
        header_line = max(reversed(headers), key=lambda i: count_named(headers[i]))
        start = next(i for i in range(header_line + 1, len(head)) if number_counts[i])
        labels = headers[header_line]
    elif named_by_user:
        start = rows[0]
        # Lines just above the first good row may be rows that lack readings.
        while start and number_counts[start - 1] and len(cells[start - 1]) == width > 2:
            start -= 1
        header_line, labels = _unknown_header(head[:start], shape, filled_width)
    else:
        raise _no_header(head[: rows[0]], width)
    for line in head[max(header_line - 1, 0) : start]:
        labels = add_units_row(labels, line)
    return Layout(f"text separated by {SEPARATORS[separator]}", labels, separator, start)


def _full_rows(cells: Sequence[list[str]], number_counts: Sequence[int], width: int) -> list[int]:
    """The lines that are wide enough for rows, and have over half the usual count of numbers."""
    wide = [i for i, row in enumerate(cells) if len(row) >= width]
    lines_by_count = Counter(number_counts[i] for i in wide)
    usual = max(lines_by_count, key=lambda count: count * lines_by_count[count])
    return [i for i in wide if number_counts[i] > usual / 2]


def _possible_headers(
    head: Sequence[str], rows: Sequence[int], shape: RowShape, filled_width: int
) -> dict[int, list[Label]]:
    """The labels of each line that names columns, up to the first row that follows one.

    There may be several, since a title can read like a header.
    """
    headers = {}
    row_set = set(rows)
    for i in range(rows[-1]):
        if i not in row_set:
            labels = _labels(head[i], shape, filled_width)
            if names_columns(labels):
                headers[i] = labels
        elif headers:
            break
    return headers


def _unknown_header(
    above: Sequence[str], shape: RowShape, filled_width: int
) -> tuple[int, list[Label]]:
    """The index and labels of the last line of words, which may give units if not quantities."""
    blank_labels = padded_labels([], shape.width)
    for i, line in reversed(list(enumerate(above))):
        if re.search(r"\w", line) and not row_of_units(line):
            return i, _labels(line, shape, filled_width) or blank_labels
    return 0, blank_labels


def _labels(line: str, shape: RowShape, filled_width: int) -> list[Label]:
    """The labels, one for each cell of a row, if `line` can be read as that many; or else none."""
    separator, width = shape
    candidates = [best_labels(line, count) for count in dict.fromkeys([width, filled_width])]
    if separator in ",;":
        # Rows may stop short of a last column of remarks.
        own_width = len(split_cells(line, separator))
        if own_width > width:
            own = best_labels(line, own_width)
            if are_optional(own[width:]):
                candidates.append(own[:width])
    labels = max(candidates, key=lambda candidate: (count_named(candidate), len(candidate)))
    return padded_labels(labels, width) if labels else []


def _no_header(above: Sequence[str], width: int) -> InputError:
    advice = "Name the columns in order with --columns, such as r,z,Br,Bz, with - for one to skip."
    for number, line in reversed(list(enumerate(above, start=1))):
        labels = best_labels(line)
        if names_columns(labels) and len(labels) > 1:
            return InputError(
                f"line {number} names {len(labels)} columns, but the rows have {width} cells. "
                f"Look for decimal commas between commas, or blanks within a name. {advice}"
            )
    return InputError(
        f"no line above the first row (line {len(above) + 1}) names the {width} columns in a way "
        f"that helifield knows, such as x y z Bx By Bz. {advice}"
    )
