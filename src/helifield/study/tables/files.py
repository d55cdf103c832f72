"""Write a table's rows to a file, and read them back."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from helifield.files import PathLike, atomic_path, read_csv, write_csv

Row = dict[str, Any]

RUN_COLUMNS = ("solenoid", "model", "variant")
NAME_COLUMNS = (*RUN_COLUMNS, "series", "sweep", "unit")
FEWER_ON_PAGE = 3  # figures, since a page is only read
PAGE_HEAD = """<!DOCTYPE html>
<meta charset="utf-8">
<style>
  table { border-collapse: collapse; font: 13px sans-serif; }
  th, td { padding: 4px 10px; text-align: left; }
  th { position: sticky; top: 0; background: #dde3ea; }
  tr:nth-child(even) { background: #f3f5f7; }
</style>
"""


def save_table(rows: Iterable[Row], *paths: PathLike, figures: int = 7) -> None:
    """Write rows atomically: as CSV with so many figures, or to .html as a page with fewer."""
    table = pd.DataFrame(list(rows))
    for path in paths:
        if Path(path).suffix == ".html":
            _write_page(table, path, figures - FEWER_ON_PAGE)
        else:
            write_csv(table, path, f"%.{figures}g")


def _write_page(table: pd.DataFrame, path: PathLike, figures: int) -> None:
    body = table.to_html(index=False, na_rep="", float_format=f"%.{figures}g", border=0)
    with atomic_path(path) as scratch:
        scratch.write_text(PAGE_HEAD + body, encoding="utf-8")


def load_tables(paths: Iterable[PathLike]) -> pd.DataFrame:
    """Read tables of `save_table`, one below the other. Names stay text, even "NA" and "1"."""
    tables = [read_csv(path, NAME_COLUMNS) for path in paths]
    return pd.concat(tables, ignore_index=True)
