"""Only what changed reruns, and all that changed does."""

import copy

import pytest
from PIL import Image

pytestmark = pytest.mark.slow  # Every test here needs the run of `finished`.


def starting(jobs, *prefixes):
    return {job for job in jobs if job.startswith(prefixes)}


def reversed_keys(value):
    if isinstance(value, dict):
        return {key: reversed_keys(value[key]) for key in reversed(value)}
    return value


def test_nothing_reruns_without_a_real_change(project):
    """The copy is at a new path, and its files are touched, reordered and saved by Windows."""
    config = reversed_keys(project.config())
    config["solenoids"]["C"]["noise"]["levels"] = [0.001]
    config["solenoids"]["A"]["source"]["current"] = 1000.0
    project.save(config)
    text = project.config_file.read_text()
    project.config_file.write_text(text, encoding="utf-8-sig", newline="\r\n")
    for pattern in ("src/**/*.py", "scripts/*.py", "survey.csv", "results/fields/*/*.nc"):
        for file in project.folder.glob(pattern):
            file.touch()
    assert "Nothing to be done" in project.snakemake("--cores", "2").stdout


def test_a_deleted_figure_reruns_only_its_plot(project):
    figure = project.results / "figures/A_scan.pdf"
    figure.unlink()
    assert project.jobs() == {"figures/A_scan"}
    assert figure.read_bytes().startswith(b"%PDF")


def test_a_style_reruns_only_the_figures(project, finished):
    style = project.folder / "thesis.mplstyle"
    style.write_text("figure.figsize: 5.5, 8\nsavefig.dpi: 100\n")
    project.save(project.config() | {"figures": {"style": style.name, "titles": False}})
    assert project.planned() == starting(finished.ran, "figures")
    figure = "results/figures/A_scan.png"
    assert project.jobs(figure) == {"figures/A_scan"}
    with Image.open(project.folder / figure) as image:
        assert image.width == 550
    project.edit(style.name)
    assert project.planned(figure) == set()
    style.write_text("font.size: 11\n")
    assert project.planned(figure) == {"figures/A_scan"}


def test_a_new_noise_level_reruns_only_its_own_branch(project):
    config = project.config()
    config["solenoids"]["C"]["noise"]["levels"].insert(0, 2.5e-4)
    project.save(config)
    assert project.jobs() == {
        "add_noise/C/noise_2.5e-4",
        *(f"{rule}/C/combined/noise_2.5e-4" for rule in ("fit", "validate", "ensemble")),
        "figures/C_noise",
        "tables/summary",
        "tables/noise",
    }
    assert "noise_2.5e-4" in (project.results / "tables/noise.csv").read_text()


def test_a_new_value_of_a_sweep_reruns_only_its_own_jobs(project):
    shown = {"tables/sweeps", "tables/limits", "figures/A_sweeps", "figures/A_sweep_pulls"}
    more = "noise: {values: [1e-6, 1e-7, 1e-8]}"
    new = "length: {values: [10], change: {source: {length: $value}}}"
    assert project.planned("--config", f"solenoids={{A: {{sweeps: {{{more}, {new}}}}}}}") == {
        *("sweep/A/helical/noise_1e-7", "sweep/A/helical/length_1e+1"),
        *("simulate/A/length_1e+1/sparse", "simulate/A/length_1e+1/dense", *shown),
    }


def test_new_seeds_rerun_only_the_noise_branch(project, finished):
    more = project.planned("--config", "solenoids={C: {noise: {seeds: 4}}}")
    assert more == {"ensemble/C/combined/noise_1e-3", "tables/noise"}
    other = project.planned("--config", "solenoids={C: {noise: {first_seed: 7}}}")
    assert other == {job for job in finished.ran if "noise" in job and "/A/" not in job} | {
        "tables/summary"
    }


def test_a_change_to_one_solenoid_leaves_the_others_alone(project, finished):
    config = project.config()
    config["solenoids"]["B"]["source"]["coils"][0]["current"] = 900
    project.save(config)
    own = {job for job in finished.ran if "/B" in job}
    assert len(own) == 8
    shared = {"tables/solenoids", "tables/summary", "figures/model_comparison"}
    assert project.planned() == own | shared


