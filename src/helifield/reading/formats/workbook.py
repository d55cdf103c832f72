"""Sheets of an xlsx workbook as lines of tab-separated text, so that one reader serves both."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.reading.formats.text import open_text
from helifield.reading.limits import check_row_count, check_unpacked_size, refusing_damage
from helifield.reading.raw import Request, Source, choose_table
from helifield.reading.text.lines import HEAD_LINES, plain

MAX_WORKBOOK_BYTES = 2**30
MAX_COLUMNS = 1_000

_DAMAGE = ("xlsx workbook", "Save the table as xlsx or CSV, or take it out of its zip archive.")


@contextmanager
def open_workbook(path: Path, request: Request) -> Iterator[Source]:
    """Yield the table of the named sheet, or of the only visible one that holds a table."""
    import openpyxl  # slow to import, and most files are text

    # openpyxl warns of styles and extensions, none of which touches a value.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        with refusing_damage(*_DAMAGE):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            check_unpacked_size(unpacked, MAX_WORKBOOK_BYTES)
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        if request.table is None:
            pages = [page for page in pages if page.sheet_state == "visible"]
        else:
            name = choose_table([page.title for page in pages], request.table, "sheet", "--sheet")
            pages = [page for page in pages if page.title == name]
        found, refusals = {}, []
        for page in pages:
            try:
                found[page.title] = open_text(_lines(page), request)
            except InputError as error:
                refusals.append(f"sheet {page.title!r}: {error}")
        if not found:
            raise InputError(
                " ".join(refusals[:3]) or "no sheet is visible. Name one with --sheet."
            )
        name = choose_table(list(found), None, "sheet", "--sheet")
        found[name].form = f"sheet {name!r} of a workbook"
        try:
            yield found[name]
        except InputError as error:
            raise InputError(f"sheet {name!r}: {error}") from None


def _lines(page: Any) -> Iterator[str]:
    with refusing_damage(*_DAMAGE):
        page.reset_dimensions()  # the size that a sheet declares is often wrong
        rows = (row[:MAX_COLUMNS] for row in page.iter_rows(values_only=True))
        head = list(islice(rows, HEAD_LINES))
        width = max(map(len, head), default=0)
        for count, row in enumerate(chain(head, rows)):
            check_row_count(count)
            cells = [_text(value) for value in row[:width]]
            yield "\t".join(cells + [""] * (width - len(cells))) + "\n"


def _text(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r'[\s"]+', " ", plain(value))
    return "" if value is None else str(value)
