"""A pandas DataFrame, whose columns are named as a file's are."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import STEPS, kind_of, parse_label
from helifield.reading.raw import CLOCKS, Source, array_source
from helifield.reading.tables.times import name_clocks
from helifield.units import find_unit

SI = {"length": "m", "angle": "rad", "field": "T", "time": "s"}


def open_dataframe(table: pd.DataFrame) -> Source:
    if table.empty:
        raise InputError("it is empty. Give a row for each point.")
    labels, arrays = [], []
    for name, column in _flat(table).items():
        label = parse_label(name)
        if column.dtype.kind == "m":
            label, column = label._replace(unit="s"), column.dt.total_seconds()
        labels.append(label)
        arrays.append(_values(column, label.quantity not in (None, "probe", "time")))
    return array_source("a DataFrame", labels, arrays, np.arange(1, len(table) + 1))


def with_si_units(table: pd.DataFrame) -> pd.DataFrame:
    """A copy whose bare names are given SI units, unless a column of their kind has another."""
    table = _flat(table)
    labels = name_clocks([parse_label(name) for name in table])
    unitless = (None, *CLOCKS, *STEPS)
    kinds = ["" if label.quantity in unitless else kind_of(str(label.quantity)) for label in labels]
    doubted = {
        kind
        for kind, label in zip(kinds, labels, strict=True)
        if label.unit and not ((unit := find_unit(label.unit)) and unit.size == 1)
    }
    # Numbers beside a date, and text, are a time of day.
    if any(
        label.quantity == "date" or (label.quantity == "time" and dtype.kind not in "iuf")
        for label, dtype in zip(labels, table.dtypes, strict=True)
    ):
        doubted.add("time")
    table.columns = [
        f"{label.text} ({SI[kind]})" if kind in SI.keys() - doubted and not label.unit else name
        for name, kind, label in zip(table.columns, kinds, labels, strict=True)
    ]
    return table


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
