"""A model that is moved, turned and scaled, against a loop that is built in that place."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import helifield as hf
from helifield.plots.report.budget import budget_facts
from helifield.posterior import budget
from helifield.posterior.frame import as_rotation

DATA = Path(__file__).parents[1] / "fitting" / "data"
STORED = ["auto_v1", "combined_v1", "ball_v2", "design_v2", "modulus_v2", "mapper_v3"]


def test_a_placed_model_has_the_field_of_the_placed_magnet(centred, loop, tmp_path):
    origin, turn = (0.3, -2.0, 11.0), (0.4, -1.1, 0.7)
    centred.placed(origin, Rotation.from_rotvec(turn), -0.5).save(tmp_path / "model.nc")
    placed = hf.load_model(tmp_path / "model.nc")
    points = placed.region.fill(300).xyz()
    errors = placed.field(points) + 0.5 * loop(origin, turn).field(points)
    assert 0.3 < np.sqrt(np.mean((errors / placed.uncertainty(points)) ** 2)) < 2
    assert abs(errors).max() < 2e-6
    center, sigma = placed.solenoid().center
    assert (abs(center - origin) < 4 * sigma).all()
    assert placed.accuracy == pytest.approx(centred.accuracy / 2)
    assert (placed.findings[-1].kind, placed.findings[-1].numbers["scale"]) == ("placed", -0.5)
    # The sentences follow too.
    assert str(placed.region) in placed.verdict
    assert "iron" in placed.notes[-1]


@pytest.mark.parametrize("seed, name", list(enumerate(STORED)))
def test_field_uncertainty_and_region_move_together_and_back(seed, name):
    model, random = hf.load_model(DATA / f"{name}.nc"), np.random.default_rng(seed)
    model = replace(model, shared_error=1e-5, shared_shape=np.diag([0.1, 1.7, 0.3]))
    origin, turn = random.normal(size=3), Rotation.random(random_state=seed).as_matrix()
    placed = model.placed(origin, turn, -3)
    points = model.region.fill(40).xyz()
    there = origin + points @ turn.T
    size = abs(model.field(points)).max()
    assert placed.field(there) == pytest.approx(-3 * model.field(points) @ turn.T, abs=1e-9 * size)
    whole = np.linalg.norm(model.uncertainty(points), axis=1)
    assert np.linalg.norm(placed.uncertainty(there), axis=1) == pytest.approx(3 * whole, rel=1e-5)
    back = placed.placed(-turn.T @ origin, turn.T, -1 / 3)
    assert back.uncertainty(points) == pytest.approx(model.uncertainty(points), rel=1e-5)

    around = model.region.middle + random.normal(0, 2 * model.region.size, (3000, 3))
    inside = model.region.contains(around)
    assert 0 < inside.sum() < len(around)
    assert (placed.region.contains(origin + around @ turn.T) == inside).all()
    assert replace(placed.region, parts=()).contains(placed.region.fill(2000).xyz()).all()


@pytest.mark.slow
def test_draws_of_a_turned_model_scatter_by_its_uncertainty(model):
    model = replace(model, shared_error=1e-3, shared_shape=np.diag([0.1, 1.7, 0.3]))
    placed = model.placed(rotation="x 90deg, z 20deg")
    scatter = np.std([draw.field([0, 0, 0]) for draw in placed.samples(300)], axis=0)
    assert scatter == pytest.approx(placed.uncertainty([0, 0, 0]), rel=0.15)


def test_a_quarter_turn_gives_round_bounds(centred):
    region = centred.placed(("0", "20mm", "1 m"), "y 90deg").region
    assert str(region).endswith("-0.6 <= x <= 0.6 m, -0.01 <= y <= 0.05 m, 0.97 <= z <= 1.03 m")
    assert str(centred.placed((0, 0, 1)).region) == "r <= 0.03 m, 0.4 <= z <= 1.6 m"


def test_an_untrusted_model_stays_so():
    with pytest.warns(hf.FitWarning):
        model = hf.load_model(DATA / "untrusted_v2.nc")
    with pytest.warns(hf.FitWarning, match="Do not trust"):
        model.placed(scale=2).field(model.region.middle)


def test_turns_in_text_are_scipys_about_fixed_axes():
    expected = Rotation.from_euler("yzx", [np.pi / 6, 2e-3, -0.3]).as_matrix()
    assert as_rotation("y 30deg, Z=2 mrad; x -0.3rad") == pytest.approx(expected, abs=1e-14)
    typed = as_rotation(expected.round(4).tolist())
    assert typed @ typed.T == pytest.approx(np.eye(3), abs=1e-14)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"rotation": "y 90"}, "with a unit"),
        ({"rotation": "y 90mm"}, "with a unit"),
        ({"rotation": [0, 90, 0]}, "shape"),
        ({"rotation": np.diag([1, 1, -1])}, "mirrors"),
        ({"rotation": 2 * np.eye(3)}, "stretches"),
        ({"origin": (0, 1)}, "three numbers"),
        ({"origin": (0, 0, 1e9)}, "metres"),
        ({"scale": 0}, "either sign"),
        ({"scale": np.nan}, "finite"),
    ],
)
def test_a_bad_placement_is_refused(centred, options, words):
    with pytest.raises(hf.InputError, match=words):
        centred.placed(**options)


@pytest.mark.parametrize("read", ["z", "|B|"])
def test_what_was_not_measured_stays_out_of_the_accuracy(fitted, loop, bore, read, tmp_path):
    model = fitted(loop().field, bore(-0.03, 0.03, planes=9), read=read)
    for turn, counted in ("y 90deg", "Bx"), ("y 40deg, z 25deg", "Bz'"):
        model.placed((1, 2, 3), turn, -2).save(tmp_path / "model.nc")
        placed = hf.load_model(tmp_path / "model.nc")
        assert placed.accuracy == pytest.approx(2 * model.accuracy)
        assert list(budget.summary(placed).sigmas) == [counted]
        assert ("A prime marks" in placed.verdict) == counted.endswith("'")
        assert budget_facts(placed, budget.summary(placed))[0]["counted"] == [counted]
