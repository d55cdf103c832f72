import numpy as np
import pytest
import xarray as xr

from helifield.errors import InputError
from helifield.reading.memory import make_survey
from helifield.surveys.dataset import READINGS, as_survey
from helifield.surveys.noise import add_noise

NAN = np.nan
POINTS = [[1, 0, 0], [0, 2, 0], [1, 1, 0]]


def test_lone_readings_on_the_planes_become_cylindrical():
    survey = make_survey(POINTS[:2], [[NAN, 3, NAN]] * 2, sigma=0.1)
    assert "By" not in survey
    np.testing.assert_allclose([survey.Br, survey.Btheta], [[NAN, 3], [3, NAN]])


def test_one_lone_reading_off_the_planes_keeps_all_cartesian():
    survey = make_survey(POINTS, [[1, 2, 3], [NAN, 4, NAN], [5, NAN, 6]], sigma=[[0.1, 0.2, 0.3]])
    np.testing.assert_allclose([survey.Bx, survey.By], [[NAN, NAN, 5], [NAN, 4, NAN]])
    assert sum(survey[name].count() for name in READINGS if name in survey) == 6
    assert (survey.sigma_Bx[2], survey.sigma_By[1]) == (0.1, 0.2)


def test_modulus_and_time_survive_as_survey():
    time = np.array(["1970-01-01T00:01", "1970-01-01T00:02", "NaT"], "datetime64[ns]")
    survey = make_survey(POINTS, modulus=[1, 2, NAN], modulus_sigma=0.5, time=time)
    np.testing.assert_allclose([survey.B, survey.time], [[1, 2, NAN], [60, 120, NAN]])
    xr.testing.assert_identical(as_survey(survey[["B", "sigma_B", "time"]]), survey)


def test_noise_reaches_every_kind_of_reading():
    noisy = add_noise(make_survey(POINTS, modulus=[1, 2, 4]), level=0.01, seed=0)
    np.testing.assert_allclose(noisy.sigma_B, [0.01, 0.02, 0.04])
    assert 0 < abs(noisy.B - [1, 2, 4]).max() < 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no readings"),
        ({"modulus": [1, -1, 1]}, "negative"),
        ({"modulus": np.array([1, 1, 1j])}, "complex"),
        ({"field": POINTS, "sigma": 1e200}, "overflow"),
        ({"modulus": [1, 1]}, "2 values for 3 points"),
        ({"field": POINTS, "modulus": [1, 1, 1], "modulus_sigma": 1}, "Only some readings"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        make_survey(POINTS, **arguments)
