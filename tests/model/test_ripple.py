"""The fitted amplitudes of a winding's ripple."""

import pytest

import helifield as hf


@pytest.mark.parametrize(
    ("handedness", "count", "words"),
    [("Right", 3, "handedness is 'Right'"), ("left", -1, "count is -1"), ("left", 2.5, "whole")],
)
def test_bad_arguments_are_refused(model, handedness, count, words):
    with pytest.raises(hf.InputError, match=words):
        model.helical_coefficients(0.1, handedness, count, 0.01)
