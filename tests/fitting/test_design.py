"""A fit that starts from the magnet's design, on magnets that were built with known errors."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli.main import main
from helifield.coordinates import GAUSS, to_cartesian
from helifield.sources.building import as_built, slopes
from helifield.sources.description import source_from

POINTS = to_cartesian(
    *np.meshgrid([0.05, 0.14], np.arange(7) * 2 * np.pi / 7, np.linspace(-0.5, 0.5, 19))
).reshape(-1, 3)
# The centre, the tilt, the radius, the length and the current of each coil.
DRAWN = np.array([[0, 0, -0.25, 0, 0, 0.25, 0.3, 3000], [0, 0, 0.25, 0, 0, 0.25, 0.2, 3000]])
TOLERANCES = np.array([4e-4, 4e-4, 4e-4, 1e-3, 1e-3, 3e-4, 4e-4, 3])


def magnet(values, **parts):
    coils = [
        hf.Coil(
            hf.Solenoid(length, radius, length / 30, current, tolerance=1e-9),
            (x, y, z),
            tilt,
            leads=True,
        )
        for x, y, z, *tilt, radius, length, current in values
    ]
    return hf.Magnet(coils, **parts)


def surveyed(seed, **parts):
    """The coils' true values, the magnet, and a survey of it with 0.3 G of noise."""
    rng = np.random.default_rng(seed)
    values = DRAWN + rng.normal(0, TOLERANCES, DRAWN.shape)
    true = magnet(values, **parts)
    readings = true.field(POINTS) + rng.normal(0, 0.3 * GAUSS, POINTS.shape)
    return values.ravel(), true, hf.make_survey(POINTS, readings)


def quietly(survey, design):
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        return hf.fit(survey, design=design)


def error(model, true):
    inside = model.region.fill(200).xyz()
    miss = np.sqrt(np.mean((model.field(inside) - true.field(inside)) ** 2))
    assert miss < 1.7 * np.sqrt(np.mean(model.uncertainty(inside) ** 2))
    return miss


@pytest.fixture(scope="module")
def case():
    values, true, survey = surveyed(0)
    return values, true, survey, error(quietly(survey, None), true)


@pytest.mark.slow
def test_the_geometry_is_as_uncertain_as_it_says():
    pulls = []
    for seed in range(6):
        steel = [hf.Dipole(to_cartesian(1.0, seed, 0.2), (200, 0, 500))] * (seed % 2)
        values, _, survey = surveyed(seed, dipoles=steel)
        table = quietly(survey, magnet(DRAWN)).geometry
        assert table.drawn.values == pytest.approx(DRAWN.ravel())
        assert table.determined.mean() > 0.5
        pulls += [*(table.built - values) / table.sigma]
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.35


def test_a_design_gains_accuracy_and_its_model_stands_alone(case, tmp_path, findings):
    _, true, survey, plain = case
    model, residuals = hf.fit_and_check(survey, design=magnet(DRAWN))
    assert not findings(model, "warning", "fault")
    assert error(model, true) < 0.6 * plain
    assert (residuals.Bz - residuals.withheld_Bz).std() < 0.4 * GAUSS
    model.save(tmp_path / "model.nc")
    again = hf.load_model(tmp_path / "model.nc")
    assert (again.field(POINTS) == model.field(POINTS)).all()
    # The stored covariance has another order in memory, so its sums may round differently.
    pd.testing.assert_frame_equal(again.geometry, model.geometry, rtol=1e-12, atol=0)
    fields = [draw.field(POINTS[100]) for draw in again.samples(40)]
    assert np.std(fields, axis=0) == pytest.approx(model.uncertainty(POINTS[100]), rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "change", "name"), [(2, 0.02, "z"), (5, 0.01, "radius"), (7, -6000, "current")]
)
def test_a_coil_that_is_drawn_wrongly_is_found_and_named(case, quantity, change, name, findings):
    values, true, survey, plain = case
    wrong = DRAWN.copy()
    wrong[0, quantity] += change
    with pytest.warns(hf.FitWarning):
        model = hf.fit(survey, design=magnet(wrong))
    worst = findings(model, "warning")["design_differs"]["worst"]
    departures = {(row["coil"], row["quantity"]): row["off"] for row in worst}
    assert departures[1, name] == pytest.approx(-change, rel=0.2)
    assert error(model, true) < plain
    assert (abs(model.geometry.built - values) < 4 * model.geometry.sigma).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [magnet(DRAWN[:1]), hf.Solenoid(300, 250, 10, 3000)], ids=["a coil short", "in mm"]
)
def test_the_wrong_design_costs_little_and_is_reported(case, design, findings):
    _, true, survey, plain = case
    with pytest.warns(hf.FitWarning):
        model = hf.fit(survey, design=design)
    assert {"design_unused", "design_lacks"} & findings(model, "warning").keys()
    assert error(model, true) < 1.2 * plain


