"""A checkout beside a Snakemake that has no helifield, as the workflow catalog lints it."""

import os
import subprocess
import sys
import sysconfig

import pytest

pytestmark = pytest.mark.slow


def lint(project, *first_on_path):
    # With -S, Python reads no .pth file, and so does not find an editable installation.
    path = os.pathsep.join(map(str, [*first_on_path, sysconfig.get_path("purelib")]))
    return subprocess.run(
        [sys.executable, "-S", "-m", "snakemake", "--lint"],
        cwd=project.folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )


def test_the_checkouts_own_library_serves(bare_project):
    done = lint(bare_project)
    assert done.returncode == 0, done.stderr


def test_a_missing_library_is_named_with_the_cure(bare_project, tmp_path):
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden/xarray.py").write_text("raise ModuleNotFoundError(name='xarray')")
    done = lint(bare_project, tmp_path / "hidden")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "needs the Python package xarray" in done.stderr and "pip install ." in done.stderr
