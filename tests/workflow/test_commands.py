"""`helifield study` and `helifield config`, in a folder that is no checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def helifield(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-c", "from helifield.cli.main import main; main()", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.slow
def test_an_empty_folder_gets_the_papers_study(helifield):
    done = helifield("study", "--dry-run", "results/figures/C_density.pdf")
    assert done.returncode == 0
    assert "results/models/C/combined/density_1_8.nc" in done.stdout
    assert "results/fields/A" not in done.stdout


@pytest.mark.slow
def test_the_copied_config_is_used_and_never_overwritten(helifield, tmp_path):
    assert helifield("config").returncode == 0
    copy = tmp_path / "config/config.yaml"
    assert copy.read_bytes() == (ROOT / "config/config.yaml").read_bytes()
    edited = copy.read_text().replace("pitch: 7.5e-3", "pitch: 0")
    copy.write_text(edited)

    again = helifield("config")
    assert again.returncode == 1
    assert "exists already" in again.stderr
    assert copy.read_text() == edited

    done = helifield("study", "--cores", "2")
    assert done.returncode == 1
    assert "config/config.yaml: solenoids.B.source: " in done.stderr


def test_another_study_can_be_copied(helifield, tmp_path):
    assert helifield("config", "--study", "detector").returncode == 0
    copy = tmp_path / "config/config.yaml"
    assert copy.read_bytes() == (ROOT / "config/detector.yaml").read_bytes()


def test_a_missing_configfile_is_named(helifield):
    done = helifield("study", "--cores", "2", "--configfile", "absent.yaml")
    assert done.returncode == 1
    assert done.stderr.startswith("Error: absent.yaml: cannot read it")


@pytest.mark.slow
def test_the_slurm_profile_is_found_or_copied(helifield, tmp_path):
    done = helifield("study", "--profile", "workflow/profiles/slurm", "--list-target-rules")
    assert done.returncode == 0
    assert str(ROOT / "workflow/profiles/slurm") in done.stderr
    assert helifield("config", "--slurm").returncode == 0
    assert "executor: slurm" in (tmp_path / "workflow/profiles/slurm/config.yaml").read_text()


def test_the_rule_graph_in_the_docs_has_every_rule():
    """To draw it again: snakemake --rulegraph | tred | dot -Tsvg -Grankdir=LR, with a survey."""
    graph = (ROOT / "docs/rule_graph.svg").read_text()
    rules = {script.stem for script in (ROOT / "scripts").glob("*.py")} - {"job"}
    assert {rule for rule in rules if f">{rule}<" not in graph} == set()
