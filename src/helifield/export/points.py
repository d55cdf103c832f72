"""Write a model's field and its uncertainty at a list of points."""

import numpy as np

from helifield.coordinates import Array, chunks
from helifield.export.formats import as_heading
from helifield.export.sampling import BLOCK_POINTS, extrapolating, progress_bar
from helifield.export.text import ascii_line, open_text, write_rows
from helifield.files import PathLike
from helifield.posterior.evaluation import field_at, uncertainty_at
from helifield.posterior.posterior import Posterior

LABELS = [
    *(f"{axis} (m)" for axis in "xyz"),
    *(f"B{axis} (T)" for axis in "xyz"),
    *(f"sigma_B{axis} (T)" for axis in "xyz"),
    "inside",
]


def write_points(model: Posterior, points: Array, path: PathLike, progress: bool = False) -> int:
    """Write a CSV row for each of `points` (n, 3), and return how many lie outside the region."""
    styles = ["%.15g"] * 6 + ["%.4g"] * 3 + ["%d"]
    header, outside = [",".join(LABELS)], 0
    if not model.trusted:
        header = as_heading(header, ascii_line(model.verdict))
    with open_text(path) as file, progress_bar(len(points), progress) as bar, extrapolating():
        file.write(header[0] + "\n")
        for part in chunks(len(points), BLOCK_POINTS):
            block = points[part]
            inside = model.region.contains(block)
            rows = np.column_stack(
                [block, field_at(model, block), uncertainty_at(model, block), inside]
            )
            write_rows(file, rows, styles, ",")
            outside += int((~inside).sum())
            bar.update(len(block))
    return outside
