"""What one component reads on each pass of a plane beyond the current-free field."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import PointField, Positions, Terms, turn_in_place


@dataclass(frozen=True)
class PassPattern(Terms, name="pass pattern"):
    """One term: a table over x and z, interpolated linearly, times a fixed `direction`.

    It does not change with y, and is never larger than on the passes. It is not current-free.

    Attributes
    ----------
    passes : tuple of float
        The x (m) of each row of the table, in rising order.
    start, step : float
        The z (m) of its first column, and the distance between columns.
    table : tuple of tuple of int
        The values, in units of `quantum` (T).
    """

    passes: tuple[float, ...]
    start: float
    step: float
    table: tuple[tuple[int, ...], ...]
    quantum: float
    direction: tuple[float, ...]

    is_local = True

    @property
    def size(self) -> int:
        return 1

    def basis(self, at: Positions) -> Array:
        x, _, z = at.xyz().T
        rows, columns = self._values.shape
        row = np.interp(x, self.passes, np.arange(rows))
        column = np.clip((z - self.start) / self.step, 0, columns - 1)
        i = np.minimum(row.astype(int), rows - 2)
        j = np.minimum(column.astype(int), columns - 2)
        values = self._blended(i, row - i, j, column - j)
        return turn_in_place(np.outer(self.direction, values), at.phase.conj())[None]

    def at_point(self, coefficients: Array) -> PointField:
        rows, columns = self._values.shape
        passes = self.passes
        direction = np.array(self.direction)

        def field(x: float, y: float, z: float) -> Array:
            i = min(max(bisect(passes, x) - 1, 0), rows - 2)
            across = min(max((x - passes[i]) / (passes[i + 1] - passes[i]), 0), 1)
            column = min(max((z - self.start) / self.step, 0), columns - 1)
            j = min(int(column), columns - 2)
            return coefficients[0] * self._blended(i, across, j, column - j) * direction

        return field

    def describe(self) -> str:
        return f"the faint pattern from pass to pass, as it was read on {len(self.passes)} passes"

    @cached_property
    def _values(self) -> Array:
        return self.quantum * np.array(self.table, dtype=float)

    def _blended(self, i, across, j, along):  # type: ignore[no-untyped-def]
        """The value (T) at the fractions `across` and `along` of the cell (i, j), or of many."""
        values = self._values
        first = values[i, j] + along * (values[i, j + 1] - values[i, j])
        second = values[i + 1, j] + along * (values[i + 1, j + 1] - values[i + 1, j])
        return first + across * (second - first)
