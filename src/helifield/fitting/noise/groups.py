"""The groups of points that could share an error: a probe's, a file's, a pass or a plane."""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.solver.columns import LocalField
from helifield.surveys.spacing import azimuths, levels

CHANCE = 3.0  # standard deviations by which a correlation may arise from white noise


class Grouping(NamedTuple):
    """One way to group the points. `group` (n,) counts the groups from 0."""

    name: str
    group: Indices

    @property
    def size(self) -> int:
        """The number of groups."""
        return int(self.group.max()) + 1

    def correlation(self, pulls: Array) -> float:
        """The share of the variance of `pulls` (4, n) that a group has in common, beyond chance."""
        # The sum over all pairs in a group is the square of its sum, less the sum of its squares.
        products, pairs = (
            sum(np.sum(np.bincount(self.group, row) ** 2) for row in rows) - np.sum(rows**2)
            for rows in (pulls, 1.0 * (pulls != 0))
        )
        if not pairs:
            return 0.0
        variance = np.mean(pulls[pulls != 0] ** 2)
        return max(products / pairs / variance - CHANCE * np.sqrt(2 / pairs), 0.0)


def groupings(local: LocalField) -> list[Grouping]:
    """Those of a lattice and those of an arm. Where they do not apply, a group is one point."""
    readings, at = local.readings, local.positions
    x, y, z, r = (levels(values)[1] for values in (*at.xyz().T, at.r))
    angle = azimuths(at.phase)[1]
    labels = [("probe", readings.probe), ("file", readings.file)]
    labels += [("plane", z), ("plane", x), ("plane", y), ("pass", angle)]
    lines = [("pass", x, y), ("pass", x, z), ("pass", y, z), ("ring", r, z), ("stop", angle, z)]
    labels += [(name, first * len(readings) + second) for name, first, second in lines]
    found = [Grouping(name, np.unique(label, return_inverse=True)[1]) for name, label in labels]
    return [grouping for grouping in found if 1 < grouping.size <= len(readings) / 2]
