from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.surveys.dataset import columns
from helifield.surveys.residuals import as_read, residual_summary

POINTS, FIELD = np.random.default_rng(0).normal(size=(2, 30, 3))


@pytest.mark.parametrize("read", [[1, 1, 1], [np.nan, 1, np.nan]])
@pytest.mark.parametrize("height", [0, 1])
def test_cartesian_readings_come_back_as_they_were_read(read, height):
    survey = as_read(hf.make_survey(POINTS * [1, height, 1], FIELD * read))
    np.testing.assert_allclose(columns(survey, ["Bx", "By", "Bz"]), FIELD * read)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_a_wild_component_leaves_its_partner_sound():
    field = [0, 0, 1] + 1e-5 * FIELD
    field[7, 0] = 0.01
    residuals = hf.fit_and_check(hf.make_survey(POINTS, field))[1]
    assert residuals.outlier_Br[7] and residuals.outlier_Btheta[7]
    assert as_read(residuals).outlier_Bx[7] and not as_read(residuals).outlier_By.any()
    assert list(residual_summary(residuals)) == ["Br", "Btheta", "Bz"]
    assert list(residual_summary(as_read(residuals))) == ["Bx", "By", "Bz"]


def test_the_largest_reading_is_one_of_the_file():
    path = Path(__file__).parents[1] / "reading/inputs/cube_probe_askew.csv"
    notes = hf.read_survey(path, steps=True, length_unit="mm", field_unit="G").attrs["notes"]
    assert "y from -0.05 to 0.05 m, z from -0.05 to 0.05 m; largest reading 0.043855 T" in notes
