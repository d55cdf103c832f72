"""Placing, saving and loading a model involve no fit, so they hold to rounding."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import helifield as hf

# A position 100 m away is rounded by 1e-14 m, which is 1e-12 of the survey's size. This leaves
# room for the sums over the terms.
ROUNDING = 1e-9

more_examples = settings(max_examples=4 * settings.default.max_examples)
surveys = st.tuples(
    st.sampled_from(["scatter", "lattice"]), st.sampled_from(["no mapper", "mapper"])
)
origins = st.tuples(*[st.floats(-100, 100)] * 3)
rotations = st.tuples(*[st.floats(-np.pi, np.pi)] * 3).map(Rotation.from_rotvec)
scales = st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3)


def lengths(vectors):
    """For sigmas this is the root of the covariance's trace, which a turn keeps."""
    return np.linalg.norm(vectors, axis=-1)


@more_examples
@given(survey=surveys, origin=origins, rotation=rotations, scale=scales)
def test_a_placed_model_obeys_its_equation(original, inside, survey, origin, rotation, scale):
    """B'(origin + R x) = scale R B(x), and the region and the uncertainty follow."""
    model = original(*survey)
    placed = model.placed(origin, rotation, scale)
    moved = origin + rotation.apply(inside)

    field = scale * rotation.apply(model.field(inside))
    assert np.all(lengths(placed.field(moved) - field) < ROUNDING * lengths(field))
    sigma = abs(scale) * lengths(model.uncertainty(inside))
    assert lengths(placed.uncertainty(moved)) == pytest.approx(sigma, rel=ROUNDING, abs=0)
    budget = model.budget(inside)
    placed_budget = placed.budget(moved)
    assert list(placed_budget.source) == list(budget.source)
    assert np.all(abs(lengths(placed_budget) - abs(scale) * lengths(budget)) < ROUNDING * sigma)

    in_and_out = np.vstack([inside, 3 * inside])
    is_inside = placed.region.contains(origin + rotation.apply(in_and_out))
    np.testing.assert_array_equal(is_inside, model.region.contains(in_and_out))


@more_examples
@given(survey=surveys, origin=origins, rotation=rotations, scale=st.just(1) | scales)
def test_saving_and_loading_changes_nothing(
    original, inside, tmp_path_factory, survey, origin, rotation, scale
):
    """The first example is not placed at all."""
    model = original(*survey).placed(origin, rotation, scale)
    path = tmp_path_factory.mktemp("saved") / "model.nc"
    model.save(path)
    loaded = hf.load_model(path)

    points = origin + rotation.apply(inside)
    np.testing.assert_array_equal(loaded.field(points), model.field(points))
    sigma = model.uncertainty(points)
    # The covariance factor may come back in another memory order, and is then summed otherwise.
    np.testing.assert_allclose(loaded.uncertainty(points), sigma, rtol=ROUNDING)
    budget = model.budget(points)
    assert list(loaded.budget(points).source) == list(budget.source)
    assert np.all(abs(loaded.budget(points) - budget) < ROUNDING * sigma)
    for name in "region", "frame", "findings", "verdict", "trusted", "measured":
        assert getattr(loaded, name) == getattr(model, name), name
