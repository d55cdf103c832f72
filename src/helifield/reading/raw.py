"""What a format is asked for, and the raw table that it hands back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import CLOCKS, Label
from helifield.reading.limits import check_row_count
from helifield.units import Unit

CELLS = "cells of "  # begins the name of a column that loads as text and is no part of a time
MAX_LISTED_TABLES = 20  # keeps a message short

# One array (n,) for each quantity, and `line` where the rows have line numbers.
Columns = dict[str, NDArray]


@dataclass(frozen=True)
class ReadRequest:
    """What the caller wants of a file, and what the user said about it."""

    readings: bool  # False: positions alone
    units: Mapping[str, Unit]  # by kind: length, field or angle
    columns: Sequence[Label] | None  # from --columns
    table: str | None  # from --table or --sheet
    steps: bool  # whether the file lists moves in place of positions
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)  # values by column
    skipped: bool = False  # whether to load the columns that give no quantity, too


class Rows(NamedTuple):
    """The loaded columns of a raw table."""

    columns: dict[int, NDArray]  # by index, in the file's own units
    lines: NDArray | None  # each row's line number; None for the nodes of a grid
    notes: Sequence[str] = ()


@dataclass
class RawTable:
    """A file's table, whose columns are yet to be chosen and are in the file's own units.

    `load(required, optional)` takes two maps of quantities to column indices. The survey can do
    without the optional columns, so a bad cell there is NaN and no error.
    """

    form: str  # what to call the file's format
    labels: list[Label]
    load: Callable[[Mapping[str, int], Mapping[str, int]], Rows]
    above: Sequence[str] = ()  # the text above the table, which may state units
    notes: list[str] = field(default_factory=list)
    dated: Collection[int] = ()  # the columns of timestamps, which load as seconds
    copies: int = 1  # how many rows each of the file's readings has become


def loads_as_text(name: str) -> bool:
    """Whether a column is a part of a time, or is loaded only for its cells."""
    return name in CLOCKS or name.startswith(CELLS)


def keep_rows(columns: Columns, rows: NDArray) -> Columns:
    """The rows for which the mask `rows` (n,) is true."""
    return {name: values[rows] for name, values in columns.items()}


def table_of_arrays(
    form: str,
    labels: list[Label],
    arrays: Sequence[NDArray],
    lines: NDArray | None = None,
    notes: Sequence[str] = (),
) -> RawTable:
    """A table that is in memory, with one array for each label. Its rows are their elements."""
    check_row_count(arrays[0].size)

    def load(required: Mapping[str, int], optional: Mapping[str, int]) -> Rows:
        columns = {}
        for quantity, index in {**required, **optional}.items():
            title = labels[index].text or index + 1
            columns[index] = _load_array(arrays[index], quantity, title, quantity in optional)
        return Rows(columns, lines)

    dated = [index for index, array in enumerate(arrays) if array.dtype.kind == "M"]
    return RawTable(form, labels, load, notes=list(notes), dated=dated)


def _load_array(array: NDArray, quantity: str, title: str | int, is_optional: bool) -> NDArray:
    """An array as a flat column of text or of floats. Timestamps become seconds since 1970."""
    values = array.ravel()
    if values.dtype.kind == "M":
        if loads_as_text(quantity):
            values = values.astype(str)
        else:
            values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if quantity == "probe" or loads_as_text(quantity):
        return np.array([_as_text(value) for value in values.tolist()])
    if values.dtype.kind in "iuf":
        return values.astype(float)
    if is_optional:
        return np.full(values.size, np.nan)
    raise InputError(f"column {title!r} holds {values.dtype.name} values. Save it as real numbers.")


def _as_text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value).removesuffix(".0")


def check_one_table(request: ReadRequest) -> None:
    """Refuse a choice among tables, for a format that has only one."""
    if request.table is not None:
        raise InputError("this file holds one table only. Leave out --table or --sheet.")


def choose_table(
    names: Sequence[str], wanted: str | None, noun: str, option: str = "--table"
) -> str:
    """The table that the user named, or else the only one.

    Messages call a table a `noun`, such as "sheet", and tell the user to give `option`.
    """
    listed = ", ".join(map(repr, names[:MAX_LISTED_TABLES]))
    if wanted is None and len(names) > 1:
        raise InputError(f"{noun}s {listed} each hold a table. Choose one with {option}.")
    alike = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if not alike:
        raise InputError(f"there is no {noun} {wanted!r}. Give {option} one of {listed}.")
    return wanted if wanted in alike else alike[0]
