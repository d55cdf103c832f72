"""What a format is asked for, and what it hands back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import Label
from helifield.reading.limits import check_row_count
from helifield.units import Unit

CLOCKS = ("date", "clock", "ampm")  # the parts of a time that load as text

CELLS = "cells of "  # begins the name of any other column that is to load as text

Columns = dict[str, NDArray]  # by quantity; `line` where the rows have lines


@dataclass(frozen=True)
class Request:
    """What the caller wants of a file, and what the user said about it."""

    readings: bool  # False: positions alone
    units: Mapping[str, Unit]  # by kind
    columns: Sequence[Label] | None
    table: str | None
    steps: bool
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)  # values by column
    skipped: bool = False  # whether to load the columns that give no quantity, too


class Rows(NamedTuple):
    columns: dict[int, NDArray]  # by index, in the file's own units
    lines: NDArray | None  # None for the nodes of a grid
    notes: Sequence[str] = ()


@dataclass
class Source:
    """A table whose columns are yet to be chosen.

    `load(used, spare)` takes two maps of quantities to indices. The survey can do without the
    spare columns, so a bad cell there is NaN and no error.
    """

    form: str  # what to call the file's format
    labels: list[Label]
    load: Callable[[Mapping[str, int], Mapping[str, int]], Rows]
    above: Sequence[str] = ()  # the text above the table, which may state units
    notes: list[str] = field(default_factory=list)
    dated: Collection[int] = ()  # the columns of timestamps, which load as seconds
    copies: int = 1  # how many rows each of the file's readings has become


def is_text(name: str) -> bool:
    return name in CLOCKS or name.startswith(CELLS)


def array_source(
    form: str,
    labels: list[Label],
    arrays: Sequence[NDArray],
    lines: NDArray | None = None,
    notes: Sequence[str] = (),
) -> Source:
    """A table that is in memory, with one array for each label. Its rows are their elements."""
    check_row_count(arrays[0].size)

    def load(used: Mapping[str, int], spare: Mapping[str, int]) -> Rows:
        columns = {}
        for quantity, index in {**used, **spare}.items():
            values = arrays[index].ravel()
            if values.dtype.kind == "M" and is_text(quantity):
                values = values.astype(str)
            elif values.dtype.kind == "M":
                values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            if quantity == "probe" or is_text(quantity):
                columns[index] = np.array([_as_text(name) for name in values.tolist()])
            elif values.dtype.kind in "iuf":
                columns[index] = values.astype(float)
            elif quantity in spare:
                columns[index] = np.full(values.size, np.nan)
            else:
                raise InputError(
                    f"column {labels[index].text or index + 1!r} holds {values.dtype.name} values. "
                    "Save it as real numbers."
                )
        return Rows(columns, lines)

    dated = [index for index, array in enumerate(arrays) if array.dtype.kind == "M"]
    return Source(form, labels, load, notes=list(notes), dated=dated)


def _as_text(value: object) -> str:
    return (
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else str(value).removesuffix(".0")
    )


def choose_table(
    names: Sequence[str], wanted: str | None, noun: str, option: str = "--table"
) -> str:
    """The table that the user named, or else the only one."""
    listed = ", ".join(map(repr, names[:20]))
    if wanted is None and len(names) > 1:
        raise InputError(f"{noun}s {listed} each hold a table. Choose one with {option}.")
    alike = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if not alike:
        raise InputError(f"there is no {noun} {wanted!r}. Give {option} one of {listed}.")
    return wanted if wanted in alike else alike[0]
