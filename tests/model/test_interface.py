"""What `Model` adds to a posterior: it gives Models back, and its warnings name the user's line."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import helifield as hf
from helifield.terms.base import Terms

INSIDE = [0, 0, 0]
OUTSIDE = [0, 0, 0.31]
MISLABELLED = pd.DataFrame([INSIDE], columns=["z", "y", "x"])
CALLS = {
    "field": (OUTSIDE,),
    "uncertainty": (OUTSIDE,),
    "budget": (OUTSIDE,),
    "gradient": (OUTSIDE,),
    "gradient_uncertainty": (OUTSIDE,),
    "field_on_grid": (0, 0, 0.31),
    "field_integral": ([INSIDE, OUTSIDE],),
    "second_integral": ([INSIDE, OUTSIDE],),
    "multipoles": (0.05, [INSIDE, OUTSIDE]),
    "homogeneity": (INSIDE, 0.07),
    "harmonics": (INSIDE, 0.07, 1),
    "track": (INSIDE, [0, 0, 1], 1, 0.31),
}


def warnings_of(method, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        method(*arguments)
    return {(each.category, each.filename) for each in caught}


@pytest.mark.parametrize("name", CALLS)
def test_warnings_name_the_line_that_called(model, name):
    method = getattr(replace(model, trusted=False), name)
    expected = {(hf.FitWarning, __file__), (hf.ExtrapolationWarning, __file__)}
    assert warnings_of(method, *CALLS[name]) == expected


@pytest.mark.parametrize("name", ["field", "uncertainty", "budget", "gradient"])
def test_a_doubt_about_the_columns_names_the_line_that_called(model, name):
    assert warnings_of(getattr(model, name), MISLABELLED) == {(UserWarning, __file__)}


def test_what_is_made_from_a_model_is_a_model(model):
    model.field(INSIDE)  # This builds what cannot be pickled.
    made = [
        model.placed(scale=2),
        model.only(lambda family: np.ones(family.size, bool), Terms),
        *replace(model, shared_error=1e-5).samples(1),
        pickle.loads(pickle.dumps(model)),
    ]
    assert {type(each) for each in made} == {hf.Model}
