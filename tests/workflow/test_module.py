"""The workflow inside another, and under a Snakemake whose insides have changed."""

import json
import re
import subprocess
import sys
import sysconfig
import threading
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest
import yaml

ROOT = Path(__file__).parents[2]
CONFIG = """
grids:
  few: {r: [0.05, 0.1], theta: {count: 4}, z: {first: -0.1, last: 0.1, count: 3}}
solenoids:
  mine:
    source: {length: 20, inner_radius: 0.2, pitch: 1e-2, current: 1000}
    fit_grid: few
    validation_grid: few
surveys:
  mapped: {file: survey.csv}
"""
FITTED = """
grids:
  few: {r: [0.02, 0.04], theta: {count: 5}, z: {first: -0.1, last: 0.1, count: 8}}
solenoids:
  mine:
    source: {length: 20, inner_radius: 0.2, pitch: 0.1, current: 1000}
    fit_grid: few
    validation_grid: few
    models:
      helical: {helical: {wavenumbers: 1, orders: 2}}
"""
PARENT = """
from helifield.study import SNAKEFILE

configfile: "parent.yaml"

rule parents_default:
    input:
        "one/results/tables/solenoids.csv",
        "one/results/surveys/mapped/survey.nc",
        "two/results/tables/grids.csv",
    output: "seen.txt"
    params: names=sorted(config["study"])
    shell: "echo {params.names} > {output}"

module first:
    snakefile: SNAKEFILE
    config: config["study"]
    prefix: "one"

use rule * from first as first_*

module second:
    snakefile: SNAKEFILE
    prefix: "two"

use rule * from second as second_*
"""
DEPLOYED = """
configfile: "mine.yaml"

module helifield:
    snakefile: "{}"
    config: config

use rule * from helifield
"""
# Takes away, for our Snakefile alone, all that Snakemake does not promise of `workflow`.
FORGETFUL = """
import sys
from snakemake.cli import main
from snakemake.workflow import Workflow

def get(self, name):
    if name in HIDDEN and sys._getframe(1).f_code.co_filename.endswith((".smk", "Snakefile")):
        print("hid", name)
        raise AttributeError(name)
    return object.__getattribute__(self, name)

HIDDEN = {"main_snakefile", "config_settings", "remote_exec", "scheduler"}
Workflow.__getattribute__ = get
main()
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "survey.csv").write_bytes((ROOT / "examples/survey.csv").read_bytes())
    return tmp_path


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.slow
def test_two_modules_keep_their_own_configs_and_prefixes(folder):
    (folder / "Snakefile").write_text(PARENT)
    (folder / "parent.yaml").write_text("study:" + CONFIG.replace("\n", "\n  "))
    run(folder, "-m", "snakemake", "--cores", "2", "--config", "parents_own=1")
    mine = pd.read_csv(folder / "one/results/tables/solenoids.csv")
    assert list(mine.solenoid) == ["mine"]
    assert mine.mean_Bz_G[0] == pytest.approx(4e-3 * 3.14159 * 1000 / 0.01, rel=1e-3)  # mu0 n I
    assert set(pd.read_csv(folder / "two/results/tables/grids.csv").solenoid) == set("ABC")
    assert (folder / "seen.txt").read_text() == "grids solenoids surveys\n"
    assert not (folder / "results").exists()


@pytest.mark.slow
def test_the_standard_snakefile_runs_from_an_address(folder, monkeypatch):
    """That is how the workflow catalog deploys it."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
    (folder / "mine.yaml").write_text(CONFIG)
    files = partial(SimpleHTTPRequestHandler, directory=ROOT)
    with ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/workflow/Snakefile"
        (folder / "Snakefile").write_text(DEPLOYED.format(address))
        run(folder, "-m", "snakemake", "results/tables/grids.csv", "--cores", "1")
        server.shutdown()
    assert list(pd.read_csv(folder / "results/tables/grids.csv").solenoid) == ["mine"]


@pytest.mark.slow
def test_a_run_needs_none_of_snakemakes_internals(folder):
    (folder / "mine.yaml").write_text(CONFIG)
    target = "results/tables/grids.csv"
    options = "-s", ROOT / "Snakefile", "--cores", "1", "--configfile", "mine.yaml"
    output = run(folder, "-c", FORGETFUL, target, *options)
    assert set(re.findall(r"hid (\w+)", output)) == {"main_snakefile", "remote_exec"}
    assert list(pd.read_csv(folder / target).solenoid) == ["mine"]


@pytest.mark.slow
def test_the_command_starts_snakemake_with_one_blas_thread(folder, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (folder / "sitecustomize.py").write_text(
        "import atexit, json, threadpoolctl\n"
        "atexit.register(lambda: print('Pools', json.dumps(threadpoolctl.threadpool_info())))\n"
    )
    monkeypatch.setenv("PYTHONPATH", f"{folder}:{ROOT / 'src'}")
    output = run(folder, "-c", "from helifield.cli.main import main; main()", "study", "--lint")
    pools = json.loads(re.search("Pools (.+)", output)[1])
    assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


def test_the_conda_file_has_the_libraries_and_a_job_finds_helifield_itself(monkeypatch):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = yaml.safe_load((ROOT / "workflow/envs/helifield.yaml").read_text())["dependencies"]
    assert {name.lower() for name in needed if not name.startswith("snakemake")} <= set(listed)
    # Without `site`, the libraries are there and a checkout's helifield is not.
    monkeypatch.setenv("PYTHONPATH", sysconfig.get_path("purelib"))
    code = "import job, helifield; print(helifield.__file__)"
    assert "helifield/__init__.py" in run(ROOT / "scripts", "-S", "-c", code)


def test_a_small_study_goes_from_a_coil_to_its_model_and_its_errors(folder):
    """The quick run of the workflow. The study of `finished` uses every rule, and is slow."""
    (folder / "mine.yaml").write_text(FITTED)
    options = "-s", ROOT / "Snakefile", "--cores", "1", "--configfile", "mine.yaml"
    run(folder, "-m", "snakemake", "results/tables/summary.csv", *options)
    (row,) = pd.read_csv(folder / "results/tables/summary.csv").itertuples()
    assert (row.solenoid, row.model, row.variant) == ("mine", "helical", "nominal")
    # The model leaves out the coil's ends, which are 10 m away. The bound is a loose one.
    assert row.max_ppm < 10
