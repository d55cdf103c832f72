"""The planes, radii and angles that a survey was taken at."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices

# Values closer than this fraction of the usual step are one level that the stage missed slightly.
JITTER = 0.02
WIDEST_LEVEL = 5  # times the jitter; a wider group of values is a cluster of levels
ROUNDING = 1e-9  # of the values: if they spread over less than this, they are all one
DECIMALS = 9  # positions are compared to a nanometre
FLAT = 1e-4  # of a survey's largest extent: a coordinate with less than this has only jitter
ANGLE_MARGIN = 0.01  # rad before the first angle, so that its jitter does not wrap round to 2 pi


def levels(values: Array) -> tuple[Array, Indices]:
    """The distinct `values` (n,), allowing for jitter, and the index (n,) of each value's level.

    The levels increase, and each is the mean of its values. Scattered data has many.
    """
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps) or np.ptp(distinct) < ROUNDING * np.abs(distinct).max():
        return distinct[:1], np.zeros(len(values), dtype=np.intp)
    level = _levels_from_gaps(gaps)[index]
    means = np.bincount(level, values) / np.bincount(level)
    return means, level


def _levels_from_gaps(gaps: Array) -> Indices:
    """The level (k + 1,) of each of some increasing values, from the `gaps` (k,) between them."""
    possible_steps = gaps
    while True:
        # The gap that a random place falls in, which jitter cannot dilute as it does the median.
        step = np.quantile(possible_steps, 0.5, weights=possible_steps, method="inverted_cdf")
        is_step = gaps > JITTER * step
        level = np.append(0, np.cumsum(is_step))
        widths = np.bincount(level[1:], np.where(is_step, 0.0, gaps))
        # If some group is a cluster of levels, the true step is among the smaller gaps.
        possible_steps = possible_steps[possible_steps < step]
        if widths.max() < WIDEST_LEVEL * JITTER * step or not possible_steps.size:
            return level


def places(points: Array) -> Indices:
    """A number below n for each of the points (n, 3), which those at one place share."""
    extent = np.ptp(points, axis=0)
    # A coordinate that hardly changes has only jitter, and no step to measure that by.
    varies = extent > FLAT * extent.max()
    place = np.zeros(len(points), dtype=np.intp)
    for coordinate in points.T[varies]:
        _, level = levels(coordinate.round(DECIMALS))
        place, _ = pd.factorize(place * len(points) + level)
    return place


def azimuths(phase: NDArray[np.complex128]) -> tuple[Array, Indices]:
    """The `levels` of the angles of `phase` = exp(i theta), counted from just before the first."""
    from_first = np.angle(phase / phase[0])
    return levels((from_first + ANGLE_MARGIN) % (2 * np.pi))
