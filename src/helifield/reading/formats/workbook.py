"""Sheets of an xlsx workbook as lines of tab-separated text, so that one reader serves both."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.reading.formats.text import open_text_table
from helifield.reading.limits import check_row_count, check_unpacked_size, refusing_damage
from helifield.reading.raw import RawTable, ReadRequest, choose_table
from helifield.reading.text.lines import HEAD_LINES, plain_characters

MAX_WORKBOOK_BYTES = 2**30
MAX_COLUMNS = 1_000  # stray formatting can make a sheet far wider than its table
MAX_QUOTED_REFUSALS = 3  # keeps a message short

_DAMAGE = ("xlsx workbook", "Save the table as xlsx or CSV, or take it out of its zip archive.")


@contextmanager
def open_workbook(path: Path, request: ReadRequest) -> Iterator[RawTable]:
    """Yield the table of the named sheet, or of the only visible one that holds a table."""
    import openpyxl  # slow to import, and most files are text

    # openpyxl warns of styles and extensions, none of which touches a value.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        with refusing_damage(*_DAMAGE):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            check_unpacked_size(unpacked, MAX_WORKBOOK_BYTES)
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        tables = _tables(_candidate_sheets(sheets, request.table), request)
        name = choose_table(list(tables), None, "sheet", "--sheet")
        table = tables[name]
        table.form = f"sheet {name!r} of a workbook"
        try:
            yield table
        except InputError as error:
            raise InputError(f"sheet {name!r}: {error}") from None


def _candidate_sheets(sheets: Sequence[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    name = choose_table([sheet.title for sheet in sheets], wanted, "sheet", "--sheet")
    return [sheet for sheet in sheets if sheet.title == name]


def _tables(sheets: Sequence[Any], request: ReadRequest) -> dict[str, RawTable]:
    """The table of each sheet that holds one. If none does, the error says why."""
    tables = {}
    refusals = []
    for sheet in sheets:
        try:
            tables[sheet.title] = open_text_table(_lines(sheet), replace(request, table=None))
        except InputError as error:
            refusals.append(f"sheet {sheet.title!r}: {error}")
    if not tables:
        reasons = " ".join(refusals[:MAX_QUOTED_REFUSALS])
        raise InputError(reasons or "no sheet is visible. Name one with --sheet.")
    return tables


def _lines(sheet: Any) -> Iterator[str]:
    """Each row of a sheet as a line with tabs. All have as many cells as the widest early row."""
    with refusing_damage(*_DAMAGE):
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        rows = (row[:MAX_COLUMNS] for row in sheet.iter_rows(values_only=True))
        head = list(islice(rows, HEAD_LINES))
        width = max(map(len, head), default=0)
        for count, row in enumerate(chain(head, rows)):
            check_row_count(count)
            cells = [_text(value) for value in row[:width]]
            cells += [""] * (width - len(cells))
            yield "\t".join(cells) + "\n"


def _text(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r'[\s"]+', " ", plain_characters(value))
    return "" if value is None else str(value)
