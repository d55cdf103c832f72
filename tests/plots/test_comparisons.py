import numpy as np
import pandas as pd
import pytest

from helifield.plots.study.comparisons import (
    coefficient_comparison,
    error_against_size,
    model_comparison,
)


def coefficients(solenoid, model, closed_form, fitted, phase=0.0):
    return pd.DataFrame(
        {
            "solenoid": solenoid,
            "model": model,
            "harmonic": 1 + np.arange(len(fitted)),
            "closed_form_G": closed_form,
            "fitted_G": fitted,
            "sigma_G": 1e-6,
            "closed_form_phase_rad": 3.14,
            "fitted_phase_rad": phase,
            "difference_G": np.abs(np.subtract(fitted, closed_form)),
        }
    )


def test_models_are_compared_in_ppm(validation, readable):
    paper = validation(1e-8)
    paper["relative"][0, 0, 0] = -3.7e-7
    models = {
        "A": {"helical": paper, "auto": validation(1e-14)},
        "_a $coil$ with a long name " * 4: {"an exact $model$ with a long name": validation(0)},
        "not fitted": {},
    }
    figure = model_comparison(models, "Models")
    assert {"0.37 ppm", "0 ppm"} < set(readable(figure))
    median = figure.axes[0].lines[2].get_xdata()[0]
    assert median == pytest.approx(0.6745e-2, rel=0.15)  # of a normal variable's size


def test_coefficients_may_be_missing_exact_or_vanishing(readable):
    table = pd.concat(
        [
            coefficients("A", "helical", [1.6, 1e-3, 1e-6], [1.6, 1.1e-3, np.nan], phase=-3.14),
            coefficients("A", "_$auto$", [1.6, 1e-3, 1e-6], [1.5, 1e-3, 2e-6]),
            coefficients("B", "helical", [1e-33, 1e-200, 0], [np.nan] * 3),
        ]
    )
    figure = coefficient_comparison(table, "Coefficients")
    assert {"No fitted term", r"_\$auto\$"} < set(readable(figure))
    # -3.14 is the same phase as 3.143, and is drawn there, beside the closed form.
    np.testing.assert_allclose(figure.axes[1].lines[1].get_ydata(), 2 * np.pi - 3.14)
    assert "No model has helical terms" in readable(coefficient_comparison(table[:0], ""))


@pytest.mark.parametrize("count", [1, 8])
def test_errors_are_joined_in_order_of_size(count, readable):
    table = pd.concat(
        pd.DataFrame(
            {
                "series": f"_series ${i}$ with a rather long name",
                "parameters": [200, 7, 19],
                "max_ppm": [0.03, 3000, 0.04],
                "median_ppm": [0, 100, 0.002],
            }
        )
        for i in range(count)
    )
    figure = error_against_size(table, "A")
    readable(figure)
    assert len(figure.axes[0].lines) == count
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[7, 3000], [19, 0.04], [200, 0.03]]
