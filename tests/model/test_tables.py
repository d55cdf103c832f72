"""The field at many points: tables against the exact sum."""

from dataclasses import replace

import numpy as np
import pytest

import helifield as hf
from helifield.posterior.frame import Frame
from helifield.posterior.region import Part, Region
from helifield.terms.charges import Charges

TURNED = Frame.along(np.array([1.0, 2, 2]), np.array([0.5, -1, 2]))
ROUND = Part(TURNED, (-0.1, -0.1, -0.3), (0.1, 0.1, 0.3), ((0, 0, 0, 1, 0.1),))
BOX = Part(TURNED, (-0.1, -0.05, 0.5), (0.1, 0.05, 0.9), ())
# The plane x + z = 0.9 cuts off an edge of the box.
WEDGE = replace(BOX, cuts=((0.5**0.5, 0, 0.5**0.5, 0, 0.9 * 0.5**0.5),))


def model_in(parts, sigma=1e-4, further=()):
    """Charges about the parts, each known to the share `sigma`."""
    places = ((0.4, 0, 0), (0, -0.35, 0.6), (-0.3, 0.3, -0.2), (0, 0, 1.3), *further)
    sizes = np.array([1e-2] * 4 + [1e-8] * len(further))
    region = Region(9, -9, 9, -9, 9, -9, 9, tuple(parts))
    return hf.Model(
        (Charges(places),), sizes, np.diag(sigma * sizes), region, 4, 9, 0, frame=TURNED
    )


def points_in(model, count=40_000):
    return model.region.fill(count).xyz()


def assert_same(field, expected):
    """To rounding, since BLAS sums in an order that depends on the shape and layout of an array."""
    np.testing.assert_allclose(field, expected, rtol=0, atol=1e-13 * abs(expected).max())


def compared(model, points):
    """The largest error over the uncertainty, and which points did not get the exact sum."""
    error = abs(model.field(points) - model.unchecked_field(points))
    return (error / model.unchecked_uncertainty(points)).max(), error.any(axis=1)


@pytest.mark.parametrize("parts", [[ROUND], [BOX], [ROUND, BOX]])
def test_tables_stay_within_a_hundredth_of_the_uncertainty(parts):
    model = model_in(parts)
    worst, tabulated = compared(model, points_in(model, 60_000))
    assert worst < 0.01 and tabulated.mean() > 0.99


def test_a_fitted_model_is_tabulated(model):
    worst, tabulated = compared(model, points_in(model))
    assert worst < 0.01 and tabulated.mean() > 0.99


def test_a_source_beside_the_region_leaves_its_neighbourhood_to_the_exact_sum():
    model = model_in([WEDGE], further=[(0.09, 0.013, 0.88)])
    worst, tabulated = compared(model, points_in(model, 150_000))
    assert worst < 0.01 and 0.3 < tabulated.mean() < 1


def test_a_model_without_noise_keeps_its_accuracy():
    for sigma, expected in (1e-9, True), (1e-15, False), (0, False):
        model = model_in([BOX], sigma)
        points = points_in(model)
        error = abs(model.field(points) - model.unchecked_field(points))
        assert (error <= 0.01 * model.uncertainty(points)).all() and error.any() == expected


def test_points_outside_keep_the_exact_sum():
    model = model_in([ROUND])
    points = np.vstack([TURNED.place(np.array([[0.11, 0, 0], [0, 0, 0.4]])), points_in(model)])
    with pytest.warns(hf.ExtrapolationWarning, match="^2 of") as caught:
        field = model.field(points)
    assert caught[0].filename == __file__
    assert_same(field[:2], model.unchecked_field(points[:2]))
    np.testing.assert_allclose(field, model.unchecked_field(points), rtol=0, atol=1e-6)


def test_results_do_not_depend_on_earlier_calls_or_on_the_order():
    model, fresh = model_in([ROUND]), model_in([ROUND])
    points = points_in(model)
    few, many = model.field(points[:9]), model.field(points)
    np.testing.assert_array_equal(model.field(points[:9]), few)
    assert_same(fresh.field(points[:5:-1]), many[:5:-1])
    assert_same(model.field(np.asfortranarray(points)), many)
    model.coefficients[:] *= 2
    np.testing.assert_allclose(model.field(points), 2 * many, rtol=0, atol=1e-6)
