"""A field map or a model as the design, judged against closed forms."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.spatial.transform import Rotation
from scipy.special import ellipe, ellipk

import helifield as hf
from helifield.cli.main import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::helifield.FitWarning", "ignore::helifield.ExtrapolationWarning"
)

GAUSS = 1e-4
NOISE = 0.3 * GAUSS
COLUMNS = ["x (m)", "y (m)", "z (m)", "Bx (T)", "By (T)", "Bz (T)"]
LOOP_RADIUS = 0.0625  # m, between two rings of the map's nodes


def loop(points, z0):
    """The field (T) of a circular current of 20 kA at z0, from elliptic integrals."""
    x, y, z = (points - [0, 0, z0]).T
    r = np.hypot(x, y) + 1e-9
    far = (LOOP_RADIUS + r) ** 2 + z**2
    near = (LOOP_RADIUS - r) ** 2 + z**2
    k, e = ellipk(1 - near / far), ellipe(1 - near / far)
    factor = 2e-7 * 2e4 / np.sqrt(far)
    b_r = factor * z / r * (e * (LOOP_RADIUS**2 + r**2 + z**2) / near - k)
    b_z = factor * (e * (LOOP_RADIUS**2 - r**2 - z**2) / near + k)
    return np.column_stack([b_r * x / r, b_r * y / r, b_z])


def loops(points):
    return loop(points, -0.0425) + loop(points, 0.0425)


def dipole(points, place, moment):
    d = points - place
    size = np.linalg.norm(d, axis=1, keepdims=True)
    return 1e-7 * (3 * d * (d @ moment)[:, None] / size**5 - moment / size**3)


def poles(points):
    """A gap between four magnets along y, which is symmetric in all three planes."""
    places = [[0, y, z] for y in (-0.08, 0.08) for z in (-0.03, 0.03)]
    return sum(dipole(points, place, np.array([0, 200.0, 0])) for place in places)


def built(field, shift=(0, 0, 1e-3), turn=(0, 0, 0), scale=1.01):
    matrix = Rotation.from_rotvec(turn).as_matrix()
    return lambda points: scale * field((points - shift) @ matrix) @ matrix.T


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def bore(count, seed=100, radius=0.025, half_length=0.08):
    random = np.random.default_rng(seed)
    r, theta = radius * np.sqrt(random.random(count)), random.uniform(0, 2 * np.pi, count)
    z = random.uniform(-half_length, half_length, count)
    return np.column_stack([r * np.cos(theta), r * np.sin(theta), z])


def surveyed(field, points, seed=0, noise=NOISE):
    random = np.random.default_rng(seed)
    return hf.make_survey(points, field(points) + random.normal(0, noise, points.shape))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def kinds(model):
    return {finding.kind: finding for finding in model.findings}


def pulls(model, **true):
    rows = model.geometry.set_index("quantity").loc[list(true)]
    return ((rows.built - list(true.values())) / rows.sigma).to_numpy()


def half_table(unit="m"):
    """An r-z map of z >= 0 that runs through the loops."""
    nodes = lattice(np.arange(21) * 0.005, [0], np.arange(31) * 0.005)
    field = loops(nodes)
    names = [f"r ({unit})", f"z ({unit})", "Br (T)", "Bz (T)"]
    return pd.DataFrame(np.c_[nodes[:, ::2], field[:, ::2]], columns=names)


@pytest.fixture(scope="module")
def design():
    return hf.read_design(half_table(), r_max=0.03)


@pytest.fixture(scope="module")
def model(design):
    return hf.fit(surveyed(built(loops), bore(40)), design=design)


def test_a_few_points_give_the_field_the_scale_and_the_shift(model):
    points = bore(300, seed=1, radius=0.015, half_length=0.06)
    error = model.field(points) - built(loops)(points)
    assert model.trusted and rms(error) < NOISE / 2
    assert 0.3 < rms(error) / rms(model.uncertainty(points)) < 2
    assert abs(pulls(model, x=0, y=0, z=1e-3, tilt_x=0, tilt_y=0, scale=1.01)).max() < 3.5
    table = model.geometry.set_index("quantity")
    assert table.sigma["z"] < 2e-5 and table.sigma["scale"] < 2e-4
    # A round magnet looks the same at any turn about its axis.
    assert list(table.index[~table.determined]) == ["tilt_z"]


def test_the_model_stands_alone_and_is_the_same_at_one_point(model, tmp_path):
    model.save(tmp_path / "model.nc")
    loaded = hf.load_model(tmp_path / "model.nc")
    points = bore(30, radius=0.01, half_length=0.05)
    assert np.array_equal(loaded.field(points), model.field(points))
    assert np.array_equal(loaded.uncertainty(points), model.uncertainty(points))
    pd.testing.assert_frame_equal(loaded.geometry, model.geometry)
    assert loaded.field(points[0]) == pytest.approx(model.field(points)[0], abs=1e-12)


def test_an_export_goes_on_beyond_the_survey_with_no_step(model, tmp_path):
    path = tmp_path / "map.nc"
    grid = {"x": (0, 0.045, 901), "y": (0, 0.001, 2), "z": (0, 0.12, 3)}
    remarks = hf.export_model(model, path, "netcdf", **grid, outside="design")
    assert any("is not measured" in remark and str(model.region) in remark for remark in remarks)
    with xr.open_dataset(path) as stored:
        written = stored[["Bx", "By", "Bz"]].to_dataarray().transpose("x", "y", "z", ...).values
        nodes = lattice(stored.x, stored.y, stored.z)
        assert 0.05 < stored.inside.mean() < 0.5
    true = built(loops)(nodes).reshape(written.shape)
    # Beyond the map's fitted part, the error is that of interpolating its table. The map as it came
    # would be off by 1% and by 1 mm.
    assert rms(written - true) < 0.4 * rms(loops(nodes).reshape(true.shape) - true)
    # From node to node, 50 um apart, nothing jumps: not at the survey's edge, nor at the model's.
    assert abs(np.diff(written - true, axis=0))[:700].max() < 0.3 * GAUSS

    with pytest.raises(hf.InputError, match="no field at"):
        hf.export_model(model, path, "netcdf", x=(0, 0.3, 3), z=(0, 0.1, 2), outside="design")


def test_an_export_with_no_design_cannot_go_on(tmp_path):
    plain = hf.fit(surveyed(lambda points: [0, 0, 1] + 0 * points, bore(30)))
    with pytest.raises(hf.InputError, match="started from a design"):
        hf.export_model(plain, tmp_path / "map.csv", "csv", outside="design")


def test_a_map_that_does_not_cover_the_survey_is_refused_with_the_likely_slip():
    wrong = hf.read_design(half_table("cm"), r_max=3e-4)
    with pytest.raises(hf.InputError, match=r"does not cover the survey.*100 times too small"):
        hf.fit(surveyed(loops, bore(40)), design=wrong)


@pytest.mark.slow
def test_a_map_in_other_axes_is_left_out_and_the_right_ones_are_named(design):
    model = hf.fit(surveyed(loops, bore(40)), design=design.placed(rotation="y 90deg"))
    assert model.geometry is None
    # The magnet is the same from both ends, so either turn about y puts it right.
    assert re.search("along the survey's -?z, y and -?x", model.warnings[0])


def test_a_map_that_is_too_large_is_left_out_and_one_in_gauss_is_named(design):
    table = half_table()
    table.iloc[:, :2] *= 10
    model = hf.fit(surveyed(loops, bore(40)), design=hf.read_design(table, r_max=0.3))
    assert model.geometry is None
    assert "10 times too large" in kinds(model)["map_unused"].numbers["slip"]
    model = hf.fit(surveyed(loops, bore(40)), design=design.placed(scale=1e4))
    assert kinds(model)["map_scaled"].numbers["scale"] == pytest.approx(1e-4, rel=1e-3)


def test_bad_designs_are_refused(design, tmp_path):
    survey = surveyed(loops, bore(20))
    for bad, words in ([], "empty list"), ("map.csv", "read_design"), ([design, 3], "design is 3"):
        with pytest.raises(hf.InputError, match=words):
            hf.fit(survey, design=bad)
    design.save(tmp_path / "design.nc")
    with pytest.raises(hf.InputError, match="saved model"):
        hf.read_design(tmp_path / "design.nc", length_unit="mm")
    with pytest.raises(hf.InputError, match="no option 'unit'"):
        hf.read_design(tmp_path / "design.nc", unit="mm")
    with pytest.raises(hf.InputError, match=r"absent\.csv"):
        hf.read_design(tmp_path / "absent.csv")


@pytest.mark.slow
def test_the_pulls_over_many_surveys_are_near_one(design):
    points = bore(200, seed=1, radius=0.015, half_length=0.06)
    of_field, of_geometry = [], []
    for seed in range(16):
        model = hf.fit(surveyed(built(loops), bore(22, seed), seed), design=design)
        error = model.unchecked_field(points) - built(loops)(points)
        of_field.append(error / model.unchecked_uncertainty(points))
        of_geometry.append(pulls(model, x=0, y=0, z=1e-3, scale=1.01))
    assert 0.7 < rms(of_field) < 1.3 and 0.7 < rms(of_geometry) < 1.3


@pytest.mark.slow
def test_an_octant_is_mirrored_and_a_flaw_that_it_lacks_is_fitted():
    nodes = lattice(*(np.linspace(0, end, 7) for end in (0.03, 0.03, 0.09)))
    design = hf.read_design(pd.DataFrame(np.c_[nodes, poles(nodes).round(6)], columns=COLUMNS))
    moved = built(poles, shift=(1e-3, 0, 0), turn=(0, 0, 5e-3))

    def flawed(points):
        return moved(points) + dipole(points, [0.06, 0, 0.02], np.array([0.3, 0, 0]))

    model = hf.fit(surveyed(flawed, bore(150)), design=design)
    points = bore(300, seed=1, radius=0.02, half_length=0.07)
    assert rms(flawed(points) - moved(points)) > 3 * NOISE
    error = model.field(points) - flawed(points)
    assert rms(error) < NOISE / 2 and rms(error) < 2 * rms(model.uncertainty(points))
    assert abs(pulls(model, x=1e-3, y=0, z=0, tilt_z=5e-3, scale=1.01)).max() < 3.5


@pytest.mark.slow
def test_a_map_is_fitted_again_where_the_survey_is_wider_than_its_prepared_part():
    narrow = hf.read_design(half_table(), r_max=0.015, origin=(0, 0.5, 0), rotation="y 90deg")
    turn = Rotation.from_rotvec([0, np.pi / 2, 0]).as_matrix()
    true = built(loops, shift=(1e-3, 0.5, 0), turn=(0, np.pi / 2, 0))
    points = bore(60) @ turn.T + [0, 0.5, 0]
    model = hf.fit(surveyed(true, points), design=narrow)
    assert rms(model.field(points) - true(points)) < NOISE / 2


@pytest.mark.slow
def test_each_circuit_gets_its_own_scale_even_if_it_is_reversed_or_off():
    def circuit(z0):
        return lambda points: loop(points, z0)

    nodes = lattice(np.linspace(0, 0.03, 5), [0], np.linspace(-0.1, 0.1, 41))
    names = ["r (m)", "z (m)", "Br (T)", "Bz (T)"]
    tables = [np.c_[nodes[:, ::2], loop(nodes, z0)[:, ::2]] for z0 in (-0.05, 0, 0.05)]
    maps = [hf.read_design(pd.DataFrame(table, columns=names)) for table in tables]
    wire = hf.Conductor(current=2e3, start=(0.2, 0, 0), direction=(0, 0, 1))

    def true(points):
        first = built(circuit(-0.05), scale=3)(points)
        return first + built(circuit(0.05), shift=(0, 0, -2e-3), scale=-0.5)(points)

    for design, field in (maps, true), ([*maps, wire], lambda at: true(at) + wire.field(at)):
        table = hf.fit(surveyed(field, bore(100)), design=design).geometry
        scale = table[table.quantity == "scale"]
        assert (abs(scale.built - [3, 0, -0.5]) < 4 * scale.sigma).all()
        assert scale.sigma.max() < 0.01
        z = table[(table.quantity == "z") & (table.coil != 2)]
        assert (abs(z.built - [1e-3, -2e-3]) < 4 * z.sigma).all()


@pytest.mark.slow
def test_a_measured_design_passes_on_its_noise_but_its_gain_only_to_the_scale():
    points = bore(200, seed=1, radius=0.015, half_length=0.06)
    errors, sigmas = [], []
    for seed in range(6):
        first = surveyed(loops, bore(600, seed, 0.03, 0.09), seed, noise=10 * NOISE)
        design = hf.fit(first, mapper=hf.Mapper(gain=1e-3))
        model = hf.fit(surveyed(built(loops), bore(15, seed + 10), seed + 10), design=design)
        errors.append(model.unchecked_field(points) - built(loops)(points))
        # The survey's own instrument is not at issue, though so few points may raise a doubt of it.
        budget = model.budget(points).sel(source=["noise", "prior", "design"])
        sigmas.append(np.linalg.norm(budget, axis=0))
        assert rms(budget.sel(source="design")) > 0.3 * rms(sigmas[-1])
        # The three sensors' mean gain is known to 1e-3 / sqrt(3), which is about 1.5 G here.
        assert model.geometry.set_index("quantity").sigma["scale"] > 4e-4
    assert rms(sigmas) < 1 * GAUSS
    assert 0.5 < rms(errors) / rms(sigmas) < 1.5


@pytest.mark.slow
def test_a_plane_is_the_design_of_a_sparse_plane():
    dense = lattice(np.linspace(-0.04, 0.04, 17), [0], np.linspace(-0.2, 0.2, 161))
    design = hf.fit(surveyed(poles, dense, noise=NOISE / 10))
    sparse = lattice(np.linspace(-0.03, 0.03, 4), [0], np.linspace(-0.18, 0.18, 13))
    model = hf.fit(surveyed(built(poles), sparse), design=design)
    between = lattice([-0.02, 0.005], [0], np.linspace(-0.17, 0.17, 50))
    error = (model.field(between) - built(poles)(between))[:, 1]
    assert rms(error) < NOISE and rms(error) < 2 * rms(model.uncertainty(between)[:, 1])


def joined(scale, **columns):
    """A map with more `columns`, read with a survey of a magnet `scale` times as strong."""
    nodes = lattice(*[np.linspace(-0.02, 0.02, 7)] * 2, np.linspace(-0.08, 0.08, 33))
    points = bore(22, radius=0.02)
    measured = scale * loops(points) + np.random.default_rng(0).normal(0, NOISE, points.shape)
    of_map = pd.DataFrame(np.c_[nodes, loops(nodes).round(7)], columns=COLUMNS).assign(**columns)
    return hf.read_survey([of_map, pd.DataFrame(np.c_[points, measured], columns=COLUMNS)])


def test_a_map_that_is_read_with_a_survey_is_refused():
    measured = pd.DataFrame(np.c_[bore(22), built(loops)(bore(22)).round(5)], columns=COLUMNS)
    with pytest.raises(hf.InputError, match=r"DataFrame 2 is .* G from .* --design"):
        hf.fit(hf.read_survey([half_table().round(7), measured]))


@pytest.mark.slow
def test_a_file_that_the_fit_sets_aside_points_to_the_design():
    """With times, the larger file cannot be known for a map before the fit."""
    model = hf.fit(joined(1.01, **{"time (s)": lambda table: np.arange(len(table))}))
    assert not model.trusted and "--design" in model.verdict


@pytest.mark.slow
def test_files_that_differ_only_in_their_noise_are_trusted_with_a_warning():
    model = hf.fit(joined(1.0))
    assert model.trusted and "--design" in kinds(model)["files_disagree"].advice


@pytest.mark.slow
def test_the_commands_prepare_fit_report_and_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    half_table().set_axis(["r", "z", "Br", "Bz"], axis=1).to_csv("map.csv", index=False)
    points = bore(60)
    table = pd.DataFrame(np.c_[points, built(loops)(points).round(5)])
    table.to_csv(
        "survey.csv", index=False, header=["x[m]", "y[m]", "z[m]", "Bx[T]", "By[T]", "Bz[T]"]
    )
    (tmp_path / "design.yaml").write_text(
        "{map: map.csv, length_unit: m, field_unit: T, r_max: 0.03}"
    )

    def run(command):
        return CliRunner().invoke(main, command.split(), catch_exceptions=False)

    assert "helifield prepare map.csv" in run("fit survey.csv -o m.nc --design map.csv").output
    assert run("prepare map.csv -o d.nc --length-unit m --field-unit T --r-max 3cm").exit_code == 0
    assert "scale" in run("fit survey.csv -o m.nc --design d.nc").output
    assert "The magnet as built" in (tmp_path / "m.html").read_text(encoding="utf-8")
    run("fit survey.csv -o same.nc --design design.yaml --no-check --no-report")
    assert np.allclose(hf.load_model("m.nc").field(points), hf.load_model("same.nc").field(points))
    exported = run("export m.nc --format csv -o o.csv --r 0 0.09 4 --z 0 0.1 5 --outside design")
    assert exported.exit_code == 0 and "is not measured" in exported.output
