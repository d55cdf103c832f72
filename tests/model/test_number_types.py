"""Results do not depend on the type of number that the positions are given in."""

import numpy as np
import pytest

import helifield as hf

POINTS = np.array([[0, 0, 0], [1, 0, 1], [0, -1, 2]])
METHODS = ["field", "uncertainty", "gradient", "budget", "field_integral", "second_integral"]


@pytest.fixture(scope="module")
def hall(fitted):
    """A survey that is so large that it holds points with whole coordinates."""
    points = np.random.default_rng(0).uniform(-3, 3, (150, 3))
    return fitted(lambda at: [0, 0, 0.5] + at * [-0.01, -0.01, 0.02], points)


@pytest.mark.parametrize("dtype", [int, np.int8, np.float32])
@pytest.mark.parametrize("name", ["unchecked_field", "unchecked_uncertainty", *METHODS])
def test_a_model_takes_positions_of_any_type(hall, name, dtype):
    method = getattr(hall, name)
    np.testing.assert_array_equal(method(POINTS.astype(dtype)), method(POINTS.astype(float)))


def test_sources_take_whole_numbers():
    layer = hf.Solenoid(length=8, inner_radius=3, pitch=1, current=1000)
    for source in layer, hf.Coil(layer, offset=(1, 0, 0)), hf.Dipole((0, 0, 5), (0, 1, 0)):
        np.testing.assert_array_equal(source.field(POINTS), source.field(POINTS.astype(float)))
