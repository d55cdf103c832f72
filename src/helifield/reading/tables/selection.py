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

MOST_SETTINGS = 12  # a column with more values holds readings or times, and no setting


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


def matching(cells: NDArray, name: str, wanted: Sequence[str]) -> NDArray[np.bool_]:
    """Which cells hold one of the values: as numbers in the file's own unit, or else as text."""
    index, values = _distinct(cells)
    chosen = np.zeros(len(values), dtype=bool)
    for text in wanted:
        value = _value(text)
        # Single precision holds 0.1 only roughly.
        slack = 1e-7 * abs(value) if isinstance(value, float) and value % 1 else 0
        same = [
            abs(one - value) <= slack
            if isinstance(one, float) and isinstance(value, float)
            else str(one).lower() == str(value).lower()
            for one in values
        ]
        if not any(same):
            listed = ", ".join(map(_written, values[:MOST_SETTINGS]))
            raise InputError(
                f"no row has {name} = {text}. Give --where one of the column's values: "
                f"{listed}{' and more' * (len(values) > MOST_SETTINGS)}."
            )
        chosen |= same
    return chosen[index]


def separating(skipped: Mapping[str, NDArray], pairs: Indices) -> str | None:
    """The choices of --where on the column that best parts these pairs (k, 2) of rows, if any."""
    options: list[list[str]] = []
    for name, cells in skipped.items():
        index, values = _distinct(cells)
        if len(values) <= MOST_SETTINGS and np.mean(np.diff(index[pairs]) != 0) > 0.9:
            options.append([f"--where {shlex.quote(f'{name}={_written(v)}')}" for v in values])
    options.sort(key=len)
    return " or ".join(options[0]) if options else None


def _distinct(cells: NDArray) -> tuple[Indices, list[float | str]]:
    """Each cell's place among the column's values, in which 80 and 80.0 are one."""
    index, texts = pd.factorize(cells, use_na_sentinel=False)
    merged, values = pd.factorize(np.array([_value(text) for text in texts], dtype=object))
    return merged[index], list(values)


def _value(cell: object) -> float | str:
    text = str(cell).strip().strip('"')
    is_number = re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", text)
    return float(re.sub("[dD]", "e", text.replace(",", "."))) if is_number else text


def _written(value: float | str) -> str:
    return str(value).removesuffix(".0")
