"""Read the rows of a table into arrays, a chunk at a time, and account for every line."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import best_labels, count_named
from helifield.reading.headers.titles import stated_units
from helifield.reading.limits import check_row_count
from helifield.reading.notes import some_lines
from helifield.reading.raw import Columns, Rows, Source, is_text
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
    split,
    to_numbers,
)
from helifield.reading.text.layout import Layout, row_of_units

CHUNK_LINES = 1_000
MAX_PROBE_NAME = 40

_STARTS_NUMBER = re.compile(r"\s*[+-]?[.,]?\d")

_SUMMARIES = ("total", "sum", "mean", "average", "avg", "median", "min", "max", "std")
# A total may be labelled in any column. The other words count in the first cell only, since a
# remark on a real reading may say "max".
_SUMMARY = re.compile(
    rf'(?:[\s,;|"]*(?:{"|".join(_SUMMARIES)})(?:s|me|imum|d?ev)?[.:]?"?(?:[\s,;|]|$))'
    r'|(?:[^#%!]*[\s,;|"])?(?:grand |sub-?)?(?:totals?|sum):?"?\s*(?:[,;|\t]|$|\s[-\d])',
    re.IGNORECASE,
)


def text_source(layout: Layout, head: Sequence[str], lines: Iterator[str]) -> Source:
    """The table that `layout` describes. `lines` are all the file's, and `head` the first."""

    def load(used: Mapping[str, int], spare: Mapping[str, int]) -> Rows:
        reader = RowReader(layout, used, spare)
        columns = reader.read(lines)
        by_index = {index: columns[name] for name, index in {**used, **spare}.items()}
        return Rows(by_index, columns["line"], reader.notes)

    first = [split(line, layout.separator) for line in head[layout.start : layout.start + 20]]
    dated = {i for cells in first for i, cell in enumerate(cells) if TIMESTAMP.match(cell)}
    return Source(layout.form, layout.labels, load, head[: layout.start], dated=dated)


def read_all(layout: Layout, lines: Iterator[str]) -> tuple[list[NDArray], NDArray, list[str]]:
    """Every column, the rows' lines and notes, for a format that must work on its numbers."""
    names = {str(i): i for i in range(len(layout.labels))}
    used = {name: i for name, i in names.items() if layout.labels[i].quantity} or names
    reader = RowReader(layout, used, {name: i for name, i in names.items() if name not in used})
    columns = reader.read(lines)
    return [columns[name] for name in names], columns["line"], reader.notes


