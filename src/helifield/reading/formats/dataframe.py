"""A pandas DataFrame, whose columns are named as a file's are."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import CLOCKS, STEPS, Label, kind_of, name_clocks, parse_label
from helifield.reading.raw import RawTable, table_of_arrays
from helifield.units import find_unit

SI = {"length": "m", "angle": "rad", "field": "T", "time": "s"}


def open_dataframe(table: pd.DataFrame) -> RawTable:
    """The table of a DataFrame, whose rows are numbered from 1."""
    if table.empty:
        raise InputError("it is empty. Give a row for each point.")
    labels = []
    arrays = []
    for name, column in _flat(table).items():
        label = parse_label(name)
        if column.dtype.kind == "m":  # durations
            label = label._replace(unit="s")
            column = column.dt.total_seconds()
        is_measured = label.quantity not in (None, "probe", "time")
        labels.append(label)
        arrays.append(_values(column, is_measured))
    row_numbers = np.arange(1, len(table) + 1)
    return table_of_arrays("a DataFrame", labels, arrays, row_numbers)


def with_si_units(table: pd.DataFrame) -> pd.DataFrame:
    """A copy whose bare names are given SI units, unless a column of their kind has another."""
    table = _flat(table)
    labels = name_clocks([parse_label(name) for name in table])
    si_kinds = SI.keys() - _kinds_not_in_si(labels, table.dtypes)
    names = []
    for name, label in zip(table.columns, labels, strict=True):
        kind = _unit_kind(label)
        if kind in si_kinds and not label.unit:
            name = f"{label.text} ({SI[kind]})"
        names.append(name)
    table.columns = names
    return table


def _unit_kind(label: Label) -> str:
    """The kind of unit that a column's bare name could be given, or "" if there is none."""
    if label.quantity is None or label.quantity in (*CLOCKS, *STEPS):
        return ""
    return kind_of(label.quantity)


def _kinds_not_in_si(labels: Sequence[Label], dtypes: Iterable[np.dtype]) -> set[str]:
    kinds = set()
    for label, dtype in zip(labels, dtypes, strict=True):
        if label.unit:
            unit = find_unit(label.unit)
            if not unit or unit.size != 1:
                kinds.add(_unit_kind(label))
        # Numbers beside a date, and text, are a time of day.
        if label.quantity == "date" or (label.quantity == "time" and dtype.kind not in "iuf"):
            kinds.add("time")
    return kinds


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its named indices as columns, and with one text as each column's name."""
    indices = [name for name in table.index.names if name is not None and name not in table]
    table = table.reset_index(indices) if indices else table
    names = [" ".join(map(str, np.atleast_1d(name))).strip() for name in table.columns]
    return table.set_axis(names, axis="columns").copy(deep=False)


def _values(column: pd.Series, is_measured: bool) -> NDArray:
    """A column in numpy's own types, with NaN for pandas' missing values."""
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    if is_measured and column.dtype.kind == "O":
        try:
            column = pd.to_numeric(column.astype(object))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"column {column.name!r} must hold numbers, or NaN for a missing one ({error})."
            ) from None
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy(object)
