"""Parts of the notes that tell a user how a file was read."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from helifield.reading.raw import Columns

WARNING = "Warning: "  # begins a note that casts doubt on the reading


def some_lines(numbers: Sequence[int] | NDArray) -> str:
    """Cite lines: "line 7", or "lines 7, 9, 12 and 30 more"."""
    shown = ", ".join(str(number) for number in numbers[:3])
    more = f" and {len(numbers) - 3:,} more" if len(numbers) > 3 else ""
    return f"line{'s' if len(numbers) > 1 else ''} {shown}{more}"


def cite(columns: Columns, rows: NDArray | np.bool_) -> str:
    """The lines of some rows in brackets, or nothing where the rows have no lines."""
    return f" ({some_lines(columns['line'][rows])})" if "line" in columns else ""
