"""One point at a time gives what many at once do."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import helifield as hf

DATA = Path(__file__).parents[1] / "fitting" / "data"


@pytest.mark.parametrize(
    "name",
    ["auto_v1", "combined_v1", "design_v2", "modulus_v2", "mapper_v3", "tiles_v3", "splines_v4"],
)
def test_single_points_have_the_field_of_a_batch(name):
    model = hf.load_model(DATA / f"{name}.nc").placed((1, -2, 3), "x 20deg, y -70deg")
    for each in model, *model.samples(1):
        points = each.region.fill(20).xyz()
        together = each.field(points)
        singly = [each.field(point) for point in points]
        np.testing.assert_allclose(singly, together, rtol=0, atol=1e-12 * abs(together).max())
    assert model.field(points[:4].reshape(2, 2, 3)).shape == (2, 2, 3)


def test_far_outside_only_the_region_is_warned_of(model):
    with pytest.warns(Warning) as raised:
        for method in model.field, model.uncertainty, model.gradient, model.budget:
            method([[1e200, 0, 1e5], [500, 0, 500]])
    assert {each.category for each in raised} == {hf.ExtrapolationWarning}


@pytest.mark.parametrize("point", [(0, 0, 0.31), (0.025, 0.025, 0)])
def test_a_single_point_outside_is_warned_of(model, point):
    with pytest.warns(hf.ExtrapolationWarning, match="1 of 1 points"):
        model.field(point)


def test_coefficients_that_change_in_place_are_followed(model):
    own = replace(model, coefficients=model.coefficients.copy())
    before = own.field([0, 0, 0])
    own.coefficients[:] *= 2
    assert own.field([0, 0, 0]) == pytest.approx(2 * before, abs=1e-12)


def test_a_model_that_was_used_can_be_sent_to_another_process(model):
    before = model.field([0, 0, 0])
    assert pickle.loads(pickle.dumps(model)).field([0, 0, 0]) == pytest.approx(before, abs=1e-12)
