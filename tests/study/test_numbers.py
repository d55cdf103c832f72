"""A survey's beam and limits in a config and on the command line, and its table of numbers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli.main import main
from helifield.plots.study.numbers import numbers_figure
from helifield.quantities.specification import UNITS, Specification
from helifield.study.loading import load_study
from helifield.study.tables.numbers import numbers_across

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": {"angel": {"max": 1}}}, "limits: unknown name 'angel'. Did you mean 'angle'"),
        ({"limits": {"angle": {"max": 1}}}, "angle needs the beam's momentum"),
        ({"limits": {"peak": {"max": "3mm"}}}, "limits.peak.max is '3mm'. Give a number in"),
        ({"limits": {"peak": {"min": 2, "max": "1T"}}}, "min is not below max"),
        ({"limits": {"peak": {}}}, "there is no bound"),
        ({"beam": {"momentum": "150MeV"}}, "beam.momentum: found '150MeV'"),
        ({"beam": {"direction": [0, 0, 0]}}, "direction is zero"),
        ({"beam": {"through": [0, 0, "2m"]}, "z_max": 1}, "outside the fitted region"),
        ({"exports": {"id": {"format": "kickmap", "rz": True}}}, "takes no --rz"),
    ],
)
def test_a_config_is_refused_before_any_job(keys, message):
    with pytest.raises(hf.InputError, match=rf"surveys\.s.*{re.escape(message)}"):
        load_study([], {"surveys": {"s": {"file": __file__, **keys}}})


@pytest.mark.parametrize(
    ("name", "written", "expected"),
    [
        ("second_integral_x", "2e4 G cm^2", 2e-4),
        ("integrated_sextupole", "-3 G/cm", -0.03),
        ("phase_error", "3°", np.radians(3)),
        ("homogeneity", "20 ppm", 20),
        ("K", 2, 2),
    ],
)
def test_a_limit_may_have_any_unit_of_its_kind(name, written, expected):
    limit = Specification.of(limits={name: {"max": written}}).limits[name]
    assert (limit.low, limit.high) == (-np.inf, pytest.approx(expected))


def test_the_manual_names_every_number():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    plain = [name for name in UNITS if not name[-1].isdigit() and "_skew_" not in name]
    assert [name for name in plain if f"`{name}`" not in page] == []


@pytest.mark.slow
def test_the_fit_of_a_solenoid_writes_its_numbers_and_judges_them(tmp_path):
    limits, path, model = (tmp_path / name for name in ("limits.yaml", "numbers.csv", "model.nc"))
    limits.write_text("peak: {min: 90mT, max: 95mT}\nhomogeneity: {max: 100}\nK: {max: 1}")
    options = f"-o {model} --numbers {path} --limits {limits} --diameter 50mm --no-check"
    result = CliRunner().invoke(main, ["fit", str(ROOT / "examples/survey.csv"), *options.split()])
    assert result.exit_code == 0, result.output
    assert "The limit on K is undecided. This magnet has no such number" in result.output
    table = pd.read_csv(path, index_col="number")
    assert table.verdict.dropna().to_dict() == {
        "K": "undecided",
        "peak": "pass",
        "homogeneity": "fail",
    }
    peak = hf.load_model(model).solenoid().peak
    assert tuple(table.loc["peak", ["value", "sigma"]]) == pytest.approx(peak)
    assert "<strong>fail</strong>" in model.with_suffix(".html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("currents", "places"), [({"a": 50, "NA": 20}, [50, 20]), ({}, [0, 1])])
def test_several_surveys_are_drawn_against_their_currents_or_in_turn(tmp_path, currents, places):
    paths = tmp_path / "a.csv", tmp_path / "b.csv"
    for path, peak in zip(paths, (1, 2), strict=True):
        path.write_text(
            "number,value,sigma,unit,min,max,verdict,note\n"
            f"K,3,0.1,1,,,,\npeak,{peak},0.1,T,0,3,pass,\nroll,,,rad,0,1,undecided,Why.\n"
        )
    table = numbers_across(paths, ["a", "NA"], currents)
    assert list(table.number) == ["K", "K", "peak", "peak", "roll", "roll"]
    limited, other = numbers_figure(table, ["a", "NA"]).axes
    assert (limited.get_title("right"), other.get_title("right")) == ("peak (T)", "K")
    np.testing.assert_array_equal(limited.containers[0].lines[0].get_xydata().T, [places, [1, 2]])
