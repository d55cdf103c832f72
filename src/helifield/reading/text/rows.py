"""Read the rows of a table into arrays, a chunk at a time, and account for every line."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import count_named
from helifield.reading.headers.titles import stated_units
from helifield.reading.limits import check_row_count
from helifield.reading.notes import some_lines
from helifield.reading.raw import Columns, RawTable, Rows, loads_as_text
from helifield.reading.text.cells import (
    COMMENT,
    END_COMMENT,
    TIMESTAMP,
    as_text,
    count_numbers,
    decimal_mark,
    is_number,
    number_or_date,
    part_numbers,
    split_cells,
    to_numbers,
)
from helifield.reading.text.header import best_labels, row_of_units
from helifield.reading.text.layout import Layout

CHUNK_LINES = 1_000  # one irregular line sends only so many down the slow way
MAX_PROBE_NAME = 40  # characters; a longer cell is a remark
MAX_QUOTED_LINE = 60  # characters of a line that a message shows
TIMESTAMP_ROWS = 20  # are searched for timestamps, since the first may lack one
MIN_UNIFORM_CELLS = 20  # of equal length show that a column has a fixed number of decimals

_STARTS_NUMBER = re.compile(r"\s*[+-]?[.,]?\d")

_SUMMARIES = ("total", "sum", "mean", "average", "avg", "median", "min", "max", "std")
# A total may be labelled in any column. The other words count in the first cell only, since a
# remark on a real reading may say "max".
_SUMMARY = re.compile(
    rf'(?:[\s,;|"]*(?:{"|".join(_SUMMARIES)})(?:s|me|imum|d?ev)?[.:]?"?(?:[\s,;|]|$))'
    r'|(?:[^#%!]*[\s,;|"])?(?:grand |sub-?)?(?:totals?|sum):?"?\s*(?:[,;|\t]|$|\s[-\d])',
    re.IGNORECASE,
)


def table_of_text(layout: Layout, head: Sequence[str], lines: Iterator[str]) -> RawTable:
    """The table that `layout` describes. `lines` are all the file's, and `head` the first."""

    def load(required: Mapping[str, int], optional: Mapping[str, int]) -> Rows:
        reader = RowReader(layout, required, optional)
        columns = reader.read(lines)
        by_index = {index: columns[name] for name, index in {**required, **optional}.items()}
        return Rows(by_index, columns["line"], reader.notes)

    dated = set()
    for line in head[layout.start : layout.start + TIMESTAMP_ROWS]:
        cells = split_cells(line, layout.separator)
        dated |= {index for index, cell in enumerate(cells) if TIMESTAMP.match(cell)}
    return RawTable(layout.form, layout.labels, load, above=head[: layout.start], dated=dated)


def read_all(layout: Layout, lines: Iterator[str]) -> tuple[list[NDArray], NDArray, list[str]]:
    """Every column, the rows' line numbers and notes, for a format that works on its numbers."""
    every = {str(index): index for index in range(len(layout.labels))}
    named = {name: index for name, index in every.items() if layout.labels[index].quantity}
    required = named or every
    optional = {name: index for name, index in every.items() if name not in required}
    reader = RowReader(layout, required, optional)
    columns = reader.read(lines)
    return [columns[name] for name in every], columns["line"], reader.notes


