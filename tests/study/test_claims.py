"""Verdicts follow from the results and the stated rule."""

import math
from collections import defaultdict

import numpy as np
import pytest
from scipy.special import iv, ivp

import helifield as hf
from helifield.coordinates import grid_dataset
from helifield.files import save_dataset
from helifield.study.claims.table import claim_rows
from helifield.study.claims.verdicts import (
    about,
    at_least,
    at_most,
    between,
    exactly,
    of_order,
    or_less,
    or_more,
    rounds_to,
)


@pytest.mark.parametrize(
    ("rule", "text", "holds", "nearly", "fails"),
    [
        (at_most(5e-3), "value <= 0.005", 5e-3, 5.4e-3, 5.6e-3),
        (at_least(1e4), "value >= 10000", 2e4, 9.5e3, 8e3),
        (between(3, 4), "3 <= value <= 4", 3.2, 2.8, 4.5),
        (rounds_to("767"), "766.5 <= value <= 767.5", 767.4, 768.3, 700),
        (rounds_to("767"), "766.5 <= value <= 767.5", 766.6, 766, 770),
        (or_more(of_order(1e6)), "value >= 316228", 1e8, 3e5, 1e5),
        (or_less(about(1)), "value <= 2", 0.01, 2.1, 3),
        (about(10), "5 <= value <= 20", 5, 21, 3),
        (of_order(10), "3.16228 <= value <= 31.6228", 4, 3, 40),
    ],
)
def test_rules(rule, text, holds, nearly, fails):
    assert str(rule) == text
    verdicts = [rule.verdict(value) for value in (holds, nearly, fails, math.nan)]
    assert verdicts == ["holds", "nearly holds", "fails", "fails"]


def test_a_count_is_right_or_wrong():
    assert [exactly(640).verdict(count) for count in (640, 641)] == ["holds", "fails"]


@pytest.mark.parametrize(("tesla", "verdict"), [(0.0767, "holds"), (0.05, "fails")])
def test_a_verdict_comes_from_the_file(tmp_path, tesla, verdict):
    axis = np.zeros(1)
    path = tmp_path / "truth.nc"
    save_dataset(grid_dataset(axis, axis, axis, np.full((1, 1, 1, 3), tesla)), path, "field")
    departures = defaultdict(lambda: "another coil", {"truth/A": ""})
    first, *others = claim_rows({"truth/A": path}, departures)
    assert (first["claim"], first["verdict"]) == ("A_mean_field", verdict)
    assert first["value"] == pytest.approx(tesla * 1e4)
    unjudged = [row for row in others if not row["claim"].startswith("A_ripple")]
    assert {(row["verdict"], row["note"]) for row in unjudged} == {("not judged", "another coil")}
    assert [row["kind"] for row in others].count("misprint") == 1
    assert len({row["claim"] for row in others}) == len(others)


def test_the_ripple_is_the_true_one_whatever_the_planes(tmp_path):
    """The ratios follow from the potential I_1(k r) sin(theta - k z)."""
    coil = hf.Solenoid(length=92, inner_radius=0.25, pitch=0.1, current=6114)
    field = coil.field_on_grid([0.15], np.arange(126) * 2 * np.pi / 126, [0, 0.05])
    save_dataset(field, tmp_path / "truth.nc", "field")
    rows = claim_rows({"truth/A": tmp_path / "truth.nc"}, defaultdict(lambda: "-", {"truth/A": ""}))
    ripple = {row["claim"].removeprefix("A_ripple_"): row["value"] for row in rows}
    kr = 2 * np.pi * 0.15 / 0.1
    assert ripple["Br"] == pytest.approx(ripple["Bz"] * ivp(1, kr) / iv(1, kr), rel=0.02)
    assert ripple["Btheta"] == pytest.approx(ripple["Bz"] / kr, rel=0.02)
