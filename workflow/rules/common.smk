# The checked config, the files of each stage, and what all rules share.

import atexit
import json
import math
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

from helifield.errors import InputError
from helifield.study import products
from helifield.study.checks import load_study
from helifield.study.dependencies import code_hash
from helifield.study.location import CONFIG, local_or_bundled

STARTED = time.time()
SCRIPTS = Path(workflow.basedir) / "scripts"

# The `configfile:` directive would merge a user's study with the paper's, and let YAML guess types.
try:
    study = load_study(
        workflow.overwrite_configfiles or [local_or_bundled(CONFIG)],
        workflow.config_settings.config,
    )
except InputError as error:
    sys.exit(f"Error: {error}")
config.clear()
config.update(study.config)

FIGURES = {figure.name: figure for figure in products.figures(study)}
TABLES = {table.name: table for table in products.tables(study)}
MAPS = {
    (survey, products.map_name(study, survey, export)): export
    for survey, entry in study.surveys.items()
    for export in entry["exports"]
}
STAGES = {
    "fields": [
        products.FIELD.format(solenoid=solenoid, grid=grid)
        for solenoid in study.solenoids
        for grid in study.grids(solenoid)
    ],
    "models": products.paths(products.MODEL, study.runs()),
    "scans": [
        path
        for solenoid in study.solenoids
        for path in products.scan_paths(study, solenoid).values()
    ],
    "validations": products.paths(products.VALIDATION, study.runs()),
    "ensembles": products.paths(products.ENSEMBLE, study.noisy_runs()),
    "surveys": [
        *expand([products.SURVEY_MODEL, products.SURVEY_REPORT], survey=study.surveys),
        *(products.SURVEY_MAP.format(survey=survey, map=name) for survey, name in MAPS),
    ],
    "tables": expand([products.TABLE, products.TABLE_PAGE], name=TABLES),
    "figures": expand([products.PNG, products.PDF], name=FIGURES),
}

# Snakemake sets the threads of OpenMP and BLAS for each job, but not those of numba.
shell.prefix("set -euo pipefail; export NUMBA_NUM_THREADS=$OMP_NUM_THREADS MPLBACKEND=agg;")

# Cluster jobs that share numba's cache over a network file system can crash.
if workflow.remote_exec and "NUMBA_CACHE_DIR" not in os.environ:
    os.environ.update(NUMBA_CACHE_DIR=tempfile.mkdtemp(prefix="helifield-numba-"))
    atexit.register(shutil.rmtree, os.getenv("NUMBA_CACHE_DIR"), ignore_errors=True)


def one_of(names):
    """A wildcard constraint that allows these names only."""
    return "|".join(map(re.escape, sorted(set(names)))) or "(?!)"


wildcard_constraints:
    solenoid=one_of(study.solenoids),
    grid=one_of(config["grids"]),
    model=one_of(run.model for run in study.runs()),
    variant=one_of(run.variant for run in study.runs()),
    survey=one_of(study.surveys),
    map=one_of(name for _, name in MAPS),


def job(script, settings):
    """A rule's params: its settings, from its wildcards, and a hash of all the code that it runs.

    One JSON text, because Snakemake overlooks two params that swap values, and not a new order.
    """
    return {
        "settings": lambda wildcards: json.dumps(settings(**wildcards), sort_keys=True),
        "code": code_hash(SCRIPTS / f"{script}.py"),
        "script": script,
    }


def of_kind(things, kind):
    """A wildcard constraint for the figures or tables that one script makes."""
    return one_of(name for name, thing in things.items() if thing.kind == kind)


def survey_file(wildcards):
    variant = wildcards.get("variant", "nominal")
    return products.survey_path(study, wildcards.solenoid, variant)


def truth_file(wildcards):
    return products.truth_path(study, wildcards.solenoid)


def survey_sources(wildcards):
    return [Path(file).expanduser() for file in study.survey_files(wildcards.survey)]


def export_settings(survey, map):
    return study.export_settings(survey, MAPS[survey, map])


def stop_rate_limit():
    """Local jobs need no limit on their rate, and Snakemake has no option to lift it.

    The limiter adds a recurring timer for each finished job, and these come to cost a tenth of the
    study's time.
    """
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


def remove_abandoned_files():
    """Delete the scratch files of jobs that were killed before this run began."""
    for file in Path("results").rglob(".partial-*"):
        if file.stat().st_mtime < STARTED:
            file.unlink(missing_ok=True)


include: "resources.smk"
