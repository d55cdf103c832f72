"""One real run of a small study, of which each test gets a copy."""

import compileall
import multiprocessing
import re
import runpy
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

ROOT = Path(__file__).parents[2]

# Importing libraries takes most of a dry run, so each run is forked from a process that has them.
# That process has no helifield: each run imports its own project's copy.
SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(
    [
        "snakemake.cli",
        "snakemake.report.html_reporter",
        "smart_open",
        "jsonschema",
        "xarray",
        "pytest",
    ]
)
SNAKEMAKE = """
import os, sys
from snakemake.cli import main

os.setsid()
os.chdir(folder)
for stream in (1, 2):
    os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
os.environ["PYTHONPATH"] = f"{folder}/src"
sys.path.insert(0, f"{folder}/src")
sys.argv = ["snakemake", *arguments]
main()
"""


class Project:
    """A folder with its own copy of the library, the workflow and a config."""

    def __init__(self, folder):
        self.folder = folder
        self.results = folder / "results"
        self.config_file = folder / "config/config.yaml"

    def snakemake(self, *arguments, check=True):
        """Run in a process group of its own, and return the finished process."""
        with tempfile.NamedTemporaryFile("r") as output:
            names = {"folder": str(self.folder), "arguments": arguments, "output": output.name}
            process = SERVER.Process(target=exec, args=(SNAKEMAKE, names))
            process.start()
            process.join(1800)
            process.kill()
            done = SimpleNamespace(returncode=process.exitcode, stdout=output.read())
        assert not check or done.returncode == 0, done.stdout
        return done

    def jobs(self, *arguments):
        """Run, and name each job by its log, as in "fit/A/helical/nominal"."""
        output = self.snakemake("--cores", "2", *arguments).stdout
        return set(re.findall(r"^ +log: results/logs/(\S+)\.log", output, flags=re.MULTILINE))

    def planned(self, *arguments):
        return self.jobs("--dry-run", *arguments)

    def config(self):
        return yaml.safe_load(self.config_file.read_text())

    def save(self, config):
        self.config_file.write_text(yaml.safe_dump(config, sort_keys=False))

    def edit(self, path):
        with (self.folder / path).open("a") as file:
            file.write("# A comment.\n")

    def agrees_with(self, other):
        compare = runpy.run_path(ROOT / ".ci/compare_results.py")["compare"]
        return compare(self.results, other.results)


def new_project(folder):
    for name in ("src", "workflow", "scripts", "profiles", "config"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    # Where Python is told to write no bytecode, each job would compile the library anew.
    compileall.compile_dir(folder / "src", quiet=1)
    return Project(folder)


@pytest.fixture
def bare_project(tmp_path):
    """A project in which nothing has run."""
    return new_project(tmp_path)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The small study, run once. Tests only read it. `.ran` names all its jobs."""
    project = new_project(tmp_path_factory.mktemp("finished"))
    shutil.copy(ROOT / "examples/survey.csv", project.folder)
    shutil.copy(Path(__file__).with_name("small.yaml"), project.config_file)
    project.ran = project.jobs()
    return project


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the finished study, with its dates, at another path."""
    return Project(shutil.copytree(finished.folder, tmp_path / "a study", symlinks=True))
