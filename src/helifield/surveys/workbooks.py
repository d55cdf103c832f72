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
from helifield.surveys.text import HEAD_LINES, check_row_count, check_unpacked_size, plain

MAX_WORKBOOK_BYTES = 2**30
MAX_COLUMNS = 1_000


@contextmanager
def open_sheets(path: Path, sheet: str | None) -> Iterator[dict[str, Iterator[str]]]:
    """Yield the lines of the named sheet, or of each visible one, by the sheet's name."""
    import openpyxl  # slow to import, and most files are text

    # openpyxl warns of styles and extensions, none of which touches a value.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        with _refuse_damage():
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            check_unpacked_size(unpacked, MAX_WORKBOOK_BYTES)
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        if sheet is None:
            chosen = [page for page in pages if page.sheet_state == "visible"]
        else:
            chosen = [page for page in pages if page.title.lower() == str(sheet).lower()]
        if not chosen:
            names = ", ".join(repr(page.title) for page in pages)
            raise InputError(f"there is no sheet {sheet!r}. Give --sheet one of {names}.")
        yield {page.title: _lines(page) for page in chosen}


@contextmanager
def _refuse_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"this is not a whole xlsx workbook ({error}). Save the table as xlsx or CSV, or "
            "take it out of its zip archive."
        ) from None


def _lines(page: Any) -> Iterator[str]:
    with _refuse_damage():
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
