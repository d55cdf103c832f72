"""A plane's covariance is partly banded. All that uses it is checked against a dense inverse."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import helifield as hf
from helifield.posterior.posterior import banded_families
from helifield.quantities.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
DATA = Path(__file__).parents[1] / "fitting" / "data"
POINTS = np.array([[0, 0, 0], [0.004, 0.001, 0.031], [-0.007, -0.0005, -0.08]])
PATH = np.array([[0, 0, -0.09], [0.004, 0.001, 0.01], [-0.003, 0, 0.08]])
PLACEMENT = ((1, -2, 3), "x 20deg, y -70deg", -2.5)


def between_poles(points):
    """The field (T) of two opposite poles, 3 cm above and below the plane y = 0."""
    upper = points - [0.002, 0.03, 0]
    lower = points - [-0.001, -0.03, 0.004]
    cubes = [np.linalg.norm(each, axis=1, keepdims=True) ** 3 for each in (upper, lower)]
    return 1e-5 * (upper / cubes[0] - lower / cubes[1])


def plane_model(seed):
    x, z = np.meshgrid(np.linspace(-0.01, 0.01, 7), np.linspace(-0.1, 0.1, 41), indexing="ij")
    points = np.column_stack([x.ravel(), np.zeros(x.size), z.ravel()])
    noise = np.random.default_rng(seed).normal(0, 2e-5, points.shape)
    survey = hf.make_survey(points, between_poles(points) + noise)
    return hf.fit(survey, mapper=hf.Mapper(gain=1e-4, position=1e-5))


@pytest.fixture(scope="module")
def plane():
    model = plane_model(seed=0)
    assert model.banded
    return replace(model, shared_error=2e-6)


def densely(model):
    """The same model, with the inverse of each band as further columns of `covariance_root`."""
    columns = [model.covariance_root]
    for covariance, splines, own in banded_families(model):
        band = covariance.factor.band
        upper = sum(np.diag(row[above:], above) for above, row in enumerate(band[::-1]))
        columns.append(np.zeros((len(model.coefficients), splines.size)))
        columns[-1][own] = covariance.scale * np.linalg.inv(upper)
    root = np.hstack(columns)
    sources = model.sources + ("noise",) * (root.shape[1] - len(model.sources))
    return replace(model, covariance_root=root, sources=sources, banded=())


SIGMAS = {
    "field": lambda model, to: model.uncertainty(to(POINTS)),
    "budget": lambda model, to: model.budget(to(POINTS)).sel(source="noise"),
    "gradient": lambda model, to: model.gradient_uncertainty(to(POINTS)),
    "integral": lambda model, to: model.field_integral(to(PATH)).sigma,
    "second": lambda model, to: model.second_integral(to(PATH), tangential=True).sigma,
    "multipoles": lambda model, to: model.multipoles(0.005, to(PATH[::2]), 3).normal_sigma,
}


@pytest.mark.parametrize("name", SIGMAS)
@pytest.mark.parametrize("placement", [(), PLACEMENT])
def test_sigmas_are_those_of_the_dense_inverse(plane, name, placement, monkeypatch):
    # The multipoles' floor comes from draws where there is no band, so both get the same one.
    monkeypatch.setattr(Draws, "sensitivity", 1e-6)
    model = plane.placed(*placement)

    def moved(points):
        return model.frame.place(plane.frame.local(points))

    expected = SIGMAS[name](densely(plane).placed(*placement), moved)
    np.testing.assert_allclose(SIGMAS[name](model, moved), expected, rtol=1e-3)


def test_the_sagitta_s_error_is_that_of_the_dense_inverse(plane):
    tracks = ([0.3, 1.0], (0, 0, 0), (0, 1, 0))
    expected = densely(plane).sagitta_error(*tracks).error
    found = plane.sagitta_error(*tracks).error
    np.testing.assert_allclose(found.sel(source=expected.source), expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["plane", "model", "tiles"])
def test_exact_sigmas_are_the_scatter_of_many_draws(kind, request):
    if kind == "tiles":
        model = hf.load_model(DATA / "tiles_v3.nc")
        ends = np.outer([0.1, 0.5], [0, 0, 1])
    else:
        model = request.getfixturevalue(kind)
        ends = PATH[:2]
    draws = Draws(model, 4000, seed=1)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    shares = (nodes + 1) / 2
    length = np.linalg.norm(ends[1] - ends[0])
    step = 1e-5 * model.region.size * np.eye(3)[2]

    on_line = draws.field(ends[0] + np.outer(shares, ends[1] - ends[0]))
    ahead, behind = draws.field(np.array([ends[1] + step, ends[1] - step])).swapaxes(0, 1)
    for drawn, sigma in [
        (draws.field(ends), model.uncertainty(ends)),
        (length / 2 * weights @ on_line, model.field_integral(ends).sigma),
        (length**2 / 2 * (weights * (1 - shares)) @ on_line, model.second_integral(ends).sigma),
        ((ahead - behind) / (2 * step[2]), model.gradient_uncertainty(ends[1])[:, 2]),
    ]:
        # Four standard errors of 4,000 draws.
        np.testing.assert_allclose(np.std(drawn[1:], axis=0), sigma, rtol=0.045)


@pytest.mark.parametrize("source", ["noise", "gain"])
def test_samples_of_one_source_scatter_by_its_budget(plane, source):
    fields = [draw.field(POINTS[1]) for draw in plane.samples(200, source=source)]
    sigma = plane.budget(POINTS[1]).sel(source=source)
    np.testing.assert_allclose(np.std(fields, axis=0), sigma, rtol=0.2)  # four standard errors


def test_a_sample_does_not_depend_on_the_count(plane):
    alone = plane.samples(1, seed=3)[0].field(POINTS)
    np.testing.assert_allclose(plane.samples(150, seed=3)[0].field(POINTS), alone, atol=1e-12)


def test_samples_that_would_fill_the_memory_are_refused(plane, monkeypatch):
    monkeypatch.setattr("helifield.quantities.draws.MOST_SAMPLE_BYTES", 100_000)
    with pytest.raises(hf.InputError, match=r"count is 1,000.* Draw up to \d+ at a time"):
        plane.samples(1000)


def test_what_is_linear_takes_no_draws(plane, monkeypatch):
    monkeypatch.delattr(Draws, "_deviations")
    plane.field_integral(PATH)
    assert plane.accelerator().order == 1


def test_two_surveys_of_a_plane_agree(plane):
    [pair] = hf.compare_models({"one": replace(plane, shared_error=0), "other": plane_model(1)})
    assert pair.agree and pair.table.rms_pull.min() > 0.2


@pytest.mark.filterwarnings("ignore::helifield.ExtrapolationWarning")
def test_differences_do_not_straddle_a_knot(plane):
    """Off the plane, the field has a tiny step there."""
    for _, splines, _ in banded_families(plane):
        knot = splines.start + splines.splines // 2 * splines.step
        local = [[0.002, 0.003, knot + beyond] for beyond in (-2e-6, -1e-9, 1e-9, 2e-6)]
        points = plane.frame.place(np.array(local))
        gradients = plane.gradient(points)
        sigmas = plane.gradient_uncertainty(points)
        of_position = plane.budget(points).sel(source="position").values
        assert (abs(gradients[1:3] - gradients[3]) < 0.1 * sigmas[3]).all()
        np.testing.assert_allclose(sigmas[1:3], sigmas[[3, 3]], rtol=0.01)
        np.testing.assert_allclose(of_position[1:3], of_position[::3], rtol=0.01)


def test_many_points_take_the_exact_sum(plane):
    points = plane.region.fill(30_000).xyz()
    np.testing.assert_array_equal(plane.field(points), plane.unchecked_field(points))


def test_coefficients_that_change_in_place_are_followed(plane):
    own = replace(plane, coefficients=np.zeros(len(plane.coefficients)))
    assert not own.field(POINTS[1]).any()
    for changed in slice(3, None), slice(3):  # the splines, and then the uniform field
        own.coefficients[changed] = plane.coefficients[changed]
        np.testing.assert_allclose(own.field(POINTS), own.unchecked_field(POINTS), atol=1e-13)


def test_a_copy_has_the_same_numbers(plane, tmp_path):
    plane.save(tmp_path / "model.nc")
    sigmas = plane.uncertainty(POINTS)
    for copy in hf.load_model(tmp_path / "model.nc"), pickle.loads(pickle.dumps(plane)):
        assert all(vars(each.factor).keys() == {"band"} for each in copy.banded)
        assert all(each.factor.band.flags.f_contiguous for each in copy.banded)
        assert copy.terms == plane.terms
        xr.testing.assert_equal(copy.probes, plane.probes)
        np.testing.assert_array_equal(copy.field(POINTS), plane.field(POINTS))
        np.testing.assert_allclose(copy.uncertainty(POINTS), sigmas, rtol=1e-12)


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.drop_vars("band_0"),
        lambda stored: stored.isel(diagonal_0=slice(1, None)),
        lambda stored: stored.isel(band_term_0=slice(8)),
        lambda stored: stored.assign(band_0=0 * stored.band_0),
        lambda stored: stored.assign(band_0=np.nan * stored.band_0),
        lambda stored: stored.assign_attrs(banded='[{"family": 0, "scale": 1}]'),
        lambda stored: stored.assign_attrs(banded='[{"family": 9, "scale": 1}]'),
        lambda stored: stored.assign_attrs(banded='[{"family": 1}]'),
    ],
)
def test_a_damaged_band_is_named(damage, tmp_path):
    damage(xr.load_dataset(DATA / "splines_v4.nc")).to_netcdf(tmp_path / "model.nc")
    with pytest.raises(hf.InputError, match=r"model\.nc: the model is damaged"):
        hf.load_model(tmp_path / "model.nc")
