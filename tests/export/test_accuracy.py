"""The stated interpolation error, and the grids that are chosen to keep it small."""

import re
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.interpolate import RegularGridInterpolator

import helifield as hf
from helifield.cli.main import main
from helifield.export import choice, sampling
from helifield.export.accuracy import interpolation_accuracy
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Sampler
from helifield.files import load_dataset
from helifield.posterior.frame import Frame
from helifield.posterior.region import Region
from helifield.surveys.dataset import columns


def measured(bz, **axes):
    """The accuracy of a map of a field that is given by a formula for Bz(x, y, z)."""
    model = SimpleNamespace(
        unchecked_uncertainty=np.zeros_like,
        region=Region(2, -1, 1, -2, 2, -2, 2),
        frame=Frame(),
        axisymmetric=False,
        trusted=True,
    )

    def field_at(model, points):
        return bz(*np.moveaxis(points, -1, 0))[..., None] * [0, 0, 1]

    with patch.object(sampling, "field_at", field_at):
        return interpolation_accuracy(Sampler(model, "xyz", False), ExportGrid.from_axes(**axes))


def test_an_error_that_vanishes_at_the_centres_of_the_cells():
    """With steps h it is largest at the middle of a face, at 2 h^2 / 8 for each of x and y."""
    found = measured(lambda x, y, z: x**2 + y**2 - 2 * z**2, x=(-1, 1, 21), z=(-1, 1, 21))
    np.testing.assert_allclose([found.largest, *found.by_axis], [0.005, 0.0025, 0.0025, 0.005])
    # u (1 - u) has the variance 1/180, and the mean is over three components.
    assert found.rms == pytest.approx(0.01 * (6 / 180 / 3) ** 0.5, rel=0.1)


def test_a_ripple_that_repeats_with_the_nodes():
    found = measured(lambda x, y, z: np.sin(20 * np.pi * z), x=(-1, 1, 5), z=(-1, 1, 11))
    assert found.largest == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_the_worst_of_a_million_cells_is_found(seed):
    """Of 1 / distance from a charge beside a face; on it, the two curvatures sum to 2 / gap^3."""
    a, b = np.random.default_rng(seed).uniform(-0.9, 0.9, 2)
    found = measured(
        lambda x, y, z: ((x - 1.2) ** 2 + (y - a) ** 2 + (z - b) ** 2) ** -0.5,
        x=(-1, 1, 101),
        z=(-1, 1, 101),
    )
    assert found.largest == pytest.approx(0.02**2 / 8 * 2 / 0.2**3, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("tolerance", "teslas"), [(None, None), ("50 mG", 5e-6), (3e-5, 3e-5)])
def test_a_chosen_grid_is_just_fine_enough(coil, tmp_path, tolerance, teslas):
    remarks = hf.export_model(coil.model, tmp_path / "map.nc", "netcdf", tolerance=tolerance)
    assert "Warning" not in " ".join(remarks)
    ends = np.array([axis[:2] for axis in remarks.axes.values()])
    np.testing.assert_allclose(ends[:, 1], [0.1 / 2**0.5, 0.1 / 2**0.5, 0.5], rtol=1e-3)
    stored = load_dataset(tmp_path / "map.nc")
    between = RegularGridInterpolator(
        [stored[a].values for a in "xyz"], columns(stored, ["Bx", "By", "Bz"])
    )
    shares = np.random.default_rng(1).beta(0.4, 0.4, (20_000, 3))  # crowded towards the faces
    points = ends[:, 0] + shares * np.ptp(ends, axis=1)
    error = np.abs(between(points) - coil.model.field(points)).max()
    even = np.random.default_rng(2).uniform(*ends.T, (1000, 3))
    goal = teslas or np.median(coil.model.uncertainty(even))
    assert 0.5 * goal < error < min(goal, 1.02 * remarks.interpolation_error)


def test_the_size_limit_is_told(coil, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "MAX_UNASKED_NODES", 2000)
    remarks = hf.export_model(coil.model, tmp_path / "map.nc", "netcdf")
    assert 1500 < load_dataset(tmp_path / "map.nc").Bz.size <= 2000
    assert remarks[-1].startswith("Warning: the limit on the size")
    with pytest.raises(hf.InputError, match="No map within the limit of 50,000,000 nodes"):
        hf.export_model(coil.model, tmp_path / "finer.nc", "netcdf", tolerance="0.01nT")


@pytest.mark.slow
def test_a_refusal_gives_the_least_tolerance_that_can_be_met(coil, tmp_path, monkeypatch):
    """The limit on one axis is lowered too, so that the tolerance asks for far more than it."""
    monkeypatch.setattr(choice, "MAX_NODES", 20_000)
    monkeypatch.setattr(choice, "MAX_AXIS_NODES", 1000)

    def export(tolerance):
        return hf.export_model(coil.model, tmp_path / "map.nc", "netcdf", tolerance=tolerance)

    with pytest.raises(hf.InputError) as refusal:
        export("0.01nT")
    finest = 1e-4 * float(re.search(r"the finest loses (\S+) G", str(refusal.value))[1])
    assert export(1.1 * finest).interpolation_error <= 1.1 * finest
    with pytest.raises(hf.InputError, match="No map"):
        export(0.8 * finest)


def test_given_axes_are_kept_and_judged(coil, tmp_path):
    axes = {"r": (0, 0.1, 3), "z": (-0.5, 0.5, 5)}
    remarks = hf.export_model(coil.model, tmp_path / "map", "csv", **axes)
    assert remarks.axes == axes and "less accurate than the model" in remarks[-1]
    remarks = hf.export_model(coil.model, tmp_path / "map", "csv", **axes, tolerance="1G")
    assert remarks[-1].startswith("Warning: this grid misses the tolerance of 1 G")


def test_a_line_has_room_for_astra_only(coil, tmp_path):
    model = replace(coil.model, region=Region(0, -0.5, 0.5, 0, 0, 0, 0))
    with pytest.raises(hf.InputError, match=r"holds no box.*--format astra"):
        hf.export_model(model, tmp_path / "map", "csv")
    assert hf.export_model(model, tmp_path / "map", "astra").axes["z"][:2] == (-0.5, 0.5)


def test_symmetry_about_another_axis_is_not_taken_for_the_maps(coil, tmp_path):
    model = replace(coil.model, frame=Frame(origin=(0.01, 0, 0)))
    remarks = hf.export_model(model, tmp_path / "map", "csv", r=(0, 0.05, 2), z=(0, 0.4, 2))
    assert "departs by" in remarks[1]
    assert np.abs(np.loadtxt(tmp_path / "map", delimiter=",", skiprows=1)[:2, 2]).max() < 1e-12


@pytest.mark.slow
def test_the_commands_fit_what_they_export(coil, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coil.model.save("model.nc")
    told = CliRunner().invoke(
        main, "export model.nc --format openpmd --rz --tolerance 1G -o map.h5"
    )
    assert "linear interpolation between the nodes is up to 0." in told.output
    assert CliRunner().invoke(main, "fit map.h5 -o again.nc").exit_code == 0
    point = [0.03, -0.02, 0.31]
    np.testing.assert_allclose(hf.load_model("again.nc").field(point), coil.field(point), atol=1e-4)


def test_every_stored_variable_has_a_long_name(coil, tmp_path):
    coil.model.save(tmp_path / "model.nc")
    hf.export_model(coil.model, tmp_path / "map.nc", "netcdf", r=(0, 0.1, 2), z=(0, 0.1, 2))
    for file in tmp_path.iterdir():
        for name, variable in load_dataset(file).variables.items():
            assert len(variable.attrs["long_name"]) > len(name) + 5
