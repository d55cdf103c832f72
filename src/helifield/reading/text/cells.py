"""Cells of a text table: splitting a line, and numbers as people and programs write them."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError

# " " stands for any run of blanks. Where two serve equally, the earlier is taken.
SEPARATORS = {";": "semicolons", "|": "bars", "\t": "tabs", ",": "commas", " ": "blanks"}

# A spreadsheet's #N/A, #DIV/0! or ##### is a cell, not a comment.
_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t] *[-+\d#])|%|!|//)"
COMMENT = re.compile(rf'\s*+"?{_MARK}')
END_COMMENT = re.compile(rf"\s{_MARK}.*")
TIMESTAMP = re.compile(r"\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d")

_MISSING = re.compile(r"|[+-]?nan(?:\(ind\))?|#?n/?a|n\.a\.|null|none|missing|-+|—|\?", re.I)
_GROUPS = r"[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*"
_NUMBER = re.compile(
    rf"[+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+|{_GROUPS}(?:(?!(?P=group))[.,]\d+)?)"
    r"(?:[eEdD][+-]?\d+|[+-]\d{3})?"
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,234

MAX_QUOTED_CELL = 40  # characters of a cell that a message shows


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of a line. They may keep blanks at either end."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    reader = csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True)
    return next(reader)


def part_numbers(line: str) -> str:
    """Part fixed-width numbers, which run together when a minus sign fills the field."""
    return re.sub(r"(?<=\d)(?=-\d*\.\d)", " ", line)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """Whether a sample of cells has a decimal point or a decimal comma: the commoner wins."""
    numbers = [cell.strip() for cell in cells if is_number(cell)]
    unambiguous = [cell for cell in numbers if not _THOUSANDS_OR_DECIMALS.fullmatch(cell)]
    # In 1.234,5 the last mark is the decimal one.
    marks = "".join(re.sub(r"[^.,]", "", cell)[-1:] for cell in unambiguous)
    if not marks and separator == ";":
        marks = "".join(numbers)
    return "," if marks.count(",") > marks.count(".") else "."


def to_numbers(cells: Sequence[str], mark: str, lines: Sequence[int], column: str) -> Array:
    """Parse one column. A missing value is NaN, and a bad cell is refused with its line.

    `mark` is the decimal mark. The cells' `lines` and the name of the `column` serve the message.
    """
    values = []
    for cell, line in zip(cells, lines, strict=True):
        # Python's own parser is the quickest, but it knows no marks and accepts 1_0 and inf.
        value = math.inf  # stands for a cell that needs the full parser
        if "_" not in cell and (mark == "." or "." not in cell):
            try:
                value = float(cell.replace(mark, ".").replace("D", "E"))
            except ValueError:
                value = math.inf
        if math.isinf(value):
            try:
                value = _to_number(cell, mark)
            except InputError as error:
                shown = cell.strip()[:MAX_QUOTED_CELL]
                raise InputError(f"line {line}, column {column!r}: {shown!r} {error}") from None
        values.append(value)
    return np.array(values)


def number_or_date(cell: str, mark: str) -> float:
    """A number, or the seconds since 1970 of an ISO timestamp. Anything else is NaN."""
    try:
        if not TIMESTAMP.match(cell):
            return _to_number(cell, mark)
        moment = datetime.fromisoformat(cell.strip())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        return math.nan


def as_text(cells: Iterable[str], mark: str) -> Array:
    """Cells as they are, but for thousands separators, which spreadsheets put in packed dates."""
    grouped = re.compile(rf"(?!.*[{mark}])\s*{_GROUPS}\s*")
    texts = [re.sub(r"\D", "", cell) if grouped.fullmatch(cell) else cell for cell in cells]
    return np.array(texts, dtype=object)


def _to_number(cell: str, mark: str) -> float:
    cell = END_COMMENT.sub("", cell.strip()).rstrip()
    if _MISSING.fullmatch(cell):
        return math.nan
    match = _NUMBER.fullmatch(cell)
    if not match:
        raise InputError(
            "is not a number. Write a plain number such as -1.5e-3, with its unit in the header, "
            "or NaN for a missing reading."
        )
    if mark not in cell and _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        raise InputError(
            f"may hold a decimal mark or a thousands separator. Write every number with {mark!r} "
            "as its decimal mark, and without thousands separators."
        )
    if match["group"]:
        cell = cell.replace(match["group"], "")
    # Fortran writes 1.5D-03, and drops the letter from 1.5-103.
    cell = re.sub(r"[dD]|(?<=[\d.])(?=[+-])", "e", cell.replace(",", "."))
    value = float(cell)
    if not math.isfinite(value):
        raise InputError("is too large. Correct it, or write NaN for a missing reading.")
    return value
