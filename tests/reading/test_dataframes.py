"""Surveys from pandas, and the arguments of a fit as a notebook gives them."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import helifield as hf
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings

EXAMPLE = Path(__file__).parents[2] / "examples" / "survey.csv"
BARE = ["x", "y", "z", "Bx", "By", "Bz"]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def frame(table):
    return pd.DataFrame(table.values, columns=table.header.strip().split(","))


def test_a_dataframe_is_read_as_its_file_is():
    frame = pd.read_csv(EXAMPLE, comment="#")
    before = frame.copy()
    ours, theirs = hf.make_survey(frame), hf.read_survey(EXAMPLE)
    xr.testing.assert_equal(ours.drop_vars("line"), theirs.drop_vars("line"))
    assert ours.probe_frame == "cylindrical"
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.set_index(["z (mm)", "x (mm)"]),
        lambda frame: frame.convert_dtypes().assign(note="a", ok=True),
        lambda frame: frame.astype(str),
        lambda frame: frame.set_axis(frame.columns.str.split(expand=True), axis=1),
    ],
)
def test_any_form_of_table(table, frame, change):
    table.check(hf.make_survey(change(frame)))


def test_bare_names_are_si_unless_their_neighbours_are_not(table, frame):
    bare = pd.DataFrame(table.si, columns=BARE)
    survey = hf.make_survey(bare.assign(sigma=1e-5, time=np.arange(30), probe=7))
    table.check(survey)
    assert survey.sigma_Bz[0] == 1e-5 and survey.time[-1] == 29 and survey.probe[0] == "7"
    assert "1 = x (m)" in survey.notes
    with pytest.raises(hf.InputError, match=r"DataFrame: column 'sigma' has no unit.*rename"):
        hf.make_survey(frame.assign(sigma=0.3))
    with pytest.raises(hf.InputError, match="'Oe', which is not a known"):
        hf.make_survey(bare.rename(columns={"Bx": "Bx (Oe)"}))
    with pytest.raises(hf.InputError, match="no unit"):
        hf.read_survey(bare)
    table.check(hf.read_survey(frame.set_axis(BARE, axis=1), length_unit="mm", field_unit="G"))
    with pytest.warns(UserWarning, match="not in degrees"):
        hf.make_survey(pd.DataFrame({"r": 0.1, "theta": [0, 90, 180], "z": 0, "Bz": 1}))


def test_times_of_any_kind(frame):
    stamps = pd.Series(pd.date_range("2024-03-31 01:50", periods=30, freq="min", tz="CET"))
    for time in stamps, stamps - stamps[0], stamps.astype(str), stamps.dt.tz_convert(None):
        np.testing.assert_allclose(np.diff(hf.make_survey(frame.assign(time=time)).time), 60)
    for arguments in [frame], [np.ones((30, 3))] * 2:
        np.testing.assert_allclose(np.diff(hf.make_survey(*arguments, time=stamps).time), 60)
    packed = {"z": [0, 1], "Bz": 1, "Date (DDMMYYYY)": 5032024, "time": [231005, 231105]}
    assert np.diff(hf.make_survey(pd.DataFrame(packed)).time) == 60


def test_further_arguments_beside_a_dataframe(frame):
    survey = hf.make_survey(frame[::-1], sigma=1e-5, probe=["A"] + ["B"] * 29, time=range(30))
    assert survey.sigma_Bz[3] == 1e-5 and survey.probe[0] == "A" and survey.time[1] == 1
    with pytest.raises(hf.InputError, match="one for each row"):
        hf.make_survey(frame, sigma=[1, 2])


def test_columns_given_as_arrays_stay_si(table, frame):
    with pytest.warns(UserWarning, match="taken to be in SI"):
        table.check(hf.make_survey(frame.iloc[:, :3] / 1e3, frame.iloc[:, 3:] / 1e4))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frame: frame[:0], "empty"),
        (lambda frame: frame.iloc[:, :3], "no column gives Bz"),
        (lambda frame: frame.assign(**{"Bz (G)": "high"}), "must hold numbers"),
        (lambda frame: frame.assign(**{"Bz (G)": np.inf}), "line 1, .*too large"),
        (lambda frame: pd.concat([frame, frame.iloc[:, 2]], axis=1), "both give z"),
    ],
)
def test_a_bad_dataframe_is_refused(frame, change, words):
    with pytest.raises(hf.InputError, match=words):
        hf.make_survey(change(frame))


def test_turning_probes_read_along_r_and_theta():
    points, field = [[0, 0.1, 0]], [[2, 3, 4]]
    for turning, read in (None, [2, 3, 4]), (True, [3, -2, 4]):
        readings = Readings.of(hf.make_survey(points, field, turning=turning))
        np.testing.assert_allclose(readings.values[:3, 0], read)
        assert readings.turning == bool(turning)
    with pytest.raises(hf.InputError, match="alone"):
        hf.make_survey([[1, 1, 0]], [[1, np.nan, 1]], turning=True)


def test_fit_takes_a_dataframe_and_lengths_with_units():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (400, 3))
    frame = pd.DataFrame(np.hstack([points, [0, 0, 1] + points * [-1, -1, 2]]), columns=BARE)
    model = hf.fit(frame, r_max="90mm", z_min="-8 cm", z_max=0.07)
    r, z = np.hypot(frame.x, frame.y), frame.z
    assert model.n_readings == 3 * np.sum((r <= 0.09) & (z >= -0.08) & (z <= 0.07))
    np.testing.assert_allclose(model.field([0.01, 0, 0.02]), [-0.01, 0, 1.04], atol=1e-9)
    assert Options.of(["5mm", 0.01], [["1cm", 0, "2mm"]]) == Options.of(
        [0.005, 0.01], [[0.01, 0, 0.002]]
    )
    with pytest.raises(hf.InputError, match="r_max: '60 G' is not a length"):
        hf.fit(frame, r_max="60 G")


def test_columns_given_as_arrays_warn_of_another_order(table):
    bare = pd.DataFrame(table.si, columns=BARE)
    points, field = bare[BARE[:3]], bare[BARE[3:]]
    table.check(hf.make_survey(points, field))
    with pytest.warns(UserWarning, match="'z' of points is taken to be along x"):
        hf.make_survey(points[["z", "x", "y"]], field)
    with pytest.warns(UserWarning, match="'Br' of field is taken to be along x"):
        hf.make_survey(points, field.set_axis(["Br", "Btheta", "Bz"], axis=1))
    with pytest.warns(UserWarning, match="'r' of points is taken to be along x"):
        hf.Dipole([0, 0, 9], [0, 0, 1]).field(points.set_axis(["r", "theta", "z"], axis=1))


def test_a_series_beside_a_dataframe_warns_of_its_order_and_its_unit(frame):
    sigma = pd.Series(np.linspace(1e-5, 2e-5, 30))
    hf.make_survey(frame[::-1], sigma=sigma[::-1])
    hf.make_survey(frame.set_axis(range(100, 130)), sigma=sigma)
    with pytest.warns(UserWarning, match="paired by position"):
        hf.make_survey(frame[::-1], sigma=sigma)
    with pytest.warns(UserWarning, match="taken to be in SI"):
        hf.make_survey(frame, sigma=sigma.rename("sigma (G)"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"path": None}, "or DataFrames"),
        ({"path": StringIO("z,Bz")}, "or DataFrames"),
        ({"path": xr.Dataset({"Bz": 1})}, "or DataFrames"),
        ({"where": {"a": [1, [2]]}}, "flat list"),
        ({"where": pd.Series([True, False])}, "a column and its value"),
        ({"mirror": 3}, "Give auto"),
        ({"sensor_offsets": {"Bx": [1, [2], 3]}}, "not a length"),
        ({"sensor_offsets": {"Bx": [1, [2]]}}, "three lengths"),
    ],
)
def test_an_argument_of_the_wrong_form_is_refused(frame, options, words):
    with pytest.raises(hf.InputError, match=words):
        hf.read_survey(**{"path": frame} | options)


@pytest.mark.parametrize("kind", [object, float, "Int64", "string"])
def test_rows_without_a_probes_name_get_a_warning(frame, tmp_path, kind):
    probe = pd.Series([None] * 3 + [1] * 27, dtype=object).astype(kind)
    frame.assign(probe=probe).to_csv(file := tmp_path / "survey.csv", index=False)
    for read in (
        lambda: hf.read_survey(file),
        lambda: hf.make_survey(frame.assign(probe=probe)),
        lambda: hf.make_survey(np.ones((30, 3)), np.ones((30, 3)), probe=probe),
    ):
        with pytest.warns(UserWarning, match="name is missing in 3 of 30 rows"):
            read()
    hf.make_survey(frame.assign(probe=None))
