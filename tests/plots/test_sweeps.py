"""Errors against swept settings."""

import numpy as np
import pandas as pd
import pytest

from helifield.plots.study.sweeps import sweep_curves


@pytest.mark.parametrize("count", [1, 5])
def test_every_sweep_has_a_panel_and_only_covered_errors_are_filled(readable, count):
    rows = [
        {"sweep": f"Costs ${i}", "unit": "m" if i else np.nan, "model": "auto", "value": value - i}
        | dict.fromkeys(("max_ppm", "best_seed_ppm", "worst_seed_ppm"), error)
        | {"covered": error < 1}
        for i in range(count)
        for value, error in ((1, 0.1), (10, 30), (100, np.nan))
    ]
    figure = sweep_curves(pd.DataFrame(rows), "max_ppm", [1], "Title")
    assert r"Costs \$0" in readable(figure)
    assert [axes.get_xscale() for axes in figure.axes] == ["log", *["linear"] * (count - 1)]
    _, line, filled = figure.axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), [0.1, 30, np.nan])
    assert list(filled.get_ydata()) == [0.1]
