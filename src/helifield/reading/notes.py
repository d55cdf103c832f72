"""Parts of the notes that tell a user how a file was read."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from helifield.reading.raw import Columns

WARNING = "Warning: "  # begins a note that `read_survey` also issues as a warning
STRONGEST = 50  # T: no static magnet has more, so larger numbers are not teslas
MAX_CITED_LINES = 3  # keeps a note short


def some_lines(numbers: Sequence[int] | NDArray) -> str:
    """Cite lines: "line 7", or "lines 7, 9, 12 and 30 more"."""
    noun = "lines" if len(numbers) > 1 else "line"
    shown = ", ".join(map(str, numbers[:MAX_CITED_LINES]))
    hidden = len(numbers) - MAX_CITED_LINES
    if hidden > 0:
        return f"{noun} {shown} and {hidden:,} more"
    return f"{noun} {shown}"


def cite(columns: Columns, rows: NDArray | np.bool_) -> str:
    """The lines of some rows in brackets, or nothing where the rows have no lines."""
    return f" ({some_lines(columns['line'][rows])})" if "line" in columns else ""
