"""Findings are data, and a model that is not to be trusted says so."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import helifield as hf

DATA = Path(__file__).parents[1] / "fitting" / "data"
INPUTS = Path(__file__).parents[1] / "reading" / "inputs"


def test_an_untrusted_model_says_so_wherever_it_is_used(tmp_path):
    with pytest.warns(hf.FitWarning):
        hf.fit(hf.read_survey(INPUTS / "halbach_probe_turned.csv")).save(tmp_path / "model.nc")
    with pytest.warns(hf.FitWarning, match="Do not trust"):
        model = hf.load_model(tmp_path / "model.nc")
    assert not model.trusted
    assert (model.findings[0].kind, model.findings[0].severity) == ("swapped_columns", "fault")
    assert "Do not trust" in repr(model) and "Do not trust" in model.describe()[0]
    middle = model.region.middle
    for use in model.field, model.uncertainty, model.gradient, lambda p: model.homogeneity(p, 0.01):
        with pytest.warns(hf.FitWarning, match="Do not trust") as caught:
            use(middle)
        assert caught[0].filename == __file__


@pytest.mark.slow
def test_no_number_depends_on_a_sentence(fitted, loop, bore):
    model = fitted(loop((1e-3, 0, 0)).field, bore(), read="|B|")
    findings = tuple(replace(each, statement="", advice="") for each in model.findings)
    silent = replace(model, warnings=(), notes=(), verdict="", findings=findings)
    assert silent.homogeneity([0, 0, 0], 0.02) == model.homogeneity([0, 0, 0], 0.02)
    np.testing.assert_array_equal(silent.solenoid().offset, model.solenoid().offset)
    assert silent.accuracy == model.accuracy


@pytest.mark.slow
def test_the_accuracy_holds_the_error_on_withheld_readings(loop, bore):
    points = bore(planes=13)
    values = loop().field(points) + np.random.default_rng(0).normal(0, 1e-7, points.shape)
    with pytest.warns(hf.FitWarning):
        model, residuals = hf.fit_and_check(hf.make_survey(points, values))
    misses = [residuals[name] - residuals[f"withheld_{name}"] for name in ("Br", "Btheta", "Bz")]
    assert model.accuracy >= 0.99 * np.sqrt(np.nanmean(np.square(misses)))


def test_the_sentences_of_format_2_become_findings_with_the_same_numbers():
    """Each expected figure is what the release that wrote the file gives."""
    model = hf.load_model(DATA / "modulus_v2.nc")
    assert model.measured == ("|B|",) and model.trusted
    assert [str(each) for each in model.findings] == [*model.warnings, *model.notes]
    assert model.homogeneity([0, 0, 0], 0.05) == pytest.approx(
        (10000.32496855404, 3.862367262525606), rel=1e-6
    )
    assert f"{model.accuracy / 1e-4:.3g} G in Bx" in model.verdict
    with pytest.warns(hf.FitWarning, match="Do not trust"):
        model = hf.load_model(DATA / "untrusted_v2.nc")
    assert not model.trusted and model.findings[0].severity == "fault"
    with pytest.warns(hf.FitWarning):
        assert model.budget([0, 0, 0]).source.values.tolist() == ["unsplit", "misfit"]


def test_format_3_with_a_declared_mapper():
    """B = (0.05 + 0.01 x, -0.01 y, 0) T, read by sensors whose offsets are good to 1 G."""
    model = hf.load_model(DATA / "mapper_v3.nc")
    assert model.field([0.02, 0, 0])[0] == pytest.approx(0.0502, abs=1e-6)
    np.testing.assert_allclose(model.budget([0, 0, 0]).sel(source="offset"), 1e-4)
