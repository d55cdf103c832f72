"""A last row that holds the sums of the others, as a spreadsheet may add it."""

from collections.abc import Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.reading.headers.labels import COMPONENTS, POSITIONS
from helifield.reading.notes import cite
from helifield.reading.raw import Columns, keep_rows

MIN_TOTALLED_ROWS = 5  # in a shorter table, a reading may equal the others' sum by chance
# The sum was taken before the cells were rounded. It may miss by these fractions of itself and of
# the largest cell.
SUM_TOLERANCE = 1e-3
CELL_TOLERANCE = 0.02


def drop_total(columns: Columns) -> tuple[Columns, list[str]]:
    """Leave out a last row that holds the sums of the others, whatever it is called."""
    count = len(columns["z"])
    summable = [columns[name] for name in (*POSITIONS, *COMPONENTS, "B") if name in columns]
    filled = [values for values in summable if np.isfinite(values[-1])]
    if count < MIN_TOTALLED_ROWS or len(filled) < 2 or not _end_in_totals(filled):
        return columns, []
    is_last = np.arange(count) == count - 1
    note = f"The last row is left out, as the total of the others{cite(columns, is_last)}."
    return keep_rows(columns, ~is_last), [note]


def _end_in_totals(columns: Sequence[Array]) -> bool:
    """Whether each column ends in its sum, and one of the sums is too large for a reading."""
    stands_out = False
    for values in columns:
        others = values[:-1]
        last = values[-1]
        largest = np.nanmax(np.abs(others), initial=0)
        tolerance = SUM_TOLERANCE * abs(last) + CELL_TOLERANCE * largest
        is_sum = abs(np.nansum(others) - last) <= tolerance
        if not is_sum:
            return False
        stands_out |= abs(last) > 2 * largest
    return stands_out
