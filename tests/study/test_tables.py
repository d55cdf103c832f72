"""The statistics of the tables."""

import numpy as np
import pytest
import xarray as xr

from helifield.study.tables.files import load_tables, save_table
from helifield.study.tables.simulations import ratio_row


def ensemble(errors):
    return xr.Dataset({"median_relative": ("seed", errors)})


def test_the_interval_of_a_ratio_pairs_the_seeds():
    errors = np.random.default_rng(1).lognormal(size=50)
    assert list(ratio_row(ensemble(2 * errors), ensemble(errors)).values()) == [2, 2, 2]


def test_the_interval_of_a_ratio_has_the_width_of_a_medians_error():
    errors = np.random.default_rng(1).normal(1, 0.1, size=2000)
    row = ratio_row(ensemble(errors), ensemble(np.ones(2000)))
    standard_error = 0.1 * np.sqrt(np.pi / 2 / 2000)
    assert row["ratio_high"] - row["ratio_low"] == pytest.approx(3.92 * standard_error, rel=0.4)


def test_names_come_back_as_text(tmp_path):
    save_table([{"solenoid": "NA", "model": "010", "max_ppm": 0.5}], tmp_path / "table.csv")
    assert list(load_tables([tmp_path / "table.csv"]).iloc[0]) == ["NA", "010", 0.5]
