"""Select rows by a column's value, and find the column that tells contradicting rows apart."""

import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helifield.coordinates import Indices
from helifield.errors import InputError
from helifield.reading.headers.labels import Label
from helifield.reading.raw import Columns, keep_rows

MOST_SETTINGS = 12  # a column with more values holds readings or times, and no setting
SINGLE_PRECISION = 1e-7  # relative; a file of 32-bit floats holds 0.1 only so well
# Of the contradicting pairs, a column must part more than this. A few may disagree by mishap.
MIN_PARTED_FRACTION = 0.9


def find_column(name: str, header: Sequence[Label], labels: Sequence[Label]) -> int:
    """The column with this heading, with or without its unit; or of this quantity or number."""
    for spellings in (
        [label.text for label in labels],
        [re.sub(r"\s*[(\[/].*", "", label.text) for label in labels],
        [label.quantity or "" for label in labels],
        [label.quantity or "" for label in header],
        [str(i + 1) for i in range(len(labels))],
    ):
        found = [i for i, text in enumerate(spellings) if text.lower() == name.lower()]
        if len(found) == 1:
            return found[0]
    listed = ", ".join(f"{i + 1} = {label.text!r}" for i, label in enumerate(labels))
    raise InputError(
        f"--where names {name!r}, which is not one column. Give a name or a number of {listed}."
    )


def where_names(labels: Sequence[Label]) -> list[str]:
    """A name for each column that --where takes: its heading if that is unique, or its number."""
    texts = [label.text for label in labels]
    names = []
    for number, text in enumerate(texts, start=1):
        is_usable = texts.count(text) == 1 and text.strip("-")
        names.append(text if is_usable else str(number))
    return names


def rows_where(
    cells: Mapping[int, NDArray], indices: Mapping[str, int], where: Mapping[str, Sequence[str]]
) -> NDArray:
    """Which rows (n,) meet every condition.

    Parameters
    ----------
    cells : The columns by index, in the file's own units.
    indices : The index of each column that `where` names.
    where : The values that each of those columns may have.
    """
    met = [_matching(cells[index], name, where[name]) for name, index in indices.items()]
    return np.all(met, axis=0)


def keep_selected(columns: Columns, where: Mapping[str, Sequence[str]]) -> tuple[Columns, str]:
    """The rows that the column `selected` marks as meeting `where`, and a note."""
    selected = columns.pop("selected")
    if not selected.any():
        raise InputError("no row meets every --where. Give fewer, or other values.")
    conditions = [f"{name} = {' or '.join(values)}" for name, values in where.items()]
    note = f"Rows with {' and '.join(conditions)}: {selected.sum():,} of {len(selected):,}."
    return keep_rows(columns, selected), note


def _matching(cells: NDArray, name: str, wanted: Sequence[str]) -> NDArray[np.bool_]:
    """Which cells hold one of the values: as numbers in the file's own unit, or else as text."""
    index, values = _distinct(cells)
    chosen = np.zeros(len(values), dtype=bool)
    for text in wanted:
        target = _value(text)
        same = [_is_same(value, target) for value in values]
        if not any(same):
            listed = ", ".join(map(_written, values[:MOST_SETTINGS]))
            if len(values) > MOST_SETTINGS:
                listed += " and more"
            raise InputError(
                f"no row has {name} = {text}. Give --where one of the column's values: {listed}."
            )
        chosen |= same
    return chosen[index]


def _is_same(value: float | str, target: float | str) -> bool:
    if isinstance(value, float) and isinstance(target, float):
        tolerance = SINGLE_PRECISION * abs(target) if target % 1 else 0
        return abs(value - target) <= tolerance
    return str(value).lower() == str(target).lower()


def separating_where(skipped: Mapping[str, NDArray], pairs: Indices) -> str | None:
    """The choices of --where on the column that best parts these pairs (k, 2) of rows, if any.

    Of the columns that part nearly all pairs, the best has the fewest values.
    """
    candidates = []
    for name, cells in skipped.items():
        index, values = _distinct(cells)
        is_parted = np.diff(index[pairs]) != 0
        if len(values) <= MOST_SETTINGS and np.mean(is_parted) > MIN_PARTED_FRACTION:
            candidates.append([f"{name}={_written(value)}" for value in values])
    if not candidates:
        return None
    conditions = min(candidates, key=len)
    return " or ".join(f"--where {shlex.quote(condition)}" for condition in conditions)


def _distinct(cells: NDArray) -> tuple[Indices, list[float | str]]:
    """Each cell's place among the column's values, and those values. 80 and 80.0 are one."""
    index, texts = pd.factorize(cells, use_na_sentinel=False)
    parsed = np.array([_value(text) for text in texts], dtype=object)
    merged, values = pd.factorize(parsed)
    return merged[index], list(values)


def _value(cell: object) -> float | str:
    """A cell's number if it has one, or else its text."""
    text = str(cell).strip().strip('"')
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", text):
        return text
    return float(re.sub("[dD]", "e", text.replace(",", ".")))


def _written(value: float | str) -> str:
    return str(value).removesuffix(".0")
