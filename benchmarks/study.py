"""The whole study in an empty folder, stage by stage, from the workflow's own benchmark files."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.start import HELIFIELD
from benchmarks.timing import best_time, print_table
from helifield.sources.numerics.threads import thread_count


def measure() -> None:
    command = [HELIFIELD, "study", "--cores", str(thread_count())]
    # Snakemake gives each job its own number of threads, which this setting would override.
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_NUM_THREADS"}
    with TemporaryDirectory() as folder:
        seconds, run = best_time(
            lambda: subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True),
            repeats=1,
            clock=time.perf_counter,
        )
        if run.returncode:
            sys.exit(f"The study failed:\n{run.stderr[-3000:]}")
        records = Path(folder, "results/benchmarks")
        jobs = pd.concat(
            pd.read_csv(path, sep="\t", na_values="-").assign(
                stage=path.relative_to(records).parts[0]
            )
            for path in records.rglob("*.tsv")
        )
    stages = sorted(jobs.groupby("stage"), key=lambda stage: -stage[1].s.sum())
    rows = [
        [name, len(own), own.s.sum(), own.s.max(), own.max_rss.max()]
        for name, own in [*stages, ("All", jobs)]
    ]
    header = ["Stage", "Jobs", "Sum of their times (s)", "Longest (s)", "Largest memory (MB)"]
    print_table("The whole study", header, rows)
    print(f"\nFrom start to finish, with `--cores {thread_count()}`: {seconds:.0f} s.")
