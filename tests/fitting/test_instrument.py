"""An error of the instrument is corrected if it is declared or plain, and else it is a doubt."""

import logging
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import helifield as hf
from helifield.coordinates import GAUSS, to_cartesian, turn
from helifield.fitting.instrument import passes, probes, scan

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
INPUTS = Path(__file__).parents[1] / "reading" / "inputs"
NOISE = 0.3 * GAUSS

PROBE, ANGLE, PLANE = np.indices((3, 8, 21)).reshape(3, -1)
THETA = ANGLE * np.pi / 4
ARM = to_cartesian(0.04 * (PROBE + 1), THETA, 0.04 * (PLANE - 10))
BORE = to_cartesian(*np.random.default_rng(1).uniform([0, 0, -0.4], [0.115, 7, 0.4], (200, 3)).T)


def magnet(points):
    """Two rings of dipoles along z, a little off the axis: about 0.2 T, in closed form."""
    places = to_cartesian(*np.ix_([0.4], np.arange(24) * np.pi / 12, [-0.2, 0.2])).reshape(-1, 3)
    d = points[:, None] - places - [5e-4, -3e-4, 4e-4]
    size = np.linalg.norm(d, axis=-1, keepdims=True)
    return 1e-3 * np.sum(3 * d * d[..., 2:] / size**5 - [0, 0, 1] / size**3, axis=1)


def survey(values, seed=0, **columns):
    noise = np.random.default_rng([9, seed]).normal(0, NOISE, values.shape)
    made = hf.make_survey(ARM, values + noise, probe=PROBE, **columns)
    return made.assign_attrs(probe_frame="cylindrical")


def squares(model, points=BORE):
    """The mean squares of the whole error and of the uncertainty."""
    error = model.field(points) - magnet(points)
    return np.mean(error**2), np.mean(model.uncertainty(points) ** 2)


def found(model, kind):
    return next((each for each in model.findings if each.kind == kind), None)


def misread(rng, gain=0.0, tilt=0.0, offset=0.0, position=0.0):
    """What probes read, each of whose sensors errs independently."""
    matrix = np.eye(3) + rng.normal(size=(3, 3, 3)) * np.where(np.eye(3), gain, tilt)
    shifts = rng.normal(0, position, (3, 3, 3))
    sensed = [turn(magnet(ARM + turn(shifts[PROBE, axis], THETA)), -THETA) for axis in range(3)]
    values = np.einsum("nas,ans->na", matrix[PROBE], sensed) + rng.normal(0, offset, (3, 3))[PROBE]
    return turn(values, THETA)


@pytest.mark.slow
def test_mappers_drawn_from_their_tolerances_are_as_wrong_as_the_models_say(findings):
    tolerances = {"gain": 3e-4, "tilt": 1e-3, "offset": 5e-5, "position": 2e-4}
    mapper, pairs = hf.Mapper(**tolerances), []
    for seed in range(16):
        values = misread(np.random.default_rng(seed), **tolerances)
        model = hf.fit(survey(values, seed), mapper=mapper)
        assert not findings(model, "warning", "fault")
        pairs.append(squares(model))
    errors, variances = np.mean(pairs, axis=0)
    assert 0.7 < np.sqrt(errors / variances) < 1.3


@pytest.mark.slow
def test_the_budget_splits_the_uncertainty_and_survives_its_file(tmp_path):
    model = hf.fit(survey(magnet(ARM)), mapper=hf.Mapper(gain=3e-4, position=1e-4, drift=1e-4))
    budget = model.budget(BORE)
    assert budget.dims == ("source", "point", "component")
    assert {"noise", "gain", "position", "drift"} <= set(budget.source.values)
    np.testing.assert_allclose(np.sqrt((budget**2).sum("source")), model.uncertainty(BORE))
    # The mean of nine sensors' gains is not determined at all, and that of six of them is enough.
    share = model.budget([0, 0, 0]).sel(source="gain")[2] / abs(model.field([0, 0, 0])[2])
    assert 3e-4 / 3 < share < 3e-4 / 2

    drawn = [draw.field(BORE[:5]) for draw in model.samples(300, source="position")]
    np.testing.assert_allclose(np.std(drawn, axis=0), budget.sel(source="position")[:5], rtol=0.2)
    with pytest.raises(hf.InputError, match=r"source is 'rail'.*noise"):
        model.samples(1, source="rail")

    model.save(tmp_path / "model.nc")
    again = hf.load_model(tmp_path / "model.nc")
    np.testing.assert_allclose(again.budget(BORE), budget, rtol=1e-9)
    assert (again.findings, again.trusted) == (model.findings, True)
    assert again.accuracy == pytest.approx(model.accuracy)
    assert f"about {model.accuracy / GAUSS:.2g} G" in model.verdict


