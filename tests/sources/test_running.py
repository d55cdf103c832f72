"""The simulator as a job meets it: threads, forks, imports and numba's cache."""

import ast
import inspect
import multiprocessing
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from helifield import Solenoid
from helifield.sources.ideal import integration, interpolation
from helifield.sources.numerics.compiling import compiled
from helifield.sources.numerics.threads import thread_count

COIL = Solenoid(9.2, 0.25, 0.1, 6114, 5.25e-3, 2.34e-3, tolerance=1e-8)
POINTS = np.random.default_rng(0).uniform([-0.1, -0.1, 0], [0.1, 0.1, 5], (20_000, 3))


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    alone = COIL.field(POINTS)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    with ThreadPoolExecutor(2) as pool:
        assert all((field == alone).all() for field in pool.map(COIL.field, [POINTS] * 2))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_can_use_threads_too():
    expected = COIL.field(POINTS)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply_async(COIL.field, [POINTS]).get(timeout=120) == expected).all()


def test_the_job_s_thread_count_is_honoured(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4}, raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    for setting, expected in ("", 3), ("0", 3), ("5,1", 5):
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert thread_count() == expected
    monkeypatch.setenv("NUMBA_NUM_THREADS", "7")
    assert thread_count() == 7


@pytest.mark.slow
def test_checking_a_source_does_not_import_numba():
    script = (
        "import sys; from helifield.sources.description import source_from;"
        "coil = dict(length=1, inner_radius=1, pitch=1, current=1, leads=True);"
        "magnet = source_from({'coils': [coil]}); magnet.ends, magnet.bore_radius;"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("module", [integration, interpolation])
def test_compiled_code_depends_on_its_own_file_alone(module):
    """Otherwise an edit elsewhere would leave stale machine code in numba's cache."""
    statements = ast.parse(inspect.getsource(module)).body
    imported = {
        name.asname or name.name
        for statement in statements
        if isinstance(statement, ast.ImportFrom)
        for name in statement.names
    }
    kernels = [item for item in vars(module).values() if numba.extending.is_jitted(item)]
    assert kernels
    for kernel in kernels:
        assert not imported & set(kernel.py_func.__code__.co_names)


def test_compiling_works_with_nowhere_to_keep_a_cache():
    double = eval("lambda x: 2 * x")  # no file, so no folder for the cache
    assert compiled()(double)(21) == 42


def test_the_manual_s_examples_run():
    page = (Path(__file__).parents[2] / "docs/simulator.md").read_text()
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["field"][2] == pytest.approx(2 * float(names["grid"].Bz[0, 0, 20]), rel=0.01)


@pytest.mark.slow
def test_fresh_and_cached_code_agree_to_the_bit(tmp_path):
    COIL.field(POINTS)  # so that the usual cache is filled
    np.save(tmp_path / "points.npy", POINTS)
    script = (
        "import sys, numpy; from helifield import Solenoid;"
        f"sys.stdout.buffer.write({COIL!r}.field(numpy.load('points.npy')).tobytes())"
    )
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | more)
        for more in ({"NUMBA_CACHE_DIR": str(tmp_path)}, {})
    )
    assert len(fresh) == POINTS.nbytes
    assert fresh == cached
