"""Interrupted runs, damaged files and bad configs."""

import signal

import pytest

pytestmark = pytest.mark.slow  # Every test here needs the run of `finished`.

# Python loads this into every job. Half-way through writing a model, it kills the whole run.
KILLER = """
import os, signal, sys

def die(descriptor):
    os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
    os.killpg(0, signal.SIGKILL)

if sys.orig_argv[-1].endswith(".fit.py"):
    os.fsync = die
"""


def test_a_run_killed_in_a_write_ends_as_an_undisturbed_one(project, finished):
    model = project.results / "models/C/combined/half.nc"
    model.unlink()
    killer = project.folder / "src/sitecustomize.py"
    killer.write_text(KILLER)
    assert project.snakemake("--cores", "2", check=False).returncode == -signal.SIGKILL
    assert list(model.parent.glob(".partial-*"))
    assert not model.exists()

    killer.unlink()
    project.snakemake("--unlock")
    assert "fit/C/combined/half" in project.jobs()
    assert project.agrees_with(finished)


def test_results_do_not_depend_on_the_cores(project, finished):
    targets = ["results/models/C/combined/nominal.nc", "results/validations/B/auto/nominal.nc"]
    jobs = project.jobs(*targets, "--forceall", "--cores", "1")
    jobs |= project.jobs("results/fields/A/dense.nc", "--force", "--set-threads", "simulate=2")
    assert {"simulate/A/dense", "simulate/B/dense", "fit/B/auto/nominal"} <= jobs
    assert project.agrees_with(finished)
    assert '"numba": 2' in (project.results / "logs/simulate/A/dense.log").read_text()
    assert '"numba": 1' in (project.results / "logs/simulate/B/dense.log").read_text()


def test_a_truncated_result_is_named(project):
    scan = project.results / "scans/A/helical.nc"
    scan.write_bytes(scan.read_bytes()[:2000])
    done = project.snakemake("--cores", "2", check=False)
    assert done.returncode == 1
    assert "results/scans/A/helical.nc: not a whole netCDF file" in done.stdout
    assert "Traceback" not in done.stdout


def test_a_bad_config_stops_the_run_before_any_job(project):
    done = project.snakemake("--cores", "2", "--config", "grids={dense: {r: [0.2]}}", check=False)
    assert done.returncode == 1
    *_, message = done.stdout.splitlines()
    assert message.startswith("Error: config/config.yaml and --config: solenoids.A: grid 'dense'")
    assert "Traceback" not in done.stdout
    assert "Building DAG" not in done.stdout
