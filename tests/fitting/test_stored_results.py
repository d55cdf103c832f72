"""Results that a released version stored still open, whole. All are of the paper's coil C."""

from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.files import load_dataset
from helifield.fitting.checking import residual_summary
from helifield.fitting.scan import diminishing_returns
from helifield.fitting.validation import summarise, validate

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
    np.testing.assert_allclose(fitted, 1e-5 * 0.0767, rtol=0.3)
