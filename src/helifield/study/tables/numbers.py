"""The tables of numbers of several surveys, as one."""

from collections.abc import Mapping, Sequence

import pandas as pd

from helifield.files import PathLike, read_csv
from helifield.quantities.specification import UNITS

TEXTS = ("number", "unit", "verdict", "note")


def numbers_across(
    paths: Sequence[PathLike], labels: Sequence[str], currents: Mapping[str, float]
) -> pd.DataFrame:
    """The rows of all the tables, number by number, each with its survey and any current."""
    tables = []
    for path, label in zip(paths, labels, strict=True):
        table = read_csv(path, TEXTS)
        table.insert(1, "survey", label)
        table.insert(2, "current", currents.get(label, float("nan")))
        tables.append(table)
    rank = {name: index for index, name in enumerate(UNITS)}
    whole = pd.concat(tables, ignore_index=True)
    return whole.sort_values("number", key=lambda names: names.map(rank), kind="stable")
