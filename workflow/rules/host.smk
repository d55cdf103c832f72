# What depends on how Snakemake was started. Only this file looks inside the object `workflow`,
# which Snakemake may change at any time, so every undocumented use has a way to do without.

import atexit
import inspect
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from helifield.study.location import CONFIG, ROOT, local_or_bundled

STARTED = time.time()

# The project's top folder. If this file was read from a URL, the installed copy stands in for it.
HOME = Path(inspect.currentframe().f_code.co_filename).parents[2]
if not HOME.is_dir():
    HOME = ROOT
    # Snakemake then fetches each script alone, so fetch what they import to lie beside them.
    workflow.source_path("../../scripts/job.py")

# For the Snakemake processes of cluster jobs. Each script is given its own count of threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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


def stop_rate_limit():
    """Local jobs need no limit on their rate, and Snakemake has no option to lift it.

    The limiter adds a recurring timer for each finished job, and these come to cost a tenth of the
    study's time. None is what Snakemake itself puts there in a dry run.
    """
    with suppress(AttributeError):
        if workflow.local_exec and workflow.scheduler.job_rate_limiter:
            workflow.scheduler.job_rate_limiter = None


def remove_abandoned_files():
    """Delete the scratch files of jobs that were killed before this run began."""
    for file in Path("results").rglob(".partial-*"):
        if file.stat().st_mtime < STARTED:
            file.unlink(missing_ok=True)