def test_a_declared_drift_is_corrected(findings):
    model = hf.fit(survey(magnet(ARM) * (1 + 2e-3 * ARM[:, 2:])), mapper=hf.Mapper(drift=5e-4))
    error, variance = squares(model)
    assert error < min((0.15 * GAUSS) ** 2, 1.7**2 * variance)
    assert not findings(model, "warning", "fault")


def test_errors_beyond_their_tolerances_warn():
    values = misread(np.random.default_rng(0), gain=2e-3)
    finding = found(hf.fit(survey(values), mapper=hf.Mapper(gain=1e-4)), "beyond_tolerance")
    assert finding.severity == "warning"
    assert "gain" in [row["source"] for row in finding.numbers["errors"]]


def bowed(size):
    bow = size * (ARM[:, 2] / 0.4) ** 2
    return magnet(ARM + np.outer(bow - bow.mean(), [0, 1, 0]))


@pytest.mark.slow
def test_an_exact_mapper_is_never_corrected_but_is_doubted():
    model = hf.fit(survey(bowed(2e-3)), mapper=hf.Mapper())
    assert found(model, "beyond_tolerance") and not found(model, "corrected")
    error, variance = squares(model)
    assert (0.3 * GAUSS) ** 2 < error < 1.7**2 * variance


@pytest.mark.slow
def test_a_bow_is_corrected_where_it_is_plain_and_is_a_doubt_in_a_pattern(caplog):
    with caplog.at_level(logging.INFO, "helifield"):
        model = hf.fit(survey(bowed(2e-3)))
    (row,) = found(model, "corrected").numbers["errors"]
    assert row["size"] == pytest.approx(2e-3, rel=0.05) and row["source"] == "rail"
    assert any(line.startswith("Accepted") and "bows in y" in line for line in caplog.messages)

    stops = np.random.default_rng(0).normal(0, 2 * GAUSS, (8, 21, 3))[ANGLE, PLANE]
    model = hf.fit(survey(bowed(2e-3) + stops))
    assert found(model, "doubt") and not found(model, "corrected")
    error, variance = squares(model)
    assert error < 1.7**2 * variance


@pytest.mark.slow
@pytest.mark.parametrize("group", [PROBE, PLANE, ANGLE + 8 * PLANE], ids=["probe", "plane", "stop"])
def test_shared_noise_invents_no_error_and_is_in_the_uncertainty(group):
    pairs = []
    for seed in range(4):
        shared = np.random.default_rng(seed).normal(0, NOISE, (group.max() + 1, 3))[group]
        model = hf.fit(survey(magnet(ARM) + turn(shared, THETA), seed))
        assert not found(model, "corrected")
        pairs.append(squares(model))
    errors, variances = np.mean(pairs, axis=0)
    assert 0.4 < np.sqrt(errors / variances) < 1.4


@pytest.mark.slow
def test_a_gantry_s_bent_slide_is_a_doubt_and_no_drift():
    """The slide along z pitches the probe. A drift along x would give the very same curl."""
    points = np.stack(np.meshgrid(*[np.linspace(-0.1, 0.1, 9)] * 3), axis=-1).reshape(-1, 3)
    pitched = Rotation.from_rotvec(np.outer(5e-3 * points[:, 2], [0, 1, 0])).apply(magnet(points))
    noise = np.random.default_rng(0).normal(0, 0.03 * GAUSS, points.shape)
    model = hf.fit(hf.make_survey(points, pitched + noise))
    assert found(model, "doubt") and not found(model, "corrected")
    error = model.field(points) - magnet(points)
    assert 0.3 < np.sqrt(np.mean(error**2) / np.mean(model.uncertainty(points) ** 2)) < 1.7


