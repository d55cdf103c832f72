"""A sensor's creeping zero, an arm's errors and lagging passes: plain, declared or left out."""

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
NOISE = 0.1 * GAUSS
# A simulated cube in 500 G along x, where the zero of By creeps by 15 G. Its field without that
# ranges over CUBE_PPM in a ball of 90 mm diameter.
CUBE = Path(__file__).parent / "data" / "creeping_zero_cube.csv"
CUBE_PPM = 3178

PLANE, ANGLE, PROBE = np.indices((21, 8, 3)).reshape(3, -1)
THETA = ANGLE * np.pi / 4
ARM = to_cartesian(0.04 * (PROBE + 1), THETA, 0.04 * (PLANE - 10))
BORE = to_cartesian(*np.random.default_rng(1).uniform([0, 0, -0.4], [0.115, 7, 0.4], (200, 3)).T)


def magnet(points):
    """Two rings of dipoles along z, a little off the axis: about 0.2 T, in closed form."""
    places = to_cartesian(*np.ix_([0.4], np.arange(24) * np.pi / 12, [-0.2, 0.2])).reshape(-1, 3)
    d = points[:, None] - places - [5e-4, -3e-4, 4e-4]
    size = np.linalg.norm(d, axis=-1, keepdims=True)
    return 1e-3 * np.sum(3 * d * d[..., 2:] / size**5 - [0, 0, 1] / size**3, axis=1)


def noisy(values, seed=0):
    return values + np.random.default_rng([5, seed]).normal(0, NOISE, values.shape)


def arm_survey(values, seed=0, **columns):
    survey = hf.make_survey(ARM, noisy(values, seed), probe=PROBE, **columns)
    return survey.assign_attrs(probe_frame="cylindrical")


def squares(model, points=BORE):
    """The mean squares of the error and of the uncertainty."""
    error = model.field(points) - magnet(points)
    return np.mean(error**2), np.mean(model.uncertainty(points) ** 2)


def found(model, kind):
    return next((each for each in model.findings if each.kind == kind), None)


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
    model = hf.fit(arm_survey(magnet(ARM) + wire.field(ARM)), r_max=0.13)
    assert found(model, "misfit") and not found(model, "unsound_components")


def drifting_zeros(rng, clock):
    """Each of the nine sensors warms at its own rate. The RMS over sensors and times is 1."""
    curves = np.exp(-clock[:, None, None] / rng.uniform(0.2, 1, (3, 3)))
    curves = (curves - curves.mean(axis=0)) / curves.std(axis=0) * rng.normal(size=(3, 3))
    return turn(curves[np.arange(len(clock)), PROBE], THETA)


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
    clock = np.linspace(0, 1, len(ARM))
    pairs = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        if source == "arm":
            values = bent_arm(rng, size)
        else:
            values = magnet(ARM) + size * drifting_zeros(rng, clock)
        survey = arm_survey(values, seed, time=1e4 * clock)
        model = hf.fit(survey, mapper=hf.Mapper(**{source: size}))
        assert not findings(model, "warning", "fault") and source in model.budget([0, 0, 0]).source
        pairs.append(squares(model))
    errors, variances = np.mean(pairs, axis=0)
    assert 0.4 < np.sqrt(errors / variances) < 1.7


@pytest.mark.slow
def test_a_warning_names_the_tolerance_that_ends_it():
    twist = Rotation.from_rotvec(np.outer(5e-3 * ARM[:, 2], [0, 0, 1]))
    across = np.array([0.02, 0, 0])
    survey = hf.make_survey(ARM, noisy(twist.inv().apply(magnet(twist.apply(ARM)) + across)))
    assert "`rail`" in found(hf.fit(survey, mapper=hf.Mapper(gain=1e-4)), "beyond_tolerance").advice
    assert not hf.fit(survey, mapper=hf.Mapper(gain=1e-4, rail=2e-4)).warnings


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
        assert row["size"] == pytest.approx(2e-4, rel=0.05) and error < NOISE**2
