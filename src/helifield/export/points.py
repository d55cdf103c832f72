"""Write a model's field and its uncertainty at a list of points."""

import numpy as np

from helifield.coordinates import Array, chunks
from helifield.export.headers import note_as_heading
from helifield.export.sampling import BLOCK_POINTS, extrapolating, progress_bar
from helifield.export.text import ascii_line, ascii_writer, write_rows
from helifield.files import PathLike
from helifield.posterior.evaluation import field_at, uncertainty_at
from helifield.posterior.posterior import Posterior

LABELS = [
    *(f"{axis} (m)" for axis in "xyz"),
    *(f"B{axis} (T)" for axis in "xyz"),
    *(f"sigma_B{axis} (T)" for axis in "xyz"),
    "inside",
]
STYLES = ["%.15g"] * 6 + ["%.4g"] * 3 + ["%d"]  # of those columns


def write_points(model: Posterior, points: Array, path: PathLike, progress: bool = False) -> int:
    """Write a CSV row for each of `points` (n, 3), and return how many lie outside the region."""
    header = [",".join(LABELS)]
    if not model.trusted:
        header = note_as_heading(header, ascii_line(model.verdict))
    n_outside = 0
    with ascii_writer(path) as file, progress_bar(len(points), progress) as bar, extrapolating():
        file.write(header[0] + "\n")
        for part in chunks(len(points), BLOCK_POINTS):
            block = points[part]
            inside = model.region.contains(block)
            field = field_at(model, block)
            sigma = uncertainty_at(model, block)
            write_rows(file, np.column_stack([block, field, sigma, inside]), STYLES, ",")
            n_outside += int((~inside).sum())
            bar.update(len(block))
    return n_outside
