"""Usage: compare_results.py RESULTS RESULTS. Fails unless two runs agree to rounding."""

import sys
from pathlib import Path

import pandas as pd
import xarray as xr

from helifield.files import load_dataset


def products(folder: Path) -> set[Path]:
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return {file for file in files if file.parts[0] not in ("logs", "benchmarks", "README.md")}


def compare(first: Path, second: Path) -> int:
    """Raise AssertionError on a difference, or return the number of files whose numbers agree."""
    assert products(first) == products(second), products(first) ^ products(second)
    files = sorted(file for file in products(first) if file.suffix in (".nc", ".csv"))
    assert files, f"{first} holds no results"
    for file in files:
        try:
            if file.suffix == ".nc":
                one, other = load_dataset(first / file), load_dataset(second / file)
                xr.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-15)
                assert one.attrs["parameters"] == other.attrs["parameters"]
            else:  # Tables have seven digits.
                one, other = pd.read_csv(first / file), pd.read_csv(second / file)
                pd.testing.assert_frame_equal(one, other, rtol=2e-6, atol=0)
        except AssertionError as error:
            raise AssertionError(f"{file} differs: {error}") from None
    return len(files)


if __name__ == "__main__":
    print(f"{compare(*map(Path, sys.argv[1:]))} files agree.")
