"""`helifield fit` saves its model at once, and its later steps can be skipped or interrupted."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli import results
from helifield.cli.main import main
from helifield.files import load_dataset
from helifield.fitting.fit import check_fit, fit_survey
from helifield.fitting.inputs.options import Options
from helifield.fitting.progress import Progress
from helifield.study.tables.surveys import survey_rows
from helifield.surveys.residuals import residual_summary

EXAMPLE = Path(__file__).parents[2] / "examples/survey.csv"
OLD_REPORT = "model.html is an old file, and not the report of this model"


@pytest.fixture(autouse=True)
def survey_with_an_outlier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    points = random.uniform(-0.1, 0.1, (300, 3))
    field = random.normal([0, 0, 1] + points * [-0.01, -0.01, 0.02], 1e-5)
    field[7, 2] += 0.0123
    np.savetxt("survey.dat", np.hstack([points, field]), header="x[m] y[m] z[m] Bx[T] By[T] Bz[T]")


def fit(*options, survey="survey.dat"):
    words = ["fit", str(survey), "-o", "model.nc", *options]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def recorded(key):
    return json.loads(load_dataset("model.nc").attrs["parameters"])[key]


def interrupt(*arguments, **options):
    raise KeyboardInterrupt


def test_an_interrupted_check_leaves_the_first_model(monkeypatch):
    monkeypatch.setattr(results, "check_fit", interrupt)
    Path("model.html").write_text("old")
    result = fit()
    assert result.exit_code == 130
    assert "Interrupted. model.nc holds the model and its verdict, not checked" in result.stderr
    assert OLD_REPORT in result.stderr
    assert "Wrote model.nc" in result.stdout
    verdict = hf.load_model("model.nc").verdict
    assert "can be trusted" in verdict and verdict in result.stdout
    assert recorded("check") is False


def test_an_interrupted_report_leaves_the_checked_model(monkeypatch):
    monkeypatch.setattr("helifield.plots.report.page.write_report", interrupt)
    result = fit()
    assert result.exit_code == 130
    assert "Check: " in result.stderr and "Report: " in result.stderr
    assert "its verdict, checked on withheld readings" in result.stderr
    assert recorded("check") is True
    assert {file.name for file in Path().iterdir()} == {"survey.dat", "model.nc"}


def test_without_the_check_the_report_has_residuals_and_outliers():
    Path("model.html").write_text("old")
    result = fit("--no-check")
    assert result.exit_code == 0
    assert "Check: " not in result.stderr and OLD_REPORT not in result.stderr
    page = Path("model.html").read_text()
    assert "<th>Fitted</th>" in page and "<th>Withheld</th>" not in page
    assert "Nothing was withheld to check this fit" in page and "too few points" not in page
    outliers = page.partition('id="outliers"')[2].partition("</section>")[0]
    assert "<td>123" in outliers


def test_an_old_report_is_kept_but_disowned():
    assert OLD_REPORT not in fit("--no-report").stderr
    assert not Path("model.html").exists()
    Path("model.html").write_text("old")
    result = fit("--no-report", "--no-check")
    assert result.exit_code == 0 and OLD_REPORT in result.stderr
    assert Path("model.html").read_text() == "old"


def test_the_check_adds_only_the_withheld_readings():
    quiet = Progress(shown=False)
    fitted = fit_survey(hf.read_survey("survey.dat"), Options.of(), quiet)
    unchecked = fitted.residuals()
    model, checked = check_fit(fitted, quiet)
    np.testing.assert_array_equal(model.coefficients, fitted.model.coefficients)
    withheld = [name for name in checked if name.startswith("withheld_")]
    assert unchecked.drop_vars(withheld).identical(checked.drop_vars(withheld))

    rows = {row["readings"]: row for row in survey_rows(fitted.model, residual_summary(unchecked))}
    assert rows["fitted"]["rms_Bz_G"] == pytest.approx(0.1, rel=0.2)
    assert np.isnan(rows["withheld"]["rms_Bz_G"])


def test_a_lag_shows_in_the_budget():
    options = ["--mapper", "lag=50um", "--z-min", "0.2", "--no-check", "--no-report"]
    result = fit(*options, survey=EXAMPLE)
    assert recorded("mapper") == {"lag": 5e-5}
    assert "\n  lag " in result.stdout.partition("Uncertainty by source")[2]


def test_a_lag_is_refused_without_passes():
    result = fit("--mapper", "lag=50um")
    assert result.exit_code == 1 and "the survey has no passes" in result.stderr
    assert not Path("model.nc").exists()
