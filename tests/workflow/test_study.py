"""What a finished study holds, and the ways to start one."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import helifield as hf
from helifield.files import FORMAT_VERSIONS, load_dataset

pytestmark = pytest.mark.slow  # Every test here needs the run of `finished`.


def table(project, name):
    return pd.read_csv(project.results / f"tables/{name}.csv")


def test_the_summary_agrees_with_a_direct_comparison(finished):
    summary = table(finished, "summary").set_index(["solenoid", "model", "variant"])
    assert list(summary.index) == [
        ("A", "helical", "nominal"),
        ("B", "auto", "nominal"),
        *(("C", "combined", variant) for variant in ("nominal", "half", "noise_1e-3")),
    ]
    truth = load_dataset(finished.results / "fields/C/dense.nc")
    coil = hf.Solenoid(length=3, inner_radius=0.2, pitch=0.1, current=1000, handedness="left")
    model = hf.load_model(finished.results / "models/C/combined/nominal.nc")
    axes = truth.r.values, truth.theta.values, truth.z.values
    residual = (coil.field_on_grid(*axes) - model.field_on_grid(*axes)) * 1e4
    row = summary.loc["C", "combined", "nominal"]
    assert row.max_Bz_G == pytest.approx(float(abs(residual.Bz).max()), rel=1e-5)
    assert row.rms_Br_G == pytest.approx(float((residual.Br**2).mean() ** 0.5), rel=1e-5)
    # The helical terms took the left hand from the coil.
    assert row.max_ppm < 10


def test_fitted_coefficients_meet_the_closed_form(finished):
    first = table(finished, "coefficients").iloc[0]
    assert first.difference_G < 1e-3 * first.closed_form_G


def test_a_sweep_finds_the_noise_at_which_the_error_passes_a_limit(finished):
    quiet, loud = table(finished, "sweeps").itertuples()
    assert (quiet.value, loud.value, loud.seeds) == (1e-8, 1e-6, 3)
    assert loud.best_seed_ppm < loud.max_ppm < loud.worst_seed_ppm
    # Least squares leaves about noise * sqrt(terms / readings) in the field.
    assert loud.rms_Bz_G == pytest.approx(0.01 * (13 / 1296) ** 0.5, rel=0.5)
    # This model has no terms for the coil's ends, which its uncertainty knows nothing of.
    assert not quiet.covered
    assert loud.pull < quiet.pull
    limit = table(finished, "limits").set_index("limit_ppm").loc[10]
    assert limit.over_limit == "from"
    assert quiet.max_ppm < 10 < loud.max_ppm
    assert quiet.value < limit.value < loud.value


def test_published_figures_stand_beside_ours_with_their_caveat(finished):
    ours, theirs = table(finished, "published").itertuples()
    errors = load_dataset(finished.results / "validations/A/helical/nominal.nc")
    assert ours.std_Br_G == pytest.approx(1e4 * float(errors.Br.std()), rel=1e-4)
    assert (theirs.std_Btheta_G, theirs.data) == (2, "Other data. Made up.")


def test_other_coils_get_the_papers_claims_only_on_request(project):
    assert not (project.results / "tables/claims.csv").exists()
    assert project.jobs("results/tables/claims.csv") == {"tables/claims"}
    assert set(table(project, "claims").verdict) == {"not judged"}


def test_every_netcdf_file_says_what_made_it(finished):
    files = list(finished.results.rglob("*.nc"))
    assert len(files) > 20
    for file in files:
        dataset = load_dataset(file)
        assert dataset.attrs["format_version"] == FORMAT_VERSIONS.get(dataset.attrs["kind"], 1)
        assert dataset.attrs["helifield_version"] == hf.__version__
        assert {"source", "file"} & json.loads(dataset.attrs["parameters"]).keys()
        assert all("units" in values.attrs for values in dataset.variables.values())


def test_every_job_leaves_a_log_and_a_benchmark(finished):
    for job in finished.ran:
        assert "Used: " in (finished.results / f"logs/{job}.log").read_text()
        assert (finished.results / f"benchmarks/{job}.tsv").is_file()


def test_a_survey_file_becomes_a_model_a_report_and_a_map(finished):
    folder = finished.results / "surveys/mapped"
    assert hf.load_model(folder / "model.nc").region.z_max < 0.15
    assert 0.201 in set(hf.load_model(folder / "model.nc").geometry.drawn.round(6))
    assert "<html" in (folder / "report.html").read_text()
    assert "nX=3 nY=3 nZ=4" in (folder / "maps/tracking.txt").read_text()
    rows = np.loadtxt(folder / "maps/tracking.txt", skiprows=4)  # turned over, at half the current
    surveyed = hf.load_model(folder / "model.nc").field(
        rows[:, :3] * [-1e-3, 1e-3, -1e-3] + [0, 0, 1]
    )
    assert rows[:, 3:6] == pytest.approx(surveyed * [-0.5, 0.5, -0.5], abs=1e-9)
    assert float(hf.read_survey(folder / "maps/chosen.h5").z.max()) == pytest.approx(0.09)
    assert "withheld" in set(table(finished, "surveys").readings)
    model, last = hf.load_model(folder / "model.nc"), table(finished, "surveys").iloc[-1, -2:]
    assert last.to_dict() == {"accuracy_G": pytest.approx(model.accuracy * 1e4), "trusted": True}
    assert "gain" in model.budget([0, 0, 0]).source


def test_a_campaign_finds_a_wrong_current(finished):
    rows = table(finished, "campaign_coil").set_index("component")
    assert list(rows.index) == ["Bx", "By", "Bz"]
    row = rows.loc["Bz"]
    assert (row["first"], row.second, row.agree) == ("mapped", "inner", "no")
    assert row.scale == pytest.approx(4000 / 3996)
    assert abs(row.fitted_scale - 1) < 3 * row.fitted_scale_sigma
    assert row.rms_difference_G == pytest.approx(0.93, rel=0.15)  # a thousandth of the field
    assert "The models differ" in (finished.results / "logs/tables/campaign_coil.log").read_text()


def test_both_snakefiles_run_the_same_rules(project, finished):
    """The standard one accepts the other's results, and would make them by the same jobs."""
    standard = "--snakefile", "workflow/Snakefile"
    assert project.planned(*standard) == set()
    assert project.planned(*standard, "--forceall") == finished.ran
    changed = project.planned(*standard, "--config", "solenoids={C: {noise: {seeds: 4}}}")
    assert changed == {"ensemble/C/combined/noise_1e-3", "tables/noise"}
    profiles = (project.folder / top / "profiles/default/config.yaml" for top in (".", "workflow"))
    assert len({file.read_text() for file in profiles}) == 1


