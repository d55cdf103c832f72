"""Surveys of one magnet, compared pair by pair."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import helifield as hf
from helifield.plots.study.campaign import campaign_figure
from helifield.plots.style import save_figure
from helifield.posterior.region import Region
from helifield.quantities.campaign import compare_models
from helifield.quantities.components import shared_components
from helifield.study.tables.surveys import comparison_rows

NOISE = 3e-5  # T
CURRENTS = {"full": 200, "half": 100, "reversed": -200}


def magnet(points):
    """The gradient of a harmonic potential, without symmetry, at 200 A."""
    x, y, z = points.T
    return [0, 0, 1] + np.column_stack([y - x * z, x - y * z, z * z - (x * x + y * y) / 2]) / 2


def steel(points):
    """The field of a dipole outside the surveys, of up to 6 G within them."""
    offset = points - [0.25, 0, 0.05]
    r = np.linalg.norm(offset, axis=1, keepdims=True)
    return 1e-6 * (3 * offset * offset[:, :1] / r**5 - [1, 0, 0] / r**3)


def fitted(seed, field=magnet, read="xyz", sides=(1, 1, 1)):
    random = np.random.default_rng(seed)
    points = random.uniform(-0.1, 0.1, (250, 3)) * sides
    values = field(points) + random.normal(0, NOISE, points.shape)
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        if read == "|B|":
            survey = hf.make_survey(points, modulus=np.linalg.norm(values, axis=1))
            return hf.fit(survey, field_direction="z")
        return hf.fit(hf.make_survey(points, np.where([a in read for a in "xyz"], values, np.nan)))


@pytest.fixture(scope="module")
def models():
    return {
        name: fitted(seed, lambda points, current=current: current / 200 * magnet(points))
        for seed, (name, current) in enumerate(CURRENTS.items())
    }


def against_full(models, other, currents=None):
    return compare_models({"full": models["full"], "other": other}, currents)[0]


@pytest.mark.slow
@pytest.mark.parametrize("currents", [None, CURRENTS])
def test_sound_surveys_have_pulls_near_one(models, currents):
    pairs = compare_models(models, currents)
    assert [pair.agree for pair in pairs] == [True] * 3
    for pair, true in zip(pairs, [2, -1, -0.5], strict=True):
        value, sigma = pair.fitted_scale
        assert abs(value - true) < 3 * sigma < 1e-4
        assert pair.scale == (true if currents else value)
    assert 0.6 < np.sqrt(np.mean([pair.table.rms_pull**2 for pair in pairs])) < 1.4


def test_with_currents_the_sigma_is_that_of_the_two_models(models):
    pair = compare_models(models, CURRENTS)[0]
    own = [models[name].uncertainty(pair.points) for name in ("full", "half")]
    np.testing.assert_allclose(pair.sigma, np.hypot(own[0], 2 * own[1]), rtol=0.15)


def test_a_planted_difference_is_found_and_measured(models):
    changed = fitted(3, lambda points: magnet(points) + steel(points))
    pair = against_full(models, changed, {"full": 1, "other": 1})
    assert pair.agree is False
    assert "The models differ" in pair.message
    planted = steel(pair.points)
    assert np.std(pair.difference + planted) < 0.2 * np.std(planted)
    assert against_full(models, changed).agree is False  # No scale hides it.


def test_saturation_shows_against_the_currents(models):
    pair = against_full(models, models["half"], {"full": 200.2, "other": 100})
    assert pair.agree is False
    assert "and the currents' 2.002." in pair.message
    assert pair.fitted_scale.value == pytest.approx(2, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("read", "component"), [("z", "Bz"), ("|B|", "|B|")])
def test_only_what_both_read_is_compared(models, read, component):
    pair = against_full(models, fitted(4, read=read))
    assert (pair.agree, pair.components) == (True, (component,))
    assert 0.4 < pair.table.rms_pull.item() < 2
    assert "Only what both surveys read" in pair.message


@pytest.mark.parametrize("sides", [(1, 0, 1), (0.5, 0, 0)], ids=["plane", "line"])
def test_a_plane_or_a_line_is_compared_where_it_holds(models, sides):
    flat = fitted(5, sides=sides)
    pair = against_full(models, flat)
    assert pair.agree
    assert len(pair.points) == 600
    assert flat.region.contains(pair.points).all()
    assert models["full"].region.contains(pair.points).all()


@pytest.mark.slow
def test_what_cannot_be_judged_gets_a_row_and_a_reason_but_no_pull(models, tmp_path):
    half = models["half"]
    cases = {
        "hardly overlap": replace(half, region=Region(0.1, 1, 2, -0.1, 0.1, -0.1, 0.1)),
        "not to trust": replace(half, trusted=False),
        "too weak": replace(half, covariance_root=1e6 * half.covariance_root),
        "is zero": replace(half, coefficients=0 * half.coefficients),
    }
    pairs = [against_full(models, model) for model in cases.values()]
    blind = {"$x^": replace(half, measured=("Bx",)), "y": replace(half, measured=("By",))}
    pairs += compare_models(blind)
    for pair, reason in zip(pairs, [*cases, "no component"], strict=True):
        rows = pd.DataFrame(comparison_rows(pair))
        assert reason in rows.message[0]
        assert set(rows.agree) == {"not judged"}
        assert rows[["rms_pull", "max_pull"]].isna().all(axis=None)
    assert pairs[1].table.rms_difference.max() < NOISE
    figure = campaign_figure(pairs)
    save_figure(figure, tmp_path / "figure.png")
    assert sum(len(axes.texts) for axes in figure.axes) == len(pairs)


@pytest.mark.parametrize(
    ("currents", "message"),
    [({"ful": 1}, "not one of the models"), ({"full": 0}, "other than 0"), ({"full": "a"}, "full")],
)
def test_bad_currents_are_refused(models, currents, message):
    with pytest.raises(hf.InputError, match=message):
        compare_models(models, currents)


def test_a_path_is_no_model_and_currents_need_names(models):
    with pytest.raises(hf.InputError, match=r"models\['other'\] is a str.*load_model"):
        against_full(models, "model.nc")
    with pytest.raises(hf.InputError, match="currents by name"):
        against_full(models, models["half"], [200, 100])
    assert against_full(models, models["half"], pd.Series({"full": 2, "other": 1})).scale == 2


@pytest.fixture(scope="module")
def only_bz():
    """Two surveys of Bz alone that agree, and one of a magnet that has changed."""
    changed = fitted(7, lambda points: magnet(points) + 10 * steel(points), read="z")
    return {"one": fitted(4, read="z"), "same": fitted(6, read="z"), "changed": changed}


@pytest.mark.slow
@pytest.mark.parametrize(("turn", "component"), [("y 90deg", "Bx"), ("y 35deg, z 1rad", "Bz'")])
def test_placed_surveys_are_compared_in_what_they_read(only_bz, turn, component, tmp_path):
    currents = dict.fromkeys(only_bz, 1)
    placed = {}
    for name, model in only_bz.items():
        model.placed(rotation="z 10deg").placed((1, 2, 3), turn).save(tmp_path / "model.nc")
        placed[name] = hf.load_model(tmp_path / "model.nc")
    pairs = compare_models(placed, currents)
    assert [pair.agree for pair in pairs] == [True, False, False]
    for pair, upright in zip(pairs, compare_models(only_bz, currents), strict=True):
        assert pair.components == (component,)
        assert pair.table.rms_pull.item() == pytest.approx(upright.table.rms_pull.item(), rel=0.3)
    save_figure(campaign_figure(pairs), tmp_path / "figure.png")


@pytest.mark.parametrize(
    ("first", "second", "origin", "turn", "shared"),
    [
        ("Bz", "Bz", (0, 0, 0), "y 90deg", ""),
        ("Bz", "Bz", (0, 0, 0), "y 2mrad", ""),
        ("Bx", "Bz", (0, 0, 0), "y 90deg", "Bx"),
        ("Bx By Bz", "Br Btheta Bz", (0, 0, 0), "y 20deg", "Bx By Bz"),
        ("Bx By Bz", "Br Bz", (0, 0, 0), "y 90deg", "Bz' Br'"),
        ("Br Bz", "Br Bz", (0, 0, 0.01), "z 20deg", "Bz Br"),
        ("Br Bz", "Br Bz", (0.01, 0, 0), None, "Bz"),
        ("Bx By", "Bx By", (0, 0, 0), "z 20deg, y 30deg, z 40deg", "Bz'"),
        ("|B|", "Bx By Bz", (0, 0, 0), "y 20deg", "|B|"),
    ],
)
def test_components_are_shared_by_direction_and_not_by_name(
    models, first, second, origin, turn, shared
):
    one = replace(models["full"], measured=tuple(first.split()))
    other = replace(models["full"], measured=tuple(second.split())).placed(origin, turn)
    assert shared_components(one, other).labels == tuple(shared.split())


def test_surveys_with_other_coils_powered_are_not_one_field_at_two_scales():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    noise = np.random.default_rng(1).normal(0, NOISE, (2, 200, 3))
    fields = {"main": magnet(points), "both": magnet(points) + points * [-1, -1, 2]}
    models = {
        name: hf.fit(hf.make_survey(points, field + own))
        for (name, field), own in zip(fields.items(), noise, strict=True)
    }
    for currents in None, {"main": 100, "both": 100}:
        [pair] = compare_models(models, currents)
        assert pair.agree is None and "not one field at two scales" in pair.message
        assert pair.table.rms_pull.isna().all() and pair.table.rms_difference.max() > 0.05