@pytest.mark.slow
def test_a_design_makes_thirty_points_enough(case):
    _, true, survey, _ = case
    assert (
        error(quietly(survey.isel(point=slice(None, None, 9)), magnet(DRAWN)), true) < 0.3 * GAUSS
    )


@pytest.mark.slow
def test_a_survey_at_another_current(case, findings):
    with pytest.warns(hf.FitWarning):
        model = hf.fit(case[2], design=magnet(DRAWN * [1, 1, 1, 1, 1, 1, 1, 2]))
    assert findings(model, "warning")["design_scaled"]["scale"] == pytest.approx(0.5, abs=1e-3)
    table = model.geometry
    assert (abs(table.built - case[0]) < 4 * table.sigma).all()


@pytest.mark.slow
def test_what_the_survey_cannot_see_is_said_to_be_undetermined(case, findings):
    far = np.vstack([DRAWN, [0, 0, 9, 0, 0, 0.25, 0.2, 30]])
    design = magnet(far)
    design = hf.Magnet([*design.coils[:2], replace(design.coils[2], leads=False)])
    model = hf.fit(case[2], design=design)
    assert not model.geometry.query("coil == 3").determined.any()
    coils = findings(model, "note")["design_undetermined"]["coils"]
    assert (3, ("x", "y", "z")) in [(row["coil"], row["quantity"][:3]) for row in coils]


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("magnet.yaml", "Give a Magnet"),
        (hf.Solenoid(1, 1, 0.1, 0), "no field"),
        (hf.Solenoid(2, 0.13, 0.01, 1, 0.02, 0.01), "a conductor at the survey's point"),
        (hf.Magnet([hf.Solenoid(1, 1, 0.1, 1)] * 65), "limits are 64 coils"),
    ],
)
def test_impossible_designs(case, design, message):
    with pytest.raises(hf.InputError, match=message):
        hf.fit(case[2], design=design)


def test_slopes_follow_a_tilted_magnet_and_its_bus_bars():
    coil = {
        "length": 0.33,
        "inner_radius": 0.25,
        "pitch": 0.05,
        "current": 900,
        "tilt": [0.3, -0.2],
    }
    route = {"current": 900, "from_coil": 1, "through": [[1, 0, 1], [1, 0, -1]], "to_coil": 1}
    drawn = source_from({"coils": [coil | {"layers": 2, "layer_gap": 0.01}], "conductors": [route]})
    points, none = POINTS[::20] / 2, np.zeros((1, 8))
    for step, slope in zip(1e-5 * np.eye(8), next(slopes(drawn, none, points)), strict=True):
        up, down = (as_built(drawn, sign * step[None]) for sign in (1, -1))
        expected = (up.field(points) - down.field(points)) / 2e-5
        assert abs(slope - expected).max() < 3e-3 * abs(expected).max()
        assert len(up.ends) == 2 * bool(step[-1])  # The bars move with the coil.


@pytest.mark.slow
def test_the_command_and_its_report(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = np.c_[
        POINTS, case[1].field(POINTS) + np.random.default_rng(0).normal(0, 3e-5, POINTS.shape)
    ]
    np.savetxt(
        "survey.csv",
        table,
        delimiter=",",
        header="x (m),y (m),z (m),Bx (T),By (T),Bz (T)",
        comments="",
    )
    text = """\
coils:
  - &coil {length: 0.3, inner_radius: 0.25, pitch: 1e-2, current: 3000, center_z: -0.25, leads: yes}
  - {<<: *coil, length: 0.2, pitch: 0.006666666666667, center_z: 0.25}
"""
    arguments = ["fit", "survey.csv", "-o", "model.nc", "--design", "magnet.yaml"]
    Path("magnet.yaml").write_text(text.replace("inner_radius", "inner_radios"))
    refusal = CliRunner().invoke(main, arguments)
    assert refusal.exit_code == 1
    assert "magnet.yaml" in refusal.output and "inner_radius" in refusal.output

    Path("magnet.yaml").write_text(text)
    result = CliRunner().invoke(main, arguments)
    assert "Coils as built" in result.output, result.output
    Path("magnet.yaml").unlink()
    geometry = hf.load_model("model.nc").geometry
    assert (abs(geometry.built - case[0]) < 4 * geometry.sigma).all()
    page = Path("model.html").read_text()
    assert page.count("<tr><th>2</th>") == 2
    assert f"<td>{1e3 * geometry.built[5]:.3f} ± {1e3 * geometry.sigma[5]:.3f}<br>" in page


def test_a_stored_model_keeps_its_field_and_its_geometry(case):
    values, true, _, plain = case
    model = hf.load_model(Path(__file__).parent / "data" / "design_v2.nc")
    assert error(model, true) < 0.6 * plain
    assert (abs(model.geometry.built - values) < 3 * model.geometry.sigma).all()
