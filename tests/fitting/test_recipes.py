"""The paper's models: variable projection, scans and ensembles."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import helifield as hf
from helifield.api.model import as_model
from helifield.fitting.inputs.readings import Readings
from helifield.paper import recipes
from helifield.paper.capacity import check_recipe
from helifield.paper.ensemble import noise_ensemble
from helifield.paper.fixed_terms import terms_from
from helifield.paper.parameter_count import count_parameters
from helifield.paper.projection import fit_shapes
from helifield.paper.scan import diminishing_returns, scan_terms
from helifield.paper.validation import nodes_of, summarise, validate
from helifield.surveys.dataset import as_survey, columns
from helifield.surveys.noise import add_noise
from helifield.terms.base import Positions, basis_of, turn_in_place
from helifield.terms.ends import EndElements
from helifield.terms.shared import SharedSeries

HELICAL = {"pitch": 0.1, "wavenumbers": 2, "orders": 3}
CYLINDRICAL = {"length": 9.2, "wavenumbers": 5, "orders": 3}
COMBINED = {"helical": HELICAL, "cylindrical": CYLINDRICAL, "end_terms": "as_run"}


def fit_recipe(*arguments, **options):
    return as_model(recipes.fit_recipe(*arguments, **options))


def test_combined_model_reaches_the_papers_accuracy_only_as_run(coil_c, survey_c, truth_c):
    run, printed = (
        summarise(validate(fit_recipe(survey_c, COMBINED | form, coil_c.ends), truth_c))
        for form in ({}, {"end_terms": "as_printed"})
    )
    assert run["max_relative"] < 1e-6
    assert max(run[f"max_{name}"] for name in ("Br", "Btheta", "Bz")) < 2e-8
    assert printed["max_Btheta"] > 20 * run["max_Btheta"]


def test_shapes_come_back_and_the_ends_keep_their_bounds(scatter):
    points = scatter(300, 0.1, -0.3, 0.3)
    at = Positions.cartesian(points)
    anchors = ((0.2, 0.0, -0.4), (0.0, 0.2, 0.4))

    def fitted(positions):
        true = [SharedSeries(0.5, 2, (-0.9, 2.3), 0.1), EndElements(anchors, positions, 2, 0.01)]
        field = np.tensordot(np.random.default_rng(0).normal(size=18), basis_of(true, at), 1)
        start = [SharedSeries(0.5, 2, (0.8, 0.8), 0.1), EndElements(anchors, anchors, 2, 0.01)]
        return fit_shapes(
            Readings.of(hf.make_survey(points, turn_in_place(field, at.phase).T)), start
        ).terms

    inside = ((0.204, -0.007, -0.401), (0.009, 0.2, 0.395))
    series, ends = fitted(inside)
    np.testing.assert_allclose(np.tan(series.angles), np.tan([-0.9, 2.3]), rtol=1e-6)
    np.testing.assert_allclose(ends.positions, inside, atol=1e-8)
    moved = np.subtract(fitted(((0.23, 0.0, -0.4), anchors[1]))[1].positions, anchors)
    assert np.abs(moved).max() == pytest.approx(0.01)


def test_a_plain_search_of_all_parameters_finds_nothing_better(coil_c, survey_c):
    survey = survey_c.isel(theta=slice(None, None, 2), r=[2, 5])
    readings, (at, values) = Readings.of(survey), nodes_of(survey)
    model = fit_shapes(readings, terms_from(COMBINED, readings, coil_c.ends))
    *fixed, series, ends = model.terms

    def residuals(x):
        design = basis_of([*fixed, series.moved(x[:2]), ends.moved(x[2:8])], at)
        misses = np.tensordot(model.coefficients + x[8:], design, 1) - values
        return misses.ravel() / np.sqrt(model.chi_square)

    start = np.zeros(model.n_parameters)
    bounds = np.full((2, len(start)), np.inf) * [[-1], [1]]
    bounds[:, 2:8] = np.add(ends.step_bounds(), [[-1e-12], [1e-12]])
    assert np.sum(residuals(start) ** 2) == pytest.approx(1, rel=1e-5)
    assert (
        2 * least_squares(residuals, start, bounds=bounds, x_scale="jac", max_nfev=5).cost > 0.999
    )


def test_the_wrong_hand_fails(coil_c, survey_c):
    left = COMBINED | {"helical": HELICAL | {"handedness": "left"}}
    wrong, right = (fit_recipe(survey_c, recipe, coil_c.ends) for recipe in (left, COMBINED))
    assert wrong.chi_square > 1e6 * right.chi_square


@pytest.mark.parametrize(
    "recipe",
    [
        COMBINED,
        COMBINED | {"end_freedom": 0, "constant": False},
        {"cylindrical": CYLINDRICAL | {"form": "complete"}},
        {"cylindrical": CYLINDRICAL | {"orders": 1}},
    ],
)
def test_parameters_are_counted_before_the_fit(recipe, coil_c, survey_c):
    assert fit_recipe(survey_c, recipe, coil_c.ends).n_parameters == count_parameters(recipe)


@pytest.mark.parametrize(
    ("recipe", "shape", "message"),
    [
        (COMBINED, (1, 4, 8), "can bear at most 48"),
        (COMBINED, (6, 16, 4), "4 z planes"),
        (COMBINED, (6, 1, 60), "1 angles"),
        ({"helical": HELICAL | {"wavenumbers": 900}}, (60, 60, 1000), "the limit is 2,000"),
        ({"constant": False}, (6, 16, 60), "no terms"),
        ({"auto": {}}, (1, 1, 2), "at least 8 readings"),
    ],
)
def test_too_many_terms_are_refused(recipe, shape, message, coil_c):
    with pytest.raises(hf.InputError, match=message):
        check_recipe(recipe, shape, coil_c.ends)


def test_scan_gains_at_the_orders_that_equal_their_harmonic(coil_c, survey_c):
    scan = scan_terms(survey_c, COMBINED, "helical", [1, 2, 3], [1, 2, 3], coil_c.ends)
    chi_square = scan["chi_square"].values
    assert chi_square[0, 1] < 1e-4 * chi_square[2, 0]
    assert chi_square[1, 2] < 1e-2 * min(chi_square[2, 1], chi_square[0, 2])
    assert scan.attrs["chosen"] == [2, 3]


def test_a_scan_ends_where_a_fresh_fit_does(coil_c, survey_c):
    scan = scan_terms(survey_c, COMBINED, "cylindrical", [5], [1, 2, 3], coil_c.ends)
    fresh = fit_recipe(survey_c, COMBINED, coil_c.ends)
    assert scan["chi_square"].values[0, -1] == pytest.approx(fresh.chi_square, rel=1e-3, abs=0)


def test_rule_of_diminishing_returns_looks_along_the_diagonal():
    chi_square = np.array([[100, 99.5, 99], [99.5, 10, 9.9], [99, 9.9, 9.85]])
    assert diminishing_returns(chi_square, np.outer([1, 2, 3], [1, 2, 3])) == (1, 1)


def test_noise_is_relative_seeded_and_floored(survey_c):
    clean, noisy = columns(as_survey(survey_c)), add_noise(survey_c, 1e-3, seed=4)
    sigma = columns(noisy, ["sigma_Br", "sigma_Btheta", "sigma_Bz"])
    np.testing.assert_allclose(sigma[:, 2], 1e-3 * clean[:, 2])
    # Coil C's central field is 0.0767 T.
    assert sigma.min() == pytest.approx(1e-3 * 1e-4 * 0.0767, rel=0.01)
    assert np.std((columns(noisy) - clean) / sigma) == pytest.approx(1, abs=0.04)
    assert noisy.identical(add_noise(survey_c, 1e-3, seed=4))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_ensemble_is_the_public_fit_seed_by_seed(coil_c, survey_c, truth_c):
    recipe, seeds = {"auto": {"pitch": 0.1}}, [3, 4]
    ensemble = noise_ensemble(survey_c, truth_c, recipe, 1e-4, seeds, coil_c.ends)
    for seed in seeds:
        model = hf.fit(add_noise(survey_c, 1e-4, seed), 0.1, ends=coil_c.ends)
        expected = summarise(validate(model, truth_c))["median_relative"]
        assert ensemble["median_relative"].sel(seed=seed) == pytest.approx(expected, rel=1e-3)
        assert ensemble["n_parameters"].sel(seed=seed) == model.n_parameters


def test_the_public_fit_of_chosen_terms_is_the_papers_model(coil_c, survey_c, truth_c):
    model = hf.fit_terms(
        survey_c,
        helical={"pitch": 0.1, "wavenumbers": 2, "orders": 3},
        cylindrical={"length": 9.2, "wavenumbers": 5, "orders": 3},
        end_terms="as_run",
        ends=coil_c.ends,
    )
    assert model.n_parameters == 57
    assert summarise(validate(model, truth_c))["max_relative"] < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"helical": {"wavenumbers": 2, "orders": 3}}, "positive pitch"),
        ({"cylindrical": {"length": 1, "wavenumbers": 2.5, "orders": 3}}, "whole numbers"),
        ({"cylindrical": {"length": 1, "wavenumbers": 2, "orders": 3, "form": "x"}}, "complete"),
        ({"end_terms": "some"}, "as_run"),
        ({"end_terms": "as_run"}, "open ends"),
        ({"constant": False}, "no terms"),
    ],
)
def test_bad_terms_are_named(options, message, survey_c):
    with pytest.raises(hf.InputError, match=message):
        hf.fit_terms(survey_c, **options)
