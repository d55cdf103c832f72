"""How to follow jobs on a Slurm cluster, which the profile asks when it is read.

Snakemake takes a job that its query does not list for one that is still running. So a query that
can miss a finished job makes it wait for ever.
"""

import re
import subprocess
import sys

# The executor's own query. It fails where the site keeps no accounts.
SACCT = ("sacct", "-X", "--clusters", "all", "--noheader", "--name", "helifield")
PATIENCE = 60  # s: as long as the executor waits for an answer
# The executor's pauses grow to 180 s. The rest allows for a slow answer.
LEAST_JOB_AGE = 180 + PATIENCE  # s


def status_command() -> str:
    """`sacct` wherever it answers, since only it remembers every job of every cluster.

    Elsewhere it is `squeue`, which lists a finished job for `MinJobAge`. If that is too short,
    Snakemake is stopped before it submits anything.
    """
    if _answer(*SACCT) is not None:
        return "sacct"
    settings = _answer("scontrol", "show", "config") or ""
    age = re.search(r"^MinJobAge\s*=\s*(\d+)", settings, re.MULTILINE)
    # At 0 Slurm forgets nothing, but the executor takes that for a short time and turns to sacct.
    if age and int(age[1]) < LEAST_JOB_AGE:
        sys.exit(
            f"Error: sacct does not answer on this cluster, and its MinJobAge is {age[1]} s, so "
            "Snakemake could miss the end of a job and wait for ever. Ask for accounting or for a "
            f"MinJobAge of {LEAST_JOB_AGE} s or more. Or run the study in one job, without the "
            "profile: sbatch --cpus-per-task 8 --wrap 'helifield study --cores 8'"
        )
    return "squeue"


def _answer(*command: str) -> str | None:
    """What a command prints, or None if it is missing, fails or hangs."""
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=PATIENCE)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.decode(errors="replace")
