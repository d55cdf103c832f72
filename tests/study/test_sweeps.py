"""Variants, sweeps and the simulated instrument."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import helifield as hf
from helifield.coordinates import to_cartesian, turn
from helifield.errors import InputError
from helifield.paper.validation import pull, validate
from helifield.study.loading import load_study
from helifield.study.products import paths
from helifield.study.products.tables import list_tables
from helifield.study.tables.sweeps import crossing, limit_rows, over_seeds
from helifield.surveys.dataset import columns
from helifield.surveys.instrument import measure

CONFIG = Path(__file__).parents[2] / "config"
PAPER, TOLERANCES = CONFIG / "config.yaml", CONFIG / "tolerances.yaml"
STEEL = hf.Dipole(position=(0.1, -1, 0.2), moment=(300, 0, 3000))
AXES = [0.05, 0.1, 0.2], np.arange(8) * np.pi / 4, np.linspace(-0.3, 0.3, 40)
FIELD = STEEL.field_on_grid(*AXES)
TRUE = columns(FIELD)


def read(**errors):
    survey = measure(FIELD, STEEL, **errors)
    return columns(survey).reshape(TRUE.shape), survey


def test_noise_is_absolute_and_leaves_the_other_errors_alone():
    noise = read(noise=3e-5, drift=1e-2)[0] - read(drift=1e-2)[0]
    np.testing.assert_allclose(noise.std(axis=(1, 2)), 3e-5, rtol=0.15)
    assert not np.array_equal(read(noise=3e-5, seed=1)[0], read(noise=3e-5)[0])


def test_a_drift_is_a_smooth_function_of_the_time_with_its_range_and_no_mean():
    values, survey = read(drift=1e-3, seed=4)
    gains = pd.Series((values / TRUE - 1)[..., 2].ravel()).groupby(survey.time.values)
    assert gains.std().max() < 1e-12
    assert np.ptp(gains.mean()) == pytest.approx(1e-3)
    assert abs(gains.mean().mean()) < 1e-12
    assert gains.mean().diff().abs().max() < 5e-5


def test_a_misplaced_probe_keeps_its_shift_as_the_arm_turns():
    values, survey = read(probe_shift=1e-5, seed=2)
    r, theta, z = np.meshgrid(*AXES, indexing="ij")
    steps = [turn(np.broadcast_to(1e-6 * unit, TRUE.shape), theta) for unit in np.eye(3)]
    moved = [turn(STEEL.field(to_cartesian(r, theta, z) + step), -theta) for step in steps]
    slopes = np.stack([(field - TRUE) / 1e-6 for field in moved], axis=-1)
    shifts = []
    for slope, miss in zip(slopes, values - TRUE, strict=True):
        shift, left, *_ = np.linalg.lstsq(slope.reshape(-1, 3), miss.ravel())
        assert left < 1e-6 * np.sum(miss**2)
        shifts.append(shift)
    assert 3e-6 < np.std(shifts) < 3e-5
    assert len(set(zip(survey.probe.values, survey.r.values, strict=True))) == 3


def test_jitter_changes_at_every_stop():
    misses = (read(jitter=1e-4)[0] - TRUE)[..., 2]
    assert np.corrcoef(misses[0].ravel(), misses[1].ravel())[0, 1] > 0.9
    assert abs(np.corrcoef(misses[0, :, 1:].ravel(), misses[0, :, :-1].ravel())[0, 1]) < 0.3


def test_the_pull_is_that_of_the_worst_component():
    uniform = FIELD.assign(Br=0 * FIELD.Br, Btheta=0 * FIELD.Br, Bz=0 * FIELD.Br + 1)
    waves = {"length": 1, "wavenumbers": 1, "orders": 2, "form": "complete"}
    model = hf.fit_terms(measure(uniform, STEEL, noise=1e-4), cylindrical=waves)
    points = to_cartesian(*np.ix_(*AXES)).reshape(-1, 3)
    errors, sigmas = model.field(points) - [0, 0, 1], model.uncertainty(points)
    expected = max(np.linalg.norm(errors, axis=0) / np.linalg.norm(sigmas, axis=0))
    assert pull(model, validate(model, uniform)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "errors", "over_limit", "value"),
    [
        ([1, 10, 100], [0.0004, 0.04, 4], "from", 50),  # a square law
        ([0, 10], [0.5, 3], "from", 2),
        ([1, 10, 100], [0.1, 10, 0.1], "from", 10**0.5),
        ([1, 10], [2, 3], "always", np.nan),
        ([10, 40], [2, 0.5], "until", 20),
        ([1, 10], [0.1, 1], "never", np.nan),
        ([1, 10], [0.1, np.nan], "from", 10),
    ],
)
def test_where_a_limit_is_passed(values, errors, over_limit, value):
    found = crossing(np.array(values), np.array(errors), 1)
    assert found == {"over_limit": over_limit, "value": pytest.approx(value, nan_ok=True)}


def test_refused_seeds_are_counted_and_never_covered():
    refused = {"seed": 0, "refused": True, "warned": False}
    fits = [refused | {"refused": False, "max_ppm": x, "pull": x / 2} for x in (1, 4, 9)]
    some, none = over_seeds(pd.DataFrame([refused, *fits])), over_seeds(pd.DataFrame([refused]))
    assert [some[key] for key in ("seeds", "refused", "max_ppm", "covered")] == [4, 1, 4, True]
    assert not none["covered"]
    names = {"solenoid": "C", "sweep": "s", "unit": np.nan, "model": "auto", "value": 2}
    assert limit_rows(pd.DataFrame([names | none]), [1e-6])[0]["over_limit"] == "always"


def test_a_sweep_changes_the_truth_and_not_what_the_models_are_told():
    study = load_study([TOLERANCES])
    settings = study.trial_settings("C", "combined", "offset_1e-3")
    assert settings["source"]["coils"][0]["offset"] == [1e-3, 0, 0]
    assert settings["design"] == study.solenoids["C"]["source"]
    assert paths.truth_path(study, "C", "offset_1e-3").endswith("C/offset_1e-3/validation.nc")
    assert paths.truth_path(study, "C", "drift_1e-3").endswith("C/validation.nc")
    assert study.trial_settings("C", "auto", "drift_1e-3")["seeds"] == [0, 1, 2, 3, 4]


def with_keys(**keys):
    return load_study([PAPER], {"solenoids": {"B": keys}})


def test_a_sweep_of_a_grid_leaves_the_grid_of_the_others_alone():
    change = {"grids": {"sparse_wide": {"theta": {"count": "$value"}}}}
    study = with_keys(sweeps={"angles": {"values": [8], "change": change}})
    assert study.fields("B") == ["angles_8e+0/sparse_wide", "sparse_wide", "validation_wide"]
    assert study.field_settings("B", "angles_8e+0/sparse_wide")["grid"]["theta"] == {"count": 8}
    assert study.field_settings("B", "sparse_wide")["grid"]["theta"] == {"count": 16}


def sweep(change, **keys):
    return {"sweeps": {"s": {"values": [1e-2, 0.5], "change": change} | keys}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (sweep({"source": {"pich": "$value"}}), "sweeps.s, at 0.01: .*Did you mean 'pitch'"),
        (sweep({"source": {"inner_radius": "$value"}}), "s, at 0.01: .*reaches the winding"),
        (sweep({"source": {"pitch": 0.1}}), r"sweeps.s: its change has no \$value"),
        (sweep({"source": {"pitch": "$value"}}, seeds=3), "nothing in it is random"),
        (sweep({"source": {"pitch": "$value"}}, unit="=1+1"), "sweeps.s.unit: .*formula"),
        (sweep({"models": {"new": {"end_freedom": "$value"}}}), "cannot add or remove a model"),
        (sweep({"scans": "$value"}), "change: unknown key 'scans'"),
        ({"variants": {"v": {"change": {"fit_grid": "no"}}}}, "variants.v: .*no grid 'no'"),
        ({"variants": {"nominal": {"change": {"errors": {}}}}}, "two variants"),
        ({"errors": {"probe_gains": [0.1]}}, "1 gains for 6 radii"),
        ({"errors": {}, "noise": {"levels": [0.1]}}, "cannot be combined"),
        ({"models": {"auto": {"auto": {"design": True}}}}, "has no `design`"),
        ({"models": {"auto": {"auto": {"calibrate_probes": True}}}}, "has no probes"),
        ({"design": {"pitch": 0.1}}, "B.design: No value for length"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_job(keys, message):
    with pytest.raises(InputError, match=message):
        with_keys(**keys)


def test_a_survey_with_errors_is_not_taken_for_the_papers():
    *_, claims = list_tables(with_keys(errors={"noise": 1e-4}))
    assert [key for key in claims.settings["labels"] if "/B" in key] == ["truth/B"]


def test_the_detectors_grid_may_pass_a_narrow_coil_but_not_enter_it():
    load_study([CONFIG / "detector.yaml"])
    with pytest.raises(InputError, match=r"reaches the winding .* at 0\.4195 m"):
        load_study([CONFIG / "detector.yaml"], {"grids": {"full": {"z": {"first": 3.9}}}})


def test_a_surveys_design_is_read_from_its_file(tmp_path):
    path = tmp_path / "magnet.yaml"
    path.write_text("coils: [{length: 1, inner_radius: 0.2, pitch: 1e-2, current: 100}]")
    config = {"surveys": {"s": {"file": str(path), "design": str(path)}}}
    assert load_study([], config).checking_settings("s")["design"]["coils"][0]["pitch"] == 0.01
    path.write_text("coils: [{length: 1}]")
    with pytest.raises(InputError, match=r"surveys\.s\.design: .*'inner_radius' is missing"):
        load_study([], config)