@pytest.mark.slow
def test_a_turned_probe_keeps_its_gains():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (500, 3))
    rotation = Rotation.from_rotvec([0.06, -0.08, 0])
    noise = np.random.default_rng(1).normal(0, 0.01 * GAUSS, points.shape)
    model = hf.fit(hf.make_survey(points, rotation.inv().apply(magnet(points)) + noise))
    numbers = found(model, "probe_turned").numbers
    np.testing.assert_allclose(
        numbers["angle"] * np.array(numbers["axis"]), [0.06, -0.08, 0], atol=1e-4
    )
    # The linear part of this turn would leave 0.5% of the field, which is 10 G.
    assert abs(model.field(points / 2) - magnet(points / 2)).max() < 0.05 * GAUSS


@pytest.mark.parametrize("value", [-1e-4, np.nan, "1e-4", True, 1.0])
def test_impossible_tolerances_are_named(value):
    with pytest.raises(hf.InputError, match="mapper's gain"):
        hf.Mapper(gain=value)
    with pytest.raises(hf.InputError, match="Give a Mapper"):
        hf.fit(survey(magnet(ARM)), mapper=value)


# The files below are simulated, by scripts that are not in this repository. Where no other source
# is named, a figure is what was taken as the file's true value when its test was written.


def fit(name, options=None, **reading):
    return hf.fit(hf.read_survey(INPUTS / name, **reading), **options or {})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nmr_sphere.csv", "nmr_sphere_24_by_24.csv"])
def test_a_shell_shows_no_drift(name):
    model = fit(name, {"field_direction": "x"})
    assert [each.kind for each in model.findings if each.severity != "note"] == ["unmeasured"]
    assert not found(model, "corrected") and not found(model, "doubt")
    ppm, sigma = model.homogeneity((0, 0, 0), 0.029)
    # The readings themselves, on a ball of 30 mm, range over about 5,100 ppm.
    assert abs(ppm - 4776) < min(30, 3 * sigma)


@pytest.mark.slow
@pytest.mark.parametrize("asked", [False, True])
def test_one_probe_that_is_askew(asked):
    reading = {"steps": True, "length_unit": "mm", "field_unit": "G"}
    model = fit("cube_probe_askew.csv", {"calibrate_probes": asked}, **reading)
    # At the centre the file reads (430.2, 15.0, -0.15) G: 430.5 G, turned by 2 degrees about z.
    turned = found(model, "probe_turned")
    assert turned.severity == "warning"
    assert np.degrees(turned.numbers["angle"]) == pytest.approx(2, abs=0.05)
    assert abs(turned.numbers["axis"][2]) > 0.99
    np.testing.assert_allclose(model.field([0, 0, 0]) / GAUSS, [430.5, 0, -0.1], atol=1)


@pytest.mark.slow
def test_one_probe_whose_sensors_differ_in_gain():
    model = fit("gradient_coil_gains.csv")
    gains = found(model, "sensor_gains").numbers["gains"]
    assert model.trusted and gains == pytest.approx({"Bx": 0.8, "By": 0.8}, abs=0.03)
    np.testing.assert_allclose(model.field([0, 0, 0.05]) / GAUSS, [0.5, 0.72, -0.4], atol=0.02)