def test_two_settings_that_swap_values_rerun_the_fit(project):
    swap = "solenoids={C: {models: {combined: {cylindrical: {wavenumbers: 2, orders: 3}}}}}"
    jobs = project.planned("--config", swap)
    assert "fit/C/combined/nominal" in jobs
    assert not starting(jobs, "simulate", "add_noise", "fit/A", "fit/B")


def test_a_new_solenoid_gets_its_own_results_and_refits_nothing(project):
    config = project.config()
    config["solenoids"]["D"] = copy.deepcopy(config["solenoids"]["B"])
    project.save(config)
    assert project.planned() == {
        *("simulate/D/sparse", "simulate/D/dense", "fit/D/auto/nominal", "validate/D/auto/nominal"),
        *("figures/D_field", "figures/D_fit", "figures/D_validation", "figures/model_comparison"),
        *("figures/D_sagitta", "tables/solenoids", "tables/grids", "tables/summary"),
    }


def test_an_edit_to_the_plots_refits_nothing(project, finished):
    for file in (project.folder / "src/helifield/plots").rglob("*.py"):
        project.edit(file)
    assert project.planned() == starting(finished.ran, "figures", "report_survey")


def test_an_edit_to_a_reader_a_plot_or_a_track_refits_no_simulated_survey(project):
    project.edit("src/helifield/plots/style.py")
    project.edit("src/helifield/quantities/tracks.py")
    jobs = project.planned()
    assert "figures/B_sagitta" in jobs
    assert not starting(jobs, "fit", "read_survey/")

    project.edit("src/helifield/reading/formats/opera.py")
    jobs = project.planned()
    assert "read_survey/mapped" in jobs  # A user's file is read again, and so fitted again.
    assert not starting(jobs, "simulate/", "add_noise/", "fit/", "validate/")
    assert not starting(jobs, "scan/", "sweep/", "grow_series/", "ensemble/")


def test_an_edit_to_the_automatic_fit_refits_no_fixed_terms(project):
    project.edit("src/helifield/fitting/fit.py")
    project.edit("src/helifield/fitting/settings.py")
    fits = starting(project.planned(), "fit", "scan/", "sweep/", "grow_series/", "ensemble/")
    assert fits == {"fit/B/auto/nominal", "fit_survey/mapped", "fit_survey/inner"}


def test_an_edit_to_the_simulator_reruns_all_that_depends_on_it(project, finished):
    """That includes the fit of a user's survey, which may start from a design."""
    project.edit("src/helifield/sources/ideal/integration.py")
    untouched = {"read_survey/mapped", "read_survey/inner", "tables/grids"}
    assert project.planned() == finished.ran - untouched


def test_an_edit_to_one_script_reruns_its_rule(project):
    project.edit("scripts/scan.py")
    assert project.planned() == {"scan/A/helical", "figures/A_scan"}


def test_an_edited_survey_file_reruns_only_its_own_steps(project):
    project.edit("survey.csv")
    steps = "read_survey", "fit_survey", "survey_numbers", "report_survey"
    assert project.planned() == {
        *(f"{rule}/{survey}" for rule in steps for survey in ("mapped", "inner")),
        *("tables/numbers", "figures/numbers"),
        *("export_map/mapped/tracking.txt", "export_map/mapped/chosen.h5"),
        *("tables/surveys", "tables/campaign_coil", "figures/campaign_coil"),
    }


def test_a_new_current_refits_nothing(project):
    jobs = project.planned("--config", "surveys={inner: {current: 4000}}")
    assert jobs == {f"{a}/{b}" for a in ("tables", "figures") for b in ("campaign_coil", "numbers")}


def test_a_new_limit_refits_nothing(project):
    jobs = project.planned("--config", "surveys={inner: {limits: {peak: {min: 0.09}}}}")
    assert jobs == {
        "survey_numbers/inner",
        "report_survey/inner",
        "tables/numbers",
        "figures/numbers",
    }


def test_to_skip_a_report_reruns_nothing(project):
    (project.results / "surveys/inner/report.html").unlink()
    assert not project.planned("--config", "surveys={inner: {report: false, check: true}}")
