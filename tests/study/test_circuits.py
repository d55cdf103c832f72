"""A config's maps, its grids of any shape, and surveys that are each other's designs."""

from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.study.loading import load_study
from helifield.study.points import node_count
from helifield.study.products.circuits import maps_to_prepare, model_paths
from helifield.study.products.figures import list_figures
from helifield.surveys.instrument import Instrument, measure

ROOT = Path(__file__).parents[2]
PLANNING = ROOT / "config/planning.yaml"
SURVEY = str(ROOT / "examples/survey.csv")
BOX = {"x": [-0.02, 0.02], "y": [-0.02, 0, 0.02], "z": {"first": 0, "last": 0.1, "count": 5}}


def changed(**changes):
    return load_study([PLANNING], {"solenoids": {"yoke": changes}, "grids": {"box": BOX}})


def test_the_source_and_the_design_share_one_prepared_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The shipped map is found from any folder.
    study = load_study([PLANNING])
    entry = study.solenoids["yoke"]
    assert list(maps_to_prepare(study).values()) == [{"map": "config/iron_solenoid.csv"}]
    assert model_paths(entry["source"]) == model_paths(entry["design"])


def test_errors_take_every_tolerance_and_a_model_can_declare_them():
    tolerances = dict.fromkeys(vars(hf.Mapper()), 1e-4)
    study = changed(errors=tolerances | {"drift": 0, "mapper": "drift=1e-4"})
    assert study.recipe("yoke", "alone")["auto"]["mapper"] == tolerances
    swept = study.fit_settings("yoke", "alone", "gain_1e-3")
    assert swept["recipe"]["auto"]["mapper"]["gain"] == swept["errors"]["gain"] == 1e-3


def test_a_drift_s_range_is_declared_as_its_rms():
    coil = hf.Solenoid(length=1, inner_radius=0.2, pitch=0.01, current=100)
    field = coil.field_on_grid(0, 0, np.linspace(-0.1, 0.1, 50))
    ratios = [
        measure(field, coil, drift=1e-3, seed=n).Bz / field.Bz.values.ravel() for n in range(50)
    ]
    declared = Instrument.of({"drift": 1e-3}).tolerances["drift"]
    assert np.std(ratios) == pytest.approx(declared, rel=0.05)


def test_a_grid_may_be_cartesian_or_a_file():
    study = changed(fit_grid="box", sweeps=None)
    assert node_count(study.grid("box")) == 30
    assert not [figure for figure in list_figures(study) if figure.kind == "fit"]
    listed = {"grids": {"listed": {"points": str(ROOT / "examples/points.csv")}}}
    assert node_count(load_study([PLANNING], listed).grid("listed")) == 3


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"grids": {"survey": {"x": [0]}}}, "Give r, theta and z; or x, y and z"),
        ({"grids": {"listed": {"points": "absent.csv"}}}, "no such file"),
        ({"solenoids": {"yoke": {"design": {"map": "absent.csv"}}}}, "design: no such file"),
        ({"solenoids": {"yoke": {"design": {"pitch": 0.1}}}}, "does not go with `map`"),
        ({"solenoids": {"yoke": {"design": {"scale": 0}}}}, "scale is 0"),
        ({"solenoids": {"yoke": {"errors": {"gain": 3}}}}, "errors: The mapper's gain is 3"),
        ({"surveys": {"a": {"file": SURVEY, "design": "b"}}}, "no such file or survey"),
        (
            {
                "surveys": {
                    "a": {"file": SURVEY, "design": "b"},
                    "b": {"file": SURVEY, "design": ["a"]},
                }
            },
            "in a circle",
        ),
    ],
)
def test_a_bad_config_is_refused(overrides, words):
    with pytest.raises(hf.InputError, match=words):
        load_study([PLANNING], overrides)