class RowReader:
    """Reads the `required` and `optional` columns (name -> index) of a text.

    A bad cell is an error in a required column, and NaN in an optional one. The first chunk of
    lines is read carefully, which settles the decimal mark. Later ones are tried the quick way.
    """

    def __init__(
        self, layout: Layout, required: Mapping[str, int], optional: Mapping[str, int]
    ) -> None:
        self.layout = layout
        self.separator = layout.separator
        self.width = len(layout.labels)
        self.required = required
        self.optional = optional
        self.numeric = [index for quantity, index in required.items() if quantity != "probe"]
        self.above: set[str] = set()  # the lines above the table, which may recur within it
        self.has_summaries = True  # whether a row that says "mean" or "total" is no reading
        self.summary_lines: list[int] = []
        self.text_lines: list[int] = []
        self.mark: str | None = None  # the decimal mark, known once some rows are read
        self.notes: list[str] = []

    def read(self, lines: Iterator[str]) -> Columns:
        """The columns in the file's own units, and `line`, from all the file's lines."""
        self.above = {line.strip() for line in islice(lines, self.layout.start)}
        parts: list[Columns] = []
        first_line = self.layout.start + 1
        row_count = 0
        while chunk := list(islice(lines, CHUNK_LINES)):
            if not parts:
                # If most rows say "mean", the word describes readings.
                summaries = [line for line in chunk if _SUMMARY.match(line)]
                self.has_summaries = len(summaries) <= len(chunk) / 2
            part = self._read_quickly(chunk, first_line) or self._read_carefully(chunk, first_line)
            if part:
                parts.append(part)
                row_count += len(part["line"])
                check_row_count(row_count)
            first_line += len(chunk)
        if not parts:
            raise InputError("there are no rows below the header. Check the file.")
        self._add_notes(row_count)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _add_notes(self, row_count: int) -> None:
        promised = self.layout.promised_rows
        if promised not in (None, row_count):
            self.notes.append(
                f"The header promises {promised:,} rows, but there are "
                f"{row_count:,}: check that the file is whole."
            )
        if self.summary_lines:
            self.notes.append(
                f"Left out as a total or another summary: {some_lines(self.summary_lines)}."
            )
        if self.mark == ",":
            self.notes.append("Numbers have decimal commas.")
        if self.text_lines:
            self.notes.append(f"Passed over text among the rows: {some_lines(self.text_lines)}.")

    def _read_quickly(self, chunk: list[str], first_line: int) -> Columns | None:
        """Read with numpy's parser. None unless every line is a row of plain numbers."""
        lines = self._lines_for_numpy(chunk)
        if lines is None:
            return None
        delimiter = None if self.separator == " " else self.separator
        try:
            rows = np.loadtxt(lines, self._row_dtype(), comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return None
        if len(rows) != len(lines) or any(np.isinf(rows[f"f{i}"]).any() for i in self.numeric):
            return None

        line_numbers = range(first_line, first_line + len(lines))
        part = {}
        for quantity, index in {**self.required, **self.optional}.items():
            cells = rows[f"f{index}"]
            if quantity == "probe":
                part[quantity] = _probe_names(cells.tolist(), line_numbers)
            elif loads_as_text(quantity):
                part[quantity] = as_text(cells, ".")
            else:
                part[quantity] = cells.copy()
        part["line"] = np.array(line_numbers, dtype=np.int32)
        return part

    def _lines_for_numpy(self, chunk: list[str]) -> list[str] | None:
        """The lines with decimal points, or None if they hold what numpy's parser would misread."""
        text = "".join(chunk)
        if not self.mark or not text.endswith("\n") or text.isspace():
            return None
        if any(sign in text for sign in ('"', "#", "%", "!", "//", "\0")):
            return None
        if self.has_summaries:
            lowered = text.lower()
            # The search for the words is far quicker than the pattern.
            if any(word in lowered for word in _SUMMARIES) and any(map(_SUMMARY.match, chunk)):
                return None
        if self.mark == ".":
            return chunk
        if "." in text or "probe" in self.required:
            return None
        return text.replace(",", ".").split("\n")[:-1]

    def _row_dtype(self) -> list[tuple[str, str]]:
        """A row's fields, which numpy names f0, f1 and so on. Unread cells keep one character."""
        kinds = ["U1"] * self.width
        for quantity, index in {**self.required, **self.optional}.items():
            kinds[index] = "O" if quantity == "probe" or loads_as_text(quantity) else "f8"
        return [("", kind) for kind in kinds]

    def _read_carefully(self, chunk: list[str], first_line: int) -> Columns | None:
        """Read a line at a time. None if no line is a row."""
        rows, line_numbers = self._split_rows(chunk, first_line)
        if not rows:
            return None
        cells = list(zip(*rows, strict=True))  # by column
        if not self.mark:
            sample = (cell for index in self.numeric for cell in cells[index])
            self.mark = decimal_mark(sample, self.separator)
        last_row = chunk[line_numbers[-1] - first_line]
        if self.width - 1 in self.numeric and not last_row[-1].isspace():
            self._check_last_cell(cells[-1], line_numbers[-1])
        return self._parse_columns(cells, line_numbers, self.mark)

    def _split_rows(self, chunk: list[str], first_line: int) -> tuple[list[list[str]], list[int]]:
        """The cells and the line number of each line that is a row."""
        z_index = self.required.get("z", self.numeric[0])
        rows = []
        line_numbers = []
        for number, line in enumerate(chunk, start=first_line):
            if self.has_summaries and _SUMMARY.match(line):
                self.summary_lines.append(number)
                continue
            cells = split_cells(line, self.separator)
            is_regular = len(cells) == self.width and _STARTS_NUMBER.match(cells[z_index])
            if not is_regular or COMMENT.match(line):
                if self._is_text(line, number):
                    continue
                cells = self._mend(line, number)
            rows.append(cells)
            line_numbers.append(number)
        return rows, line_numbers

    def _parse_columns(
        self, cells: Sequence[Sequence[str]], line_numbers: list[int], mark: str
    ) -> Columns:
        part = {}
        for quantity, index in self.optional.items():
            if loads_as_text(quantity):
                part[quantity] = as_text(cells[index], mark)
            else:
                part[quantity] = np.array([number_or_date(cell, mark) for cell in cells[index]])
        for quantity, index in self.required.items():
            if quantity == "probe":
                part[quantity] = _probe_names(cells[index], line_numbers)
            else:
                heading = self.layout.labels[index].text
                part[quantity] = to_numbers(cells[index], mark, line_numbers, heading)
        part["line"] = np.array(line_numbers, dtype=np.int32)
        return part

    def _is_text(self, line: str, number: int) -> bool:
        """Whether a line is no row: a blank, a rule, a comment, a remark or the header again."""
        if not re.search(r"\w", line) or line.strip() in self.above:
            return True
        # Under any separator, so that a row in another style is refused and not passed over.
        has_numbers = count_numbers(re.split(r'[\s,;|"]+', line)) >= 2
        is_comment = COMMENT.match(line)
        if not is_comment and (has_numbers or _STARTS_NUMBER.match(line)):
            return False
        is_header = not has_numbers and self._names_all_columns(line)
        if is_header or row_of_units(line) or any(stated_units([line])):
            raise InputError(
                f"line {number} gives other columns or units than the header: "
                f"{_quoted(line)}. Keep one table in each file, with its units above it."
            )
        if is_comment:
            return True
        cells = split_cells(line, self.separator)
        if len(cells) == self.width and all(cells[index].strip() for index in self.numeric):
            return False
        self.text_lines.append(number)
        return True

    def _names_all_columns(self, line: str) -> bool:
        return count_named(best_labels(line, self.width)) >= len(self.required)

    def _mend(self, line: str, number: int) -> list[str]:
        """The cells of an irregular row, where there is no doubt which column each is in."""
        cells = split_cells(line, self.separator)
        attempts = [cells, split_cells(END_COMMENT.sub("", line), self.separator)]
        if self.separator in " \t":
            attempts.append(split_cells(part_numbers(line), " "))
        for attempt in attempts:
            if len(attempt) == self.width:
                return attempt
        if len(cells) > self.width:
            if self._is_remark(cells[self.width :]):
                return cells[: self.width]
        elif self.separator in ",;":
            absent = self.layout.labels[len(cells) :]
            if not any(label.text for label in absent):
                return cells + [""] * len(absent)

        if line.endswith("\n"):
            advice = "Write NaN for a missing reading."
        else:
            advice = "The file seems cut short: copy it again, or delete that line."
        raise InputError(
            f"line {number} has {len(cells)} cells where the table has {self.width}: "
            f"{_quoted(line)}. {advice}"
        )

    def _is_remark(self, surplus: Sequence[str]) -> bool:
        """Whether the cells after the last column are a remark. Numbers would mean a shift."""
        if is_number(surplus[0]):
            return False
        begins_with_gap = self.separator != " " and not surplus[0].strip()
        return not (begins_with_gap and count_numbers(surplus))

    def _check_last_cell(self, cells: Sequence[str], number: int) -> None:
        """A file that stops without a line end may have stopped within a number."""
        decimals = [re.sub(r"^[^.,]*", "", cell.strip()) for cell in cells]
        *lengths, last_length = map(len, decimals)
        is_uniform = len(lengths) >= MIN_UNIFORM_CELLS and len(set(lengths)) == 1
        if is_uniform and last_length < lengths[0]:
            raise InputError(
                f"line {number} ends in {cells[-1].strip()!r}, which is shorter than the numbers "
                "above it, so the file seems cut short. Copy it again, or end the line if it is "
                "whole."
            )
        self.notes.append(f"Line {number} has no line end: check that its last number is whole.")


def _quoted(line: str) -> str:
    return repr(line.strip()[:MAX_QUOTED_LINE])


def _probe_names(cells: Sequence[str], lines: Sequence[int]) -> NDArray:
    names = {}
    for cell in dict.fromkeys(cells):
        name = re.sub(r"^(\d+)[.,]0*$", r"\1", cell.strip())  # A spreadsheet may turn 3 into 3.0.
        if len(name) > MAX_PROBE_NAME or not name.isprintable():
            raise InputError(
                f"line {lines[cells.index(cell)]}: {_quoted(name)} cannot name a probe. "
                f"Use at most {MAX_PROBE_NAME} printable characters."
            )
        names[cell] = name or "unnamed"
    return np.array([names[cell] for cell in cells])
