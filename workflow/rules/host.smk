# What depends on how Snakemake was started. Only this file looks inside the object `workflow`,
# which Snakemake may change at any time, so every undocumented use has a way to do without.

import atexit
import inspect
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

STARTED = time.time()

# The project's top folder. If this file was read from a URL, the installed copy stands in for it.
HOME = Path(inspect.currentframe().f_code.co_filename).parents[2]

# Where helifield is not installed, a checkout has its own copy, which needs only the libraries.
sys.path.append(str(HOME / "src"))
try:
    import helifield.study.loading
    from helifield.study.location import CONFIG, ROOT, local_or_bundled
except ModuleNotFoundError as error:
    sys.exit(
        f"Error: this workflow needs the Python package {error.name}. Install helifield beside "
        "Snakemake, with `pip install .` in a checkout of the workflow."
    )

if not HOME.is_dir():
    HOME = ROOT
    # Snakemake then fetches each script alone, so fetch what they import to lie beside them.
    workflow.source_path("../../scripts/job.py")

# For the Snakemake processes of cluster jobs. Each script is given its own count of threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Options of glibc, for the jobs: see `man mallopt`. A fit makes and frees many large arrays. These
# keep the freed memory for the next array, where the system would take it back and clear it again.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(64 * 2**20))

# Cluster jobs that share numba's cache over a network file system can crash.
if getattr(workflow, "remote_exec", "SLURM_JOB_ID" in os.environ):
    if "NUMBA_CACHE_DIR" not in os.environ:
        os.environ.update(NUMBA_CACHE_DIR=tempfile.mkdtemp(prefix="helifield-numba-"))
        atexit.register(shutil.rmtree, os.getenv("NUMBA_CACHE_DIR"), ignore_errors=True)


def config_layers():
    """The study's files, the values that go over them, and what messages call those values.

    We read the files ourselves: `configfile:` would merge a user's study with the paper's, and let
    YAML guess the types.
    """
    default = [local_or_bundled(CONFIG)]
    try:
        ours = HOME / "Snakefile", HOME / "workflow/Snakefile"
        if not any(file.samefile(workflow.main_snakefile) for file in ours):
            return [] if config else default, config, "the module's config"
        settings = workflow.config_settings
        return list(settings.configfiles) or default, dict(settings.config), "--config"
    except (AttributeError, TypeError, OSError):
        whole = config and not any(word.split("=")[0] in ("--config", "-C") for word in sys.argv)
        whole = whole or any(word.startswith("--configfile") for word in sys.argv)
        return [] if whole else default, config, "the config"


def remove_abandoned_files():
    """Delete the scratch files of jobs that were killed before this run began."""
    for file in Path("results").rglob(".partial-*"):
        if file.stat().st_mtime < STARTED:
            file.unlink(missing_ok=True)
