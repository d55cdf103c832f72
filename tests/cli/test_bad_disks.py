"""A full disk, and a damaged cache of compiled code."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from click.testing import CliRunner
from numba.core.caching import IndexDataCacheFile

from helifield.cli.main import main

ROOT = Path(__file__).parents[2]
MODEL = ROOT / "tests/fitting/data/auto_v1.nc"
KERNEL = """
from helifield.sources.numerics.compiling import compiled

@compiled()
def double(x):
    return 2 * x
"""
# A limit on the size of files fails a write as a full disk does.
WITH_LITTLE_ROOM = """
import resource, sys
from helifield.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
main(sys.argv[2:])
"""


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Makes one function anew, as each run of a program does, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "kernel.py").write_text(KERNEL)
    return lambda: runpy.run_path(str(tmp_path / "kernel.py"), run_name="builtins")["double"]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_cache_is_replaced(new_kernel, tmp_path, files, kept):
    new_kernel()(1)
    (file,) = tmp_path.rglob(files)
    os.truncate(file, int(kept * file.stat().st_size))
    assert new_kernel()(21) == 42
    again = new_kernel()
    assert again(21) == 42 and again.stats.cache_hits


def test_a_cache_that_cannot_be_written_is_done_without(new_kernel, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", fail)
    assert new_kernel()(21) == 42


@pytest.mark.parametrize("error", [EOFError("Ran out of input"), OSError(28, "No space left")])
def test_a_librarys_own_file_fails_in_words(monkeypatch, tmp_path, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("helifield.api.model.load_model", fail)
    done = CliRunner().invoke(main, ["export", str(MODEL), "--format", "csv", "-o", tmp_path / "a"])
    assert done.exit_code == 1 and str(error) in done.stderr and "Aborted" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "room"),
    [("netcdf", 30_000), ("bmad", 2000), ("bmad", 30_000), ("root", 30_000), ("fit", 8000)],
)
def test_a_full_disk_is_told_and_keeps_the_old_file(tmp_path, command, room):
    (tmp_path / "old").write_text("old")
    words = ["export", MODEL, "--format", command, "--outside", "extrapolate"]
    words += ["--x", "-1mm", "1mm", "20", "--z", "0", "1mm", "20"]
    if command == "fit":
        words = ["fit", ROOT / "tests/reading/inputs/g4_block.txt"]
    done = subprocess.run(
        [sys.executable, "-c", WITH_LITTLE_ROOM, str(room), *words, "-o", "old"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    assert "old: cannot write here" in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
