"""Using, storing and reopening a model."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import helifield as hf
from helifield.api.model import as_model
from helifield.coordinates import to_cartesian, turn
from helifield.files import atomic_path, save_dataset
from helifield.paper import recipes
from helifield.surveys.dataset import columns
from helifield.surveys.noise import add_noise

DATA = Path(__file__).parent / "data"


def fit_recipe(*arguments, **options):
    return as_model(recipes.fit_recipe(*arguments, **options))


@pytest.fixture(scope="module")
def model():
    """Coil C from a noisy survey, with calibrated probes."""
    return hf.load_model(DATA / "auto_v1.nc")


@pytest.mark.parametrize(("name", "error"), [("auto_v1", 2e-7), ("combined_v1", 2e-8)])
def test_stored_models_still_give_the_coils_field(name, error, coil_c, scatter):
    points = scatter(200, 0.15, -1.5, 1.35)
    found = hf.load_model(DATA / f"{name}.nc").field(points)
    np.testing.assert_allclose(found, coil_c.field(points), rtol=0, atol=error)


def test_saving_loses_nothing(model, scatter, tmp_path):
    model.save(tmp_path / "new" / "model.nc", {"seed": 1})
    again, points = hf.load_model(tmp_path / "new" / "model.nc"), scatter(20, 0.1, -1, 1)
    np.testing.assert_array_equal(again.field(points), model.field(points))
    np.testing.assert_allclose(again.uncertainty(points), model.uncertainty(points), rtol=1e-9)
    assert again.probes.equals(model.probes) and again.probes.attrs == model.probes.attrs
    assert (again.region, again.notes, again.terms) == (model.region, model.notes, model.terms)
    with xr.open_dataset(tmp_path / "new" / "model.nc") as stored:
        assert stored.attrs["parameters"] == '{"seed": 1}'


def test_shapes_follow_the_points(model):
    for shape in (3,), (0, 3), (2, 5, 3):
        assert (
            model.field(np.zeros(shape)).shape == model.uncertainty(np.zeros(shape)).shape == shape
        )
    with pytest.raises(hf.InputError, match="along the last axis"):
        model.field(np.zeros((3, 2)))


def test_grid_agrees_with_points(model):
    r, theta, z = [0, 0.1], [0.3, 2, 4], np.linspace(-1, 1, 4)
    mesh = np.ix_(r, theta, z)
    expected = turn(model.field(to_cartesian(*mesh)), -mesh[1])
    np.testing.assert_allclose(columns(model.field_on_grid(r, theta, z)), expected, atol=1e-15)


def test_uncertainty_of_a_mean_is_the_textbook_one(survey_c):
    uniform = survey_c.assign(Br=0 * survey_c.Br, Btheta=0 * survey_c.Br, Bz=0 * survey_c.Bz + 2)
    model = fit_recipe(add_noise(uniform, 1e-3, seed=0), {"constant": True})
    assert model.uncertainty([0, 0, 0])[2] == pytest.approx(2e-3 / np.sqrt(1920), rel=0.03)


@pytest.mark.parametrize("point", [[0.151, 0, 0], [0, 0, 1.36], [0.11, 0.11, 0]])
def test_extrapolation_warns(point, model):
    for method in model.field, model.uncertainty:
        with pytest.warns(hf.ExtrapolationWarning, match="1 of 2 points") as caught:
            method([[0.15, 0, -1.5], point])
        assert caught[0].filename == __file__
    with pytest.warns(hf.ExtrapolationWarning):
        model.field_on_grid(np.hypot(*point[:2]), 0, point[2])


def test_a_box_survey_does_not_claim_its_circumscribed_circle():
    points = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * 3), axis=-1) * [1, 0.6, 1]
    region = hf.fit(hf.make_survey(points, points * [1, 1, -2])).region
    assert region.contains([[1, 0.6, 1], [1.1, 0, 0]]).tolist() == [True, False]


def test_files_that_are_no_model_are_named(tmp_path):
    path, whole = tmp_path / "model.nc", (DATA / "auto_v1.nc").read_bytes()
    stored = xr.load_dataset(DATA / "auto_v1.nc")
    for write, message in [
        (lambda: None, "no such file"),
        (lambda: path.write_bytes(whole[: len(whole) // 2]), "truncated"),
        (lambda: xr.Dataset({"x": 1}).to_netcdf(path), "not written by helifield"),
        (lambda: save_dataset(xr.Dataset(), path, "scan"), "holds a scan"),
        (lambda: stored.assign_attrs(format_version=99).to_netcdf(path), "Upgrade"),
        (lambda: stored.isel(term=slice(3)).to_netcdf(path), "damaged"),
    ]:
        write()
        with pytest.raises(hf.InputError, match=rf"model\.nc: .*{message}"):
            hf.load_model(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.txt", "old")]
