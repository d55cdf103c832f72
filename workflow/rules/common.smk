# The checked config, the files of each stage, and what all rules share.

import json
import math
import os
import re
import sys
from pathlib import Path

from helifield.errors import InputError
from helifield.study.checks.circuits import map_files
from helifield.study.dependencies import code_hash, fits_fixed_terms
from helifield.study.loading import load_study
from helifield.study.products import paths
from helifield.study.products.circuits import (
    maps_to_prepare,
    model_paths,
    points_paths,
    points_to_read,
)
from helifield.study.products.figures import list_figures
from helifield.study.products.tables import list_tables

try:
    study = load_study(*config_layers())
except InputError as error:
    sys.exit(f"Error: {error}")
# A new object, since the old one may belong to a workflow that imports this one.
config = study.config

FIGURES = {figure.name: figure for figure in list_figures(study)}
TABLES = {table.name: table for table in list_tables(study)}
MAPS = {
    (survey, paths.map_name(study, survey, export)): export
    for survey, entry in study.surveys.items()
    for export in entry["exports"]
}
PREPARED = maps_to_prepare(study)
POINTS = points_to_read(study)
STAGES = {
    "fields": [
        paths.FIELD.format(solenoid=solenoid, grid=grid)
        for solenoid in study.solenoids
        for grid in study.fields(solenoid)
    ],
    "models": paths.run_paths(paths.MODEL, study.runs()),
    "scans": [
        path for solenoid in study.solenoids for path in paths.scan_paths(study, solenoid).values()
    ],
    "validations": paths.run_paths(paths.VALIDATION, study.runs()),
    "ensembles": paths.run_paths(paths.ENSEMBLE, study.noisy_runs()),
    "sweeps": paths.run_paths(paths.TRIALS, study.swept_runs()),
    "surveys": [
        *expand(paths.SURVEY_MODEL, survey=study.surveys),
        *expand(paths.SURVEY_NUMBERS, survey=study.surveys),
        *expand(paths.SURVEY_REPORT, survey=study.reported_surveys()),
        *(paths.SURVEY_MAP.format(survey=survey, map=name) for survey, name in MAPS),
    ],
    "tables": expand(
        [paths.TABLE, paths.TABLE_PAGE],
        name=[table.name for table in TABLES.values() if table.by_default],
    ),
    "figures": expand([paths.PNG, paths.PDF], name=FIGURES),
}


def one_of(names):
    """A wildcard constraint that allows these names only."""
    return "|".join(map(re.escape, sorted(set(names)))) or "(?!)"


wildcard_constraints:
    solenoid=one_of(study.solenoids),
    grid=one_of(
        [*config["grids"], *(name for one in study.solenoids for name in study.fields(one))]
    ),
    model=one_of(run.model for run in study.runs()),
    variant=one_of(run.variant for run in (*study.runs(), *study.swept_runs())),
    survey=one_of(study.surveys),
    prepared=one_of(PREPARED),
    points=one_of(POINTS),
    map=one_of(name for _, name in MAPS),


def job(script, settings):
    """A rule's params: its settings, from its wildcards, and a hash of all the code that it runs.

    One JSON text, because Snakemake overlooks two params that swap values, and not a new order.
    """

    def code(wildcards):
        fixed_terms = fits_fixed_terms(settings(**wildcards))
        return code_hash(HOME / "scripts" / f"{script}.py", fixed_terms)

    return {
        "settings": lambda wildcards: json.dumps(settings(**wildcards), sort_keys=True),
        "code": code,
        "script": script,
    }


def of_kind(things, kind):
    """A wildcard constraint for the figures or tables that one script makes."""
    return one_of(name for name, thing in things.items() if thing.kind == kind)


def names(wildcards):
    """A job's solenoid and variant."""
    return wildcards.solenoid, wildcards.get("variant", "nominal")


def field_file(wildcards):
    return paths.field_path(study, *names(wildcards))


def survey_file(wildcards):
    return paths.survey_path(study, *names(wildcards))


def truth_file(wildcards):
    return paths.truth_path(study, *names(wildcards))


def source_files(wildcards):
    """The prepared map of a job's source, if that is one."""
    return model_paths(study.entry(*names(wildcards))["source"])


def design_files(wildcards):
    """The prepared maps of the design that a job's model starts from."""
    return model_paths(study.fit_settings(**wildcards)["recipe"].get("auto", {}).get("design"))


def map_sources(wildcards):
    return [local(file) for file in map_files(PREPARED[wildcards.prepared])]


def survey_sources(wildcards):
    """A user's files. `local` keeps a module's `prefix:` off their paths."""
    return [local(os.path.expanduser(file)) for file in study.survey_files(wildcards.survey)]


def warn_of_old_reports():
    """Name each report that is older than its model, as `report: false` can leave one."""
    for survey in study.surveys:
        page = Path(paths.SURVEY_REPORT.format(survey=survey))
        model = Path(paths.SURVEY_MODEL.format(survey=survey))
        if study.takes_step(survey, "report") or not (page.is_file() and model.is_file()):
            continue
        if page.stat().st_mtime < model.stat().st_mtime:
            print(
                f"Warning: {page} is an old file, and not the report of this model. Delete it, or "
                "ask for the report again.",
                file=sys.stderr,
            )


def export_settings(survey, map):
    return study.export_settings(survey, MAPS[survey, map])


include: "resources.smk"
