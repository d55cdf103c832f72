"""A mapper's tolerances, in a survey's entry and in an automatic model."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.api.model import as_model
from helifield.paper import recipes
from helifield.study.config import schema
from helifield.study.loading import load_study
from helifield.study.mapper import read_tolerances

ROOT = Path(__file__).parents[2]


def fit_recipe(*arguments, **options):
    return as_model(recipes.fit_recipe(*arguments, **options))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def of_a_survey(written):
    # The survey's file need only exist.
    Path("mine.yaml").write_text(f"surveys: {{s: {{file: mine.yaml, mapper: {written}}}}}")
    return load_study(["mine.yaml"]).checking_settings("s")["mapper"]


def of_a_variant(written):
    Path("mine.yaml").write_text(
        f"""
grids: {{g: {{r: [0.05, 0.1], theta: {{count: 8}}, z: {{first: -0.2, last: 0.2, count: 9}}}}}}
solenoids:
  S:
    source: {{length: 1, inner_radius: 0.2, pitch: 0.01, current: 100}}
    fit_grid: g
    validation_grid: g
    variants: {{v: {{change: {{models: {{auto: {{auto: {{mapper: {written}}}}}}}}}}}}}
"""
    )
    return load_study(["mine.yaml"]).fit_settings("S", "auto", "v")["recipe"]["auto"]["mapper"]


@pytest.mark.parametrize("read", [of_a_survey, of_a_variant])
def test_the_settings_hold_the_tolerances_however_they_are_given(read):
    assert read("exact") == read("{}") == {}
    assert read("{gain: 1e-4, rail: 0}") == {"gain": 1e-4, "rail": 0}
    for gain in (1e-4, 2e-4):
        Path("mapper.yaml").write_text(f"gain: {gain:.0e}")
        assert read("mapper.yaml") == {"gain": gain}


@pytest.mark.parametrize("read", [of_a_survey, of_a_variant])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{gian: 1e-4}", "unknown key 'gian'. Did you mean 'gain'"),
        ("{offset: 0.1 G}", "offset: found '0.1 G'. Give a finite number, in SI"),
        ("{position: 0.5}", "position is 0.5. Give one standard deviation in m"),
        ("{tilt: -1e-4}", "tilt is -0.0001. Give"),
    ],
)
def test_a_fault_names_its_file_its_key_and_the_cure(read, content, message):
    with pytest.raises(hf.InputError, match=rf"mine\.yaml: .*mapper.*{message}"):
        read(content)
    Path("probes.yaml").write_text(content)
    with pytest.raises(hf.InputError, match=rf"mapper: probes\.yaml: .*{message}"):
        read("probes.yaml")


def test_a_missing_or_empty_file_is_not_an_exact_mapper():
    with pytest.raises(hf.InputError, match=r"exakt: no such file.* the word exact"):
        of_a_survey("exakt")
    Path("mapper.yaml").write_text("# To do")
    with pytest.raises(hf.InputError, match=r"holds no keys\. Give tolerances"):
        of_a_survey("mapper.yaml")


def test_the_schema_and_the_example_have_every_tolerance():
    names = {field.name for field in fields(hf.Mapper)}
    assert schema()["$defs"]["mapper"]["properties"].keys() == names
    assert read_tolerances(str(ROOT / "examples/mapper.yaml")).keys() == names


def test_a_sweep_may_declare_its_own_value():
    settings = load_study([ROOT / "config/tolerances.yaml"]).fit_settings(
        "C", "auto", "probes_1e-4"
    )
    assert settings["recipe"]["auto"]["mapper"] == {"position": settings["errors"]["probe_shift"]}


def test_a_recipe_gives_its_mapper_to_the_fit():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
    model = fit_recipe(survey, {"auto": {"mapper": {"offset": 2e-5}}})
    assert model.uncertainty([0, 0, 0])[2] == pytest.approx(2e-5, rel=0.01)


@pytest.mark.parametrize("read", [of_a_survey, of_a_variant])
def test_a_length_may_carry_a_unit(read):
    Path("mapper.yaml").write_text("lag: 50um\nrail: 0.1 mm")
    for written in "mapper.yaml", "{lag: 5e-5, rail: 0.1mm}", "'lag=50um, rail=1e-4'":
        assert read(written) == {"lag": 5e-5, "rail": 1e-4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lag=3G", "lag: found '3G'. Give a length"),
        ("lag=1m", "lag is 1.0. Give one standard deviation in m"),
        ("lga=1mm", "unknown key 'lga'"),
        ("lag=1mm,lag=2mm", "'lag' is given twice"),
    ],
)
def test_a_fault_in_text_is_named(text, message):
    with pytest.raises(hf.InputError, match=message):
        read_tolerances(text)
