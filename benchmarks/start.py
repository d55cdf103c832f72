"""How long a new process takes to answer."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import best_time, print_table

HELIFIELD = Path(sys.executable).with_name("helifield")
BUILD = "import helifield as hf; coil = hf.Solenoid(9.2, 0.25, 0.1, 6114)"
FIRST_CALL = BUILD + "; coil.field_on_grid([0, 0.1], range(100), [z / 50 for z in range(50)])"


def measure() -> None:
    python = [sys.executable, "-c"]
    with TemporaryDirectory() as cache:

        def seconds(command: list[object], repeats: int = 3) -> float:
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True}
            return best_time(lambda: subprocess.run(command, check=True, **options), repeats)[0]

        rows = [
            ["Python alone", seconds([*python, "pass"])],
            ["`helifield --help`", seconds([HELIFIELD, "--help"])],
            ["Import, and build a coil", seconds([*python, BUILD])],
            ["The first field after installing, which compiles", seconds([*python, FIRST_CALL], 1)],
            ["The first field in any later process", seconds([*python, FIRST_CALL])],
        ]
    print_table("A new process", ["From start to exit", "Time (s)"], rows)
