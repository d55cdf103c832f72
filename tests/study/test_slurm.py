"""The Slurm profile as Snakemake reads it, on sites whose commands are stand-ins."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from snakemake.profiles import ProfileConfigFileParser

ROOT = Path(__file__).parents[2]
NO_ACCOUNTS = "echo 'Slurm accounting storage is disabled' >&2; exit 1"


@pytest.fixture
def profile_on(tmp_path, monkeypatch):
    """Read the profile on a site that has only these commands, given as shell scripts."""

    def read(**commands):
        for name, script in commands.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        with (ROOT / "workflow/profiles/slurm/config.yaml").open() as file:
            return ProfileConfigFileParser().parse(file)

    return read


def remembering(seconds):
    return f"echo 'MaxJobCount = 10000'; echo 'MinJobAge               = {seconds} sec'"


@pytest.mark.parametrize("age", [2, 300])
def test_a_site_with_accounting_is_asked_by_sacct(profile_on, age):
    assert profile_on(sacct="", scontrol=remembering(age))["slurm-status-command"] == "sacct"


@pytest.mark.parametrize("sacct", [{"sacct": NO_ACCOUNTS}, {}])
def test_a_site_without_accounting_is_asked_by_squeue(profile_on, sacct):
    profile = profile_on(**sacct, scontrol=remembering(300))
    assert profile["slurm-status-command"] == "squeue"
    # The executor's own guard on MinJobAge is three times this setting.
    assert "slurm-init-seconds-before-status-checks" not in profile


@pytest.mark.parametrize("age", [0, 30, 180])
def test_a_site_on_which_snakemake_would_wait_for_ever_is_refused(profile_on, age):
    with pytest.raises(SystemExit, match=f"MinJobAge is {age} s.*sbatch"):
        profile_on(sacct=NO_ACCOUNTS, scontrol=remembering(age))


def test_the_profile_can_be_read_without_slurm(profile_on):
    assert profile_on()["executor"] == "slurm"


def test_no_snakemake_that_takes_minutes_for_seconds_is_allowed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (one.specifier for one in map(Requirement, listed) if one.name == "snakemake")
    assert not list(allowed.filter(["9.16.3", "9.18.2", "9.19.0"]))
    rules = (ROOT / "workflow/rules/study.smk").read_text()
    assert [f">={least}" for least in re.findall(r'min_version\("(.*)"\)', rules)] == [str(allowed)]
