"""Results that a released version stored still open, whole. All are of the paper's coil C."""

from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.files import load_dataset
from helifield.paper.scan import diminishing_returns
from helifield.paper.validation import summarise, validate
from helifield.surveys.residuals import residual_summary

DATA = Path(__file__).parent / "data"


def stored(kind):
    return load_dataset(DATA / f"{kind}_v1.nc", kind)


def test_validation(coil_c):
    old = stored("validation")
    truth = coil_c.field_on_grid(old["r"], old["theta"], old["z"])
    new = validate(hf.load_model(DATA / "combined_v1.nc"), truth)
    assert summarise(old) == pytest.approx(summarise(new), rel=1e-3, abs=0)


def test_scan():
    scan = stored("scan")
    i, j = diminishing_returns(scan["chi_square"].values, scan["n_parameters"].values)
    assert list(scan.attrs["stop"]) == [scan["wavenumbers"][i], scan["orders"][j]] == [2, 3]


def test_ensemble():
    ensemble = stored("ensemble")
    assert ensemble["coverage"].shape == (3, 3)
    assert 0 < ensemble["median_relative"].max() < 4 * ensemble.attrs["floor_relative"]


def test_residuals():
    fitted = residual_summary(stored("residuals")).loc["fitted"]
    np.testing.assert_allclose(
        fitted, 1e-5 * 0.0767, rtol=0.3
    )  # Coil C's central field is 0.0767 T.


def test_format_2_of_a_ball_away_from_the_origin():
    """A survey of |B| and lone Bx in B = (0.05 + 0.01 x, -0.01 y, 0) T, about (0.3, 0, 0) m."""
    model, points = hf.load_model(DATA / "ball_v2.nc"), np.array([[0.3, 0, 0], [0.33, 0.01, 0.02]])
    np.testing.assert_allclose(model.field(points)[:, 0], 0.05 + 0.01 * points[:, 0], atol=1e-6)
    assert model.region.contains([[0.34, 0, 0], [0.34, 0.04, 0]]).tolist() == [True, False]
    assert model.trusted
    survey = hf.read_survey(DATA / "survey_v2.nc")
    assert survey["B"].count() + survey["Bx"].count() == model.n_readings
    fitted = residual_summary(load_dataset(DATA / "residuals_v2.nc", "residuals")).loc["fitted"]
    np.testing.assert_allclose(fitted[["Bx", "B"]], 1e-6, rtol=0.3)


def test_format_3_with_tiles():
    """An undulator's line in four tiles, of whose covariance factor every 24th column was kept."""
    model = hf.load_model(DATA / "tiles_v3.nc")
    points = np.outer(
        [0.043, 0.162, 0.302, 0.507], [0, 0, 1]
    )  # The third is where two tiles blend.
    # These are the numbers of the release 08511fe, which wrote the file.
    field = [0.07179580868962565, 0.29040281090452924, 0.293884770670689, 0.29780510821627604]
    sigma = [1.788580526696e-06, 1.502534073675e-06, 1.428308551524e-06, 1.767320286141e-06]
    np.testing.assert_allclose(model.field(points)[:, 1], field, rtol=1e-12)
    np.testing.assert_allclose(model.uncertainty(points)[:, 1], sigma, rtol=1e-9)


def test_format_4_with_splines():
    """A few splines on a plane, with their band and a pattern of the passes."""
    model = hf.load_model(DATA / "splines_v4.nc")
    point = [0.004, 0.001, 0.031]
    # These numbers were recorded when the file was written.
    field = [-0.0005875134837069193, -0.008117331560168188, 0.00011804774848447673]
    sigma = [3.290897835998781e-06, 4.917414445769522e-06, 3.4851350047294205e-06]
    np.testing.assert_allclose(model.field(point), field, rtol=1e-10)
    np.testing.assert_allclose(model.uncertainty(point), sigma, rtol=1e-9)
