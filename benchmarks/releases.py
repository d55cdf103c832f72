"""Time a fit with this code or with that of an earlier release, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

REPOSITORY = Path(__file__).parents[1]

# The fit of a small part of the survey comes first, and loads or compiles the code.
TIMED_FIT = """
import resource, sys, time
import helifield as hf

survey = hf.read_survey(sys.argv[1])
hf.fit(survey.isel(point=abs(survey.z - survey.z.median()).values.argsort()[:1000]))
start = time.process_time()
model = hf.fit_and_check(survey)[0] if sys.argv[3] == "True" else hf.fit(survey)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
model.save(sys.argv[2])
"""


def check_out(commit: str, folder: Path) -> None:
    """Put the source of a `commit` into a `folder`."""
    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=REPOSITORY)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)


def timed_fit(
    checkout: Path, survey: Path, model: Path, checked: bool = False
) -> tuple[float, float]:
    """The processor time (s) and the peak memory (GB) with the code of a `checkout`."""
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    environment = {**os.environ, **one_thread, "PYTHONPATH": str(checkout / "src")}
    arguments = [str(survey), str(model), str(checked)]
    command = [sys.executable, "-W", "ignore", "-c", TIMED_FIT, *arguments]
    seconds, memory = subprocess.check_output(command, env=environment).split()
    return float(seconds), float(memory)
