"""The groups of points that could share an error: a probe's, a file's, a pass or a plane."""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.solver.columns import LocalField
from helifield.surveys.spacing import azimuths, levels

# White noise too gives some correlation, so this many of its standard deviations are taken off.
CHANCE_SIGMAS = 3.0


class Grouping(NamedTuple):
    """One way to group the points. `group` (n,) is each point's group, counted from 0."""

    name: str
    group: Indices

    @property
    def size(self) -> int:
        """The number of groups."""
        return int(self.group.max()) + 1

    def correlation(self, pulls: Array) -> float:
        """The fraction of the variance that a group has in common, beyond chance.

        It is the mean product of two residuals in the same group and channel, over their variance.
        `pulls` (4, n) are the weighted residuals, with zero where there is no reading.
        """
        read = pulls != 0
        n_pairs = self._sum_over_pairs(read.astype(float))
        if not n_pairs:
            return 0.0
        covariance = self._sum_over_pairs(pulls) / n_pairs
        variance = np.mean(pulls[read] ** 2)
        by_chance = CHANCE_SIGMAS * np.sqrt(2 / n_pairs)
        return max(covariance / variance - by_chance, 0.0)

    def _sum_over_pairs(self, values: Array) -> float:
        """The sum of v_i v_j over all i != j in the same group and channel of `values` (4, n)."""
        # That is the square of a group's sum, less the sum of its squares.
        group_sums = [np.bincount(self.group, channel) for channel in values]
        squared_sums = sum(np.sum(sums**2) for sums in group_sums)
        return squared_sums - np.sum(values**2)


def groupings(local: LocalField) -> list[Grouping]:
    """The ways in which a gantry or an arm would group the points, as far as they apply.

    One applies if it has several groups, with at least two points in each on average.
    """
    readings = local.readings
    positions = local.positions
    n_points = len(readings)
    x, y, z = (levels(coordinate)[1] for coordinate in positions.xyz().T)
    radius = levels(positions.r)[1]
    angle = azimuths(positions.phase)[1]

    def same_in_both(first: Indices, second: Indices) -> Indices:
        return first * n_points + second

    labelled = [
        ("probe", readings.probe),
        ("file", readings.file),
        ("plane", z),
        ("plane", x),
        ("plane", y),
        ("pass", angle),
        ("pass", same_in_both(x, y)),
        ("pass", same_in_both(x, z)),
        ("pass", same_in_both(y, z)),
        ("ring", same_in_both(radius, z)),
        ("stop", same_in_both(angle, z)),
    ]
    applicable = []
    for name, label in labelled:
        grouping = Grouping(name, np.unique(label, return_inverse=True)[1])
        if 1 < grouping.size <= n_points / 2:
            applicable.append(grouping)
    return applicable
