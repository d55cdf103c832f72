"""Tables that a spreadsheet opens without running anything, and that read back as they were."""

import csv

import numpy as np
import pandas as pd

from helifield.files import read_csv, write_csv

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "-", "'=1"]
HARMLESS = ["NA", "1", "-1.5e-3", "a=b", "'quoted'", "a,=1", "a\r=1", "a\n=1"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    names = FORMULAS + HARMLESS
    table = pd.DataFrame({"name": names, "=size": -np.arange(len(names)) / 4, "gap": np.nan})
    write_csv(table, path := tmp_path / "table.csv")
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["name", "'=size", "gap"]
    assert [row[0] for row in rows] == [f"'{name}" for name in FORMULAS] + HARMLESS
    assert [float(row[1]) for row in rows] == table["=size"].tolist()
    pd.testing.assert_frame_equal(read_csv(path, ["name"]), table)


def test_a_plain_table_is_as_pandas_writes_it(tmp_path):
    rows = [{"a": "x", "b": -1, "c": True, "d": 1 / 3}, {"a": None, "b": "y", "c": None, "d": None}]
    write_csv(table := pd.DataFrame(rows), path := tmp_path / "table.csv")
    assert path.read_text() == table.to_csv(index=False, float_format="%.7g")
