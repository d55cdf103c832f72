"""An error that all sensors share lies along the probes' axes, whatever the model's axis is."""

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import GAUSS

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
CENTRE = [0, 0, 0]
GRADIENT = 0.02  # T/m
SHIFT = 1e-3  # m


def box(long_axis):
    """Points in a box that is ten times as long along one axis, which the model then takes."""
    half_sides = np.where(np.arange(3) == long_axis, 0.3, 0.03)
    return np.random.default_rng(0).uniform(-1, 1, (400, 3)) * half_sides


def noisy(values):
    return values + np.random.default_rng(1).normal(0, 0.01 * GAUSS, values.shape)


def fit_of_bz(long_axis, turning, mapper):
    """One sensor reads Bz, which changes along z alone."""
    points = box(long_axis)
    field = np.full(points.shape, np.nan)
    field[:, 2] = noisy(1 + GRADIENT * points[:, 2])
    model = hf.fit(hf.make_survey(points, field, turning=turning), mapper=mapper)
    assert abs(model.frame.axes[2][long_axis]) > 0.99
    return model


@pytest.mark.parametrize("turning", [False, True])
@pytest.mark.parametrize("long_axis", range(3))
def test_an_offset_is_along_its_sensor(long_axis, turning):
    model = fit_of_bz(long_axis, turning, hf.Mapper(offset=GAUSS))
    sigma = model.budget(CENTRE).sel(source="offset")
    np.testing.assert_allclose(sigma, [0, 0, GAUSS], atol=0.01 * GAUSS)


@pytest.mark.slow
@pytest.mark.parametrize("turning", [False, True])
@pytest.mark.parametrize("long_axis", range(3))
def test_a_shift_is_along_the_probes_axes(long_axis, turning):
    """Probes that turn with theta can share only a shift along z."""
    model = fit_of_bz(long_axis, turning, hf.Mapper(position=SHIFT))
    sigma = model.budget(CENTRE).sel(source="position", component="Bz")
    assert float(sigma) == pytest.approx(GRADIENT * SHIFT, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("direction", [(0, 0, 1), (0, -1, 0), (0.6, 0, 0.8)])
@pytest.mark.parametrize("long_axis", [0, 2])
def test_an_offset_of_the_modulus_is_along_the_field(long_axis, direction):
    points = box(long_axis)
    survey = hf.make_survey(points, modulus=noisy(np.ones(len(points))))
    model = hf.fit(survey, field_direction=direction, mapper=hf.Mapper(offset=GAUSS))
    sigma = model.budget(CENTRE).sel(source="offset")
    np.testing.assert_allclose(sigma, GAUSS * np.abs(direction), atol=0.01 * GAUSS)