@pytest.mark.slow
def test_a_drift_over_a_date_and_a_time():
    model, residuals = hf.fit_and_check(hf.read_survey(INPUTS / "date_and_time_columns.dat"))
    (row,) = found(model, "corrected").numbers["errors"]
    assert "over time" in row["error"] and row["size"] == pytest.approx(0.002, abs=1e-4)
    assert (residuals.Bz - residuals.model_Bz).std() == pytest.approx(0.1 * GAUSS, rel=0.1)
    assert model.field([0, 0, 0])[2] / GAUSS == pytest.approx(4517.91, abs=0.05)
    assert model.uncertainty([0, 0, 0])[2] < 0.05 * GAUSS


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.ExtrapolationWarning")
def test_harmonics_that_eight_azimuths_alias_are_covered():
    model = fit("sphere_eight_azimuths.csv", {"field_direction": "z"})
    assert "Eight azimuths cannot tell m = 5 from m = 3" in str(found(model, "aliased_orders"))
    assert not found(model, "corrected") and not found(model, "doubt")
    table = model.harmonics((0, 0, 0), 0.2)
    truth = 0 * table.cosine
    for (n, m), ppm in {(1, 0): 20, (2, 0): -60, (2, 2): 8, (3, 1): 4, (5, 5): 0.2}.items():
        truth.loc[n, m] = ppm
    assert (abs(table.cosine - truth) / table.cosine_sigma).max() < 3
    assert (abs(table.sine) / table.sine_sigma).max() < 3
    assert table.cosine_determined.loc[1, 0] and table.cosine_sigma.loc[1, 0] < 1
    # The order 8 looks like the order 0 at eight azimuths, and blurs the even zonal terms a little.
    assert table.cosine_sigma.loc[2, 0] < 60 / 20
    assert not table.cosine_determined.loc[3, 3]


# Errors that change during the scan: a creeping zero, a bent arm and lagging passes.

# A simulated cube in 500 G along x, where the zero of By creeps by 15 G. Its field without that
# ranges over CUBE_PPM in a ball of 90 mm diameter.
CUBE = Path(__file__).parent / "data" / "creeping_zero_cube.csv"
CUBE_PPM = 3178
# The arm turns fully in one plane after another.
CLOCK = (PLANE + ANGLE / 8) / 21


def noisy(values):
    return values + np.random.default_rng(5).normal(0, NOISE / 3, values.shape)


def test_every_error_has_a_tolerance_of_its_source_s_name():
    kinds = [*scan.TIMED_DRIFTS, *scan.UNTIMED_DRIFTS, *scan.MOTIONS]
    kinds += [passes.LAG, passes.GAIN, passes.OFFSET, passes.WANDER]
    sources = {kind.source for kind in kinds} | set(probes.ENTRIES) | {"zero_drift"}
    assert sources == {field.name for field in fields(hf.Mapper)}


def test_a_creeping_zero_is_corrected_if_the_times_show_it():
    model = hf.fit(hf.read_survey(CUBE))
    ppm, sigma = model.homogeneity((0, 0, 0), 0.09)
    assert model.trusted and abs(ppm - CUBE_PPM) < 3 * sigma < 600
    corrected = found(model, "corrected")
    (row,) = corrected.numbers["errors"]
    assert row["source"] == "zero_drift" and "By" in row["error"]
    assert row["size"] == pytest.approx(15 * GAUSS, rel=0.05)
    assert "`zero_drift`" in corrected.advice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bz_creep", "unsound", "columns"),
    [(0, ("By",), "x,y,z,Bx,-,Bz"), (6, ("By", "Bz"), "x,y,z,Bx,-,-")],
)
def test_without_times_the_advice_is_to_leave_components_out(bz_creep, unsound, columns, tmp_path):
    table = pd.read_csv(CUBE)
    table["Bz (G)"] += bz_creep * np.sin(table.pop("time (s)") / 700)
    table.to_csv(tmp_path / "cube.csv", index=False)
    model = hf.fit(hf.read_survey(tmp_path / "cube.csv"))
    advice = found(model, "unsound_components").numbers
    assert not model.trusted and (advice["components"], advice["columns"]) == (unsound, columns)

    model = hf.fit(hf.read_survey(tmp_path / "cube.csv", columns=advice["columns"]))
    ppm, sigma = model.homogeneity((0, 0, 0), 0.09)
    assert model.trusted and abs(ppm - CUBE_PPM) < 3 * sigma < 600