class RowReader:
    """Reads the columns `used` and `spare` (name -> index). A bad cell in the latter is NaN."""

    def __init__(self, layout: Layout, used: Mapping[str, int], spare: Mapping[str, int]) -> None:
        self.spare = spare
        self.layout = layout
        self.used = used
        self.numeric = [index for quantity, index in used.items() if quantity != "probe"]
        self.above: set[str] = set()
        self.summary_lines: list[int] = []
        self.has_summaries = True
        self.text_lines: list[int] = []
        self.mark: str | None = None  # the decimal mark, known once some rows are read
        self.notes: list[str] = []

    def read(self, lines: Iterator[str]) -> Columns:
        """The columns in the file's own units, and `line`, from all the file's lines."""
        self.above = {line.strip() for line in islice(lines, self.layout.start)}
        parts: list[Columns] = []
        first, total = self.layout.start + 1, 0
        while chunk := list(islice(lines, CHUNK_LINES)):
            if not parts:
                # If most rows say "mean", the word describes readings.
                self.has_summaries = (
                    sum(bool(_SUMMARY.match(row)) for row in chunk) <= len(chunk) / 2
                )
            if part := self._read_regular(chunk, first) or self._read_any(chunk, first):
                parts.append(part)
                total += len(part["line"])
                check_row_count(total)
            first += len(chunk)
        if not parts:
            raise InputError("there are no rows below the header. Check the file.")
        if self.layout.promised_rows not in (None, total):
            self.notes.append(
                f"The header promises {self.layout.promised_rows:,} rows, but there are "
                f"{total:,}: check that the file is whole."
            )
        if self.summary_lines:
            self.notes.append(
                f"Left out as a total or another summary: {some_lines(self.summary_lines)}."
            )
        if self.mark == ",":
            self.notes.append("Numbers have decimal commas.")
        if self.text_lines:
            self.notes.append(f"Passed over text among the rows: {some_lines(self.text_lines)}.")
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _read_regular(self, chunk: list[str], first: int) -> Columns | None:
        """The quick way, with numpy's parser. None unless every line is a row of plain numbers."""
        text = "".join(chunk)
        if not self.mark or not text.endswith("\n") or text.isspace():
            return None
        if any(sign in text for sign in ('"', "#", "%", "!", "//", "\0")):
            return None
        lowered = text.lower() if self.has_summaries else ""
        if any(word in lowered for word in _SUMMARIES) and any(map(_SUMMARY.match, chunk)):
            return None
        if self.mark == ",":
            if "." in text or "probe" in self.used:
                return None
            chunk = text.replace(",", ".").split("\n")[:-1]
        kinds = ["U1"] * len(self.layout.labels)
        for quantity, index in {**self.used, **self.spare}.items():
            kinds[index] = "O" if quantity == "probe" or is_text(quantity) else "f8"
        delimiter = self.layout.separator.strip(" ") or None
        try:
            rows = np.loadtxt(chunk, [("", kind) for kind in kinds], None, delimiter, ndmin=1)
        except ValueError:
            return None
        if len(rows) != len(chunk) or any(np.isinf(rows[f"f{i}"]).any() for i in self.numeric):
            return None
        numbers = range(first, first + len(chunk))
        part = {quantity: rows[f"f{index}"].copy() for quantity, index in self.used.items()}
        if "probe" in part:
            part["probe"] = _probe_names(part["probe"].tolist(), numbers)
        part |= {quantity: rows[f"f{index}"].copy() for quantity, index in self.spare.items()}
        part |= {name: as_text(part[name], ".") for name in self.spare if is_text(name)}
        return part | {"line": np.array(numbers, dtype=np.int32)}

    def _read_any(self, chunk: list[str], first: int) -> Columns | None:
        """The careful way, a line at a time. None if no line is a row."""
        separator, width = self.layout.separator, len(self.layout.labels)
        z = self.used.get("z", self.numeric[0])
        numbers, rows = [], []
        for number, line in enumerate(chunk, start=first):
            if self.has_summaries and _SUMMARY.match(line):
                self.summary_lines.append(number)
                continue
            cells = split(line, separator)
            if len(cells) != width or not _STARTS_NUMBER.match(cells[z]) or COMMENT.match(line):
                if self._is_text(line, number):
                    continue
                cells = self._mend(line, number)
            numbers.append(number)
            rows.append(cells)
        if not rows:
            return None
        columns = list(zip(*rows, strict=True))
        self.mark = self.mark or decimal_mark(
            (cell for index in self.numeric for cell in columns[index]), separator
        )
        if width - 1 in self.numeric and not chunk[numbers[-1] - first][-1].isspace():
            self._check_last_cell(columns[-1], numbers[-1])
        spare = {
            quantity: as_text(columns[index], self.mark)
            if is_text(quantity)
            else np.array([number_or_date(cell, self.mark) for cell in columns[index]])
            for quantity, index in self.spare.items()
        }
        return (
            spare
            | {
                quantity: _probe_names(columns[index], numbers)
                if quantity == "probe"
                else to_numbers(columns[index], self.mark, numbers, self.layout.labels[index].text)
                for quantity, index in self.used.items()
            }
            | {"line": np.array(numbers, dtype=np.int32)}
        )

    def _is_text(self, line: str, number: int) -> bool:
        """Whether a line is no row: a blank, a rule, a comment, a remark or the header again."""
        if not re.search(r"\w", line) or line.strip() in self.above:
            return True
        cells = split(line, self.layout.separator)
        # Under any separator, so that a row in another style is refused and not passed over.
        numbers = count_numbers(re.split(r'[\s,;|"]+', line))
        is_comment = bool(COMMENT.match(line))
        if not is_comment and (numbers >= 2 or _STARTS_NUMBER.match(line)):
            return False
        names = len(self.used)
        is_header = numbers < 2 and count_named(best_labels(line, len(self.layout.labels))) >= names
        if is_header or row_of_units(line) or any(stated_units([line])):
            raise InputError(
                f"line {number} gives other columns or units than the header: "
                f"{line.strip()[:60]!r}. Keep one table in each file, with its units above it."
            )
        if is_comment:
            return True
        filled = sum(bool(cells[i].strip()) for i in self.numeric if i < len(cells))
        if len(cells) == len(self.layout.labels) and filled == len(self.numeric):
            return False
        self.text_lines.append(number)
        return True

    def _mend(self, line: str, number: int) -> list[str]:
        """The cells of an irregular row, where there is no doubt which column each is in."""
        separator, width = self.layout.separator, len(self.layout.labels)
        cells = split(line, separator)
        attempts = [cells, split(END_COMMENT.sub("", line), separator)]
        if separator in " \t":
            attempts.append(split(part_numbers(line), " "))
        for attempt in attempts:
            if len(attempt) == width:
                return attempt
        # A remark after the last column. Numbers there would mean that cells have shifted.
        if len(cells) > width and not is_number(cells[width]):
            is_gap = separator != " " and not cells[width].strip() and count_numbers(cells[width:])
            if not is_gap:
                return cells[:width]
        unnamed = not any(label.text for label in self.layout.labels[len(cells) :])
        if len(cells) < width and separator in ",;" and unnamed:
            return cells + [""] * (width - len(cells))
        cure = (
            "Write NaN for a missing reading."
            if line.endswith("\n")
            else "The file seems cut short: copy it again, or delete that line."
        )
        raise InputError(
            f"line {number} has {len(cells)} cells where the table has {width}: "
            f"{line.strip()[:60]!r}. {cure}"
        )

    def _check_last_cell(self, cells: Sequence[str], number: int) -> None:
        """A file that stops without a line end may have stopped within a number."""
        *others, last = (len(re.sub(r"^[^.,]*", "", cell.strip())) for cell in cells)
        if len(others) >= 20 and len(set(others)) == 1 and last < others[0]:
            raise InputError(
                f"line {number} ends in {cells[-1].strip()!r}, which is shorter than the numbers "
                "above it, so the file seems cut short. Copy it again, or end the line if it is "
                "whole."
            )
        self.notes.append(f"Line {number} has no line end: check that its last number is whole.")


def _probe_names(cells: Sequence[str], lines: Sequence[int]) -> NDArray:
    # A spreadsheet may turn probe 3 into 3.0.
    names = {cell: re.sub(r"^(\d+)[.,]0*$", r"\1", cell.strip()) for cell in dict.fromkeys(cells)}
    for cell, name in names.items():
        if len(name) > MAX_PROBE_NAME or not name.isprintable():
            raise InputError(
                f"line {lines[cells.index(cell)]}: {name[:60]!r} cannot name a probe. "
                f"Use at most {MAX_PROBE_NAME} printable characters."
            )
    return np.array([names[cell] or "unnamed" for cell in cells])
