"""A change to a survey of a volume makes the same change to the field, the sigma and the budget.

Each tolerance is a fraction of the stated sigma, and follows from what the change leaves alone.
"""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

# The fit gets the very same numbers.
ROUNDING = 1e-9
# The fit takes the same steps with other rounding. Its normal equations keep 3e-7 of the field,
# which is about a hundredth of the sigma here.
SAME_STEPS = 0.01
# The fit may choose other axes and terms. An error of this size adds 3% to a sigma in quadrature.
OTHER_CHOICES = 0.25

with_and_without_mapper = pytest.mark.parametrize("mapper", ["no mapper", "mapper"])

Z = np.array([0, 0, 1.0])

# Hypothesis begins with the simplest value of each strategy, so none of those is the identity.
layouts = st.sampled_from(["scatter", "lattice"])
signs = st.sampled_from([-1, 1])
# It mixes numbers from the source into its floats. Lists keep the examples the same after an edit.
powers = st.sampled_from(np.linspace(-2.5, 1.5, 100).tolist())
distances = st.builds(lambda sign, power: sign * 10**power, signs, powers)  # m
angles = st.sampled_from(np.linspace(0.01, 2 * np.pi - 0.01, 100).tolist())
directions = st.tuples(angles, angles).map(lambda pair: Rotation.from_euler("yz", pair).apply(Z))
# The 23 turns that take each axis to an axis.
QUARTER_TURNS = [
    turn.as_matrix().round() for turn in Rotation.create_group("O") if turn.magnitude() > 1
]


def factors(decades):
    """Numbers other than 1, up to so many powers of ten either way."""
    return st.builds(lambda sign, power: 10 ** (sign * power), signs, st.floats(0.1, decades))


def turn(axis, angle):
    return Rotation.from_rotvec(angle * np.asarray(axis) / np.linalg.norm(axis)).as_matrix()


@with_and_without_mapper
@given(layout=layouts, seed=st.integers(0, 1000))
def test_shuffling_the_rows_changes_nothing(discrepancy, mapper, layout, seed):
    assert discrepancy(layout, mapper, shuffle=seed) < ROUNDING


@with_and_without_mapper
@given(layout=layouts, sign=signs, factor=factors(2))
def test_scaling_the_field(discrepancy, mapper, layout, sign, factor):
    assert discrepancy(layout, mapper, strength=sign * factor) < SAME_STEPS


@with_and_without_mapper
@given(layout=layouts, factor=factors(2))
def test_scaling_the_lengths(discrepancy, mapper, layout, factor):
    assert discrepancy(layout, mapper, length=factor) < SAME_STEPS


@with_and_without_mapper
@given(layout=layouts, z=distances)
def test_shifting_along_z(discrepancy, mapper, layout, z):
    assert discrepancy(layout, mapper, origin=(0, 0, z)) < SAME_STEPS


@with_and_without_mapper
@given(layout=layouts, origin=st.tuples(distances, distances, distances))
@example(layout="scatter", origin=(0.02, 0.01, 0.5))
def test_shifting_in_any_direction(discrepancy, mapper, layout, origin):
    assert discrepancy(layout, mapper, origin=origin) < OTHER_CHOICES


@pytest.mark.parametrize("mapper", ["no mapper", "isotropic mapper"])
@given(layout=layouts, angle=angles)
def test_turning_about_z(discrepancy, mapper, layout, angle):
    assert discrepancy(layout, mapper, rotation=turn(Z, angle)) < OTHER_CHOICES


@with_and_without_mapper
@given(layout=layouts, rotation=st.sampled_from(QUARTER_TURNS))
@example(layout="lattice", rotation=turn((0, 1, 0), np.pi / 2).round())
def test_turning_one_axis_into_another(discrepancy, mapper, layout, rotation):
    assert discrepancy(layout, mapper, rotation=rotation) < OTHER_CHOICES


@pytest.mark.parametrize("mapper", ["no mapper", "isotropic mapper"])
@given(layout=layouts, axis=directions, angle=angles)
@example(layout="scatter", axis=(4, 7, 2), angle=0.83)
def test_turning_about_any_axis(discrepancy, mapper, layout, axis, angle):
    assert discrepancy(layout, mapper, rotation=turn(axis, angle)) < OTHER_CHOICES


def test_an_oblique_turn_with_a_mapper(discrepancy):
    rotation = turn((-0.75562228, 0.56966554, -0.32328957), 1.1)
    assert discrepancy("scatter", "isotropic mapper", rotation=rotation) < OTHER_CHOICES
