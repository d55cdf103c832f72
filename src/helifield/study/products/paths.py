"""Where each of a study's results is kept."""

from collections.abc import Iterable

from helifield.export.formats import SUFFIXES
from helifield.study.plan import NOMINAL, Run, Study

FIELD = "results/fields/{solenoid}/{grid}.nc"
NOISY = "results/noisy/{solenoid}/{variant}.nc"
MODEL = "results/models/{solenoid}/{model}/{variant}.nc"
VALIDATION = "results/validations/{solenoid}/{model}/{variant}.nc"
ENSEMBLE = "results/ensembles/{solenoid}/{model}/{variant}.nc"
SCAN = "results/scans/{solenoid}/{model}.nc"
TRIALS = "results/sweeps/{solenoid}/{model}/{variant}.csv"
SIZES = "results/sizes/{solenoid}/{series}.csv"
TABLE = "results/tables/{name}.csv"
TABLE_PAGE = "results/tables/{name}.html"
PNG = "results/figures/{name}.png"
PDF = "results/figures/{name}.pdf"
PREPARED = "results/designs/{prepared}.nc"
POINTS = "results/points/{points}.nc"
SURVEY = "results/surveys/{survey}/survey.nc"
SURVEY_MODEL = "results/surveys/{survey}/model.nc"
SURVEY_RESIDUALS = "results/surveys/{survey}/residuals.nc"
SURVEY_REPORT = "results/surveys/{survey}/report.html"
SURVEY_NUMBERS = "results/surveys/{survey}/numbers.csv"
SURVEY_MAP = "results/surveys/{survey}/maps/{map}"


def run_path(pattern: str, run: Run) -> str:
    """A run's result of one kind, such as MODEL."""
    return pattern.format(**run._asdict())


def run_paths(pattern: str, runs: Iterable[Run]) -> list[str]:
    return [run_path(pattern, run) for run in runs]


def field_path(study: Study, solenoid: str, variant: str = NOMINAL) -> str:
    """The true field at a variant's survey points."""
    grid = study.field_name(solenoid, variant, "fit_grid")
    return FIELD.format(solenoid=solenoid, grid=grid)


def survey_path(study: Study, solenoid: str, variant: str = NOMINAL) -> str:
    """The simulated readings that a variant is fitted to."""
    settings = study.survey_settings(solenoid, variant)
    if "noise" in settings or "errors" in settings:
        return NOISY.format(solenoid=solenoid, variant=variant)
    return field_path(study, solenoid, variant)


def truth_path(study: Study, solenoid: str, variant: str = NOMINAL) -> str:
    """The field that a variant's models are judged against."""
    grid = study.field_name(solenoid, variant, "validation_grid")
    return FIELD.format(solenoid=solenoid, grid=grid)


def scan_paths(study: Study, solenoid: str) -> dict[str, str]:
    """Each scan of a solenoid, by its model's name, in the order of the models."""
    scans = study.solenoids[solenoid]["scans"]
    scanned = [model for model in study.models(solenoid) if model in scans]
    return {model: SCAN.format(solenoid=solenoid, model=model) for model in scanned}


def size_paths(study: Study, solenoid: str) -> list[str]:
    """The table of each of a solenoid's growing series."""
    return [SIZES.format(solenoid=solenoid, series=series) for series in study.series(solenoid)]


def map_name(study: Study, survey: str, export: str) -> str:
    """An exported map's file name, which ends as its format requires."""
    entry = study.surveys[survey]["exports"][export]
    return export + SUFFIXES[entry["format"]]