@pytest.mark.slow
def test_a_current_in_the_survey_is_not_blamed_on_a_component():
    wire = hf.Conductor(current=3000, start=(-1, 0.02, -2), end=(1, 0.02, 2))
    model = hf.fit(survey(magnet(ARM) + wire.field(ARM)), r_max=0.13)
    assert found(model, "misfit") and not found(model, "unsound_components")


def drifting_zeros(rng):
    """Each of the nine sensors warms at its own rate. The RMS over sensors and times is 1."""
    curves = np.exp(-CLOCK[:, None, None] / rng.uniform(0.2, 1, (3, 3)))
    curves = (curves - curves.mean(axis=0)) / curves.std(axis=0) * rng.normal(size=(3, 3))
    return turn(curves[np.arange(len(CLOCK)), PROBE], THETA)


def bent_arm(rng, size):
    """The readings on an arm whose twist, droop and lift are random functions of its angle."""
    angles = np.arange(8) * np.pi / 4
    waves = [np.cos(m * angles + rng.uniform(0, 7, (3, 1))) / m for m in (1, 2, 3)]
    errors = np.sum(waves, axis=0)
    twist, droop, lift = (size * errors / errors.std(axis=1, keepdims=True))[:, ANGLE]
    rotation = Rotation.from_rotvec(turn(np.c_[twist, droop, 0 * lift], THETA))
    hub = ARM * [0, 0, 1]
    places = hub + rotation.apply(ARM - hub) + np.outer(0.12 * lift, [0, 0, 1])
    return rotation.inv().apply(magnet(places))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["zero_drift", "arm"])
def test_declared_errors_are_as_large_as_the_models_say(source, findings):
    size = {"zero_drift": 2 * GAUSS, "arm": 1e-3}[source]
    pairs = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        if source == "arm":
            values = bent_arm(rng, size)
        else:
            values = magnet(ARM) + size * drifting_zeros(rng)
        model = hf.fit(survey(values, seed, time=1e4 * CLOCK), mapper=hf.Mapper(**{source: size}))
        assert not findings(model, "warning", "fault") and source in model.budget([0, 0, 0]).source
        pairs.append(squares(model))
    errors, variances = np.mean(pairs, axis=0)
    assert 0.4 < np.sqrt(errors / variances) < 1.7


@pytest.mark.slow
def test_a_warning_names_the_tolerance_that_ends_it():
    twist = Rotation.from_rotvec(np.outer(5e-3 * ARM[:, 2], [0, 0, 1]))
    across = np.array([0.02, 0, 0])
    twisted = hf.make_survey(ARM, noisy(twist.inv().apply(magnet(twist.apply(ARM)) + across)))
    assert (
        "`rail`" in found(hf.fit(twisted, mapper=hf.Mapper(gain=1e-4)), "beyond_tolerance").advice
    )
    assert not hf.fit(twisted, mapper=hf.Mapper(gain=1e-4, rail=2e-4)).warnings


@pytest.mark.slow
@pytest.mark.parametrize("rows", [3, 4])
@pytest.mark.parametrize("mapper", [None, hf.Mapper(lag=2e-4)], ids=["plain", "declared"])
def test_a_box_whose_passes_lag_in_turn(rows, mapper):
    """With an even number of rows, the direction turns only from row to row."""
    axes = np.linspace(-0.1, 0.1, 5), np.linspace(-0.06, 0.06, rows), np.linspace(-0.4, 0.4, 25)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    lags = np.outer((-1) ** (np.arange(len(points)) // 25), [0, 0, 2e-4])
    model = hf.fit(hf.make_survey(points, noisy(magnet(points + lags))), mapper=mapper)
    inside = 0.9 * points
    error, variance = squares(model, inside)
    misread = np.mean((magnet(points + lags) - magnet(points)) ** 2)
    assert error < min(misread, 2**2 * variance) and "lag" in model.budget([0, 0, 0]).source
    if mapper is None:
        (row,) = found(model, "passes_corrected").numbers["errors"]
        assert row["size"] == pytest.approx(2e-4, rel=0.05) and error < (NOISE / 3) ** 2