def test_the_report_holds_every_figure_and_table_with_a_caption(project):
    project.snakemake("--report", "report.html")
    page = (project.folder / "report.html").read_text()
    results = json.loads(re.search(r"var results = (\{.+\});", page)[1]).values()
    files = [*project.results.glob("figures/*.png"), *project.results.glob("tables/*")]
    assert {entry["name"] for entry in results} == {file.name for file in files} | {"report.html"}
    assert all(len(entry["caption"]) > 50 for entry in results)
    categories = json.loads(re.search(r"var categories = (\{.+\});", page)[1])
    for name in "ABC":
        assert f"results/figures/{name}_fit.png" in categories[f"Solenoid {name}"]["Other"]
    assert not re.search(r"<(script|link)[^>]+(src|href)=.http", page)


def test_the_report_of_a_study_of_surveys_speaks_of_those(project):
    project.save(project.config() | {"solenoids": {}})
    project.snakemake("--report", "report.html")
    page = (project.folder / "report.html").read_text()
    opening = re.search(r"var workflow_desc = (.+)", page)[1]
    assert "read from files" in opening and "mapped" in opening and "The campaign" in opening
    assert "simulate" not in opening and "Pollack" not in opening


def test_a_configfile_is_a_whole_study(project):
    """It has surveys alone, and none of the solenoids of config/config.yaml join them."""
    (project.folder / "mine.yaml").write_text("surveys: {other: {file: survey.csv}}")
    jobs = project.planned("--configfile", "mine.yaml")
    assert jobs == {
        "read_survey/other",
        "fit_survey/other",
        "survey_numbers/other",
        "report_survey/other",
        "tables/surveys",
    }


def test_a_stage_is_a_target(project):
    jobs = project.planned("scans", "--forceall")
    assert jobs == {"simulate/A/sparse", "scan/A/helical"}
