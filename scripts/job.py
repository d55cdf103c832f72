"""What every script does first: send its output to its log, and take its settings."""

import atexit
import errno
import json
import logging
import os
import resource
import sys
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

# A job's conda environment holds only libraries. helifield lies beside these scripts in a checkout,
# and around them in an installation.
ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT.parents[1] if ROOT.name == "bundled" else ROOT / "src"))

TERMINAL = os.fdopen(os.dup(2), "w", buffering=1)

# Snakemake sets the threads of OpenMP and BLAS for each job, but not those of numba.
os.environ.update(NUMBA_NUM_THREADS=os.getenv("OMP_NUM_THREADS", "1"), MPLBACKEND="agg")


def start(snakemake: Any) -> dict[str, Any]:
    """Send all output to the job's log, and return the job's settings."""
    from helifield.errors import FitWarning

    with open(snakemake.log[0], "w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.excepthook = _report
    # A model keeps its warnings, and the jobs that fit or export it tell them once.
    warnings.simplefilter("ignore", FitWarning)
    choices = logging.getLogger("helifield")
    choices.addHandler(logging.StreamHandler())
    choices.setLevel(logging.INFO)
    atexit.register(_log_usage)
    print(f"Settings: {snakemake.params.settings}", flush=True)
    return json.loads(snakemake.params.settings)


def tell(message: str) -> None:
    """Write to the terminal as well as the log."""
    print(message, file=TERMINAL)
    with suppress(OSError):  # The message may be that the log's own disk is full.
        print(message, flush=True)


def _report(kind: type, error: BaseException, trace: Any) -> None:
    from helifield.errors import InputError

    plain = isinstance(error, InputError)
    plain |= isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    tell(f"Error: {error}" if plain else "".join(traceback.format_exception(error)))


def _log_usage() -> None:
    from threadpoolctl import threadpool_info

    threads = {pool["internal_api"]: pool["num_threads"] for pool in threadpool_info()}
    if numba := sys.modules.get("numba"):
        threads["numba"] = numba.config.NUMBA_NUM_THREADS
    # Snakemake's benchmarks sample the memory, and can miss a brief peak.
    usage = resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    used = {"cpu_s": round(usage.ru_utime + usage.ru_stime, 2), "peak_mb": round(peak)}
    print(f"Used: {json.dumps(used | {'threads': threads, 'python': sys.executable})}")
