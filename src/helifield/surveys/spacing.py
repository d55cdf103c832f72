"""The planes, radii and angles that a survey was taken at."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices

# Values closer than this fraction of the usual step are one level that the stage missed slightly.
JITTER = 0.02
WIDEST_LEVEL = 5  # times the jitter; a wider group of values is a cluster of levels
# A window of planes may be narrower still, beside the gap to the next. It is told from jitter by
# its even steps with equal numbers of values, and from a slanted plane by its share of the extent.
EVEN = 0.8  # the least ratio of two such steps, or numbers
NARROWEST_WINDOW = 0.01
ROUNDING = 1e-9  # of the values: if they spread over less than this, they are all one
DECIMALS = 9  # positions are compared to a nanometre
FLAT = 1e-4  # of a survey's largest extent: a coordinate with less than this has only jitter
ANGLE_MARGIN = 0.01  # rad before the first angle, so that its jitter does not wrap round to 2 pi


def levels(values: Array, narrowest_window: float = NARROWEST_WINDOW) -> tuple[Array, Indices]:
    """The distinct `values` (n,), allowing for jitter, and the index (n,) of each value's level.

    The levels increase, and each is the mean of its values. Scattered data has many. Evenly
    spaced levels stay apart if they span more than the share `narrowest_window` of the values.
    """
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps) or np.ptp(distinct) < ROUNDING * np.abs(distinct).max():
        return distinct[:1], np.zeros(len(values), dtype=np.intp)
    level = _levels_from_gaps(gaps, gaps)
    within_level = np.diff(level) == 0
    widest = np.bincount(level[1:], gaps * within_level).max()
    if widest > narrowest_window * np.ptp(distinct):
        finer = _levels_from_gaps(gaps, gaps[within_level])
        if _are_windows(values, level[index], finer[index]):
            level = finer
    level = level[index]
    means = np.bincount(level, values) / np.bincount(level)
    return means, level


def _levels_from_gaps(gaps: Array, possible_steps: Array) -> Indices:
    """The level (k + 1,) of each of some increasing values, from the `gaps` (k,) between them."""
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


def _are_windows(values: Array, coarse: Indices, fine: Indices) -> bool:
    """Whether the `fine` levels (n,) of `values` mostly form even rows within the `coarse` ones."""
    counts = np.bincount(fine)
    steps = np.diff(np.bincount(fine, values) / counts)
    window = np.bincount(fine, coarse) / counts

    def is_like_next(sizes: Array | Indices) -> NDArray[np.bool_]:
        return np.minimum(sizes[1:], sizes[:-1]) > EVEN * np.maximum(sizes[1:], sizes[:-1])

    # Each of these is about three levels in a row.
    in_one_window = window[2:] == window[:-2]
    same_count = is_like_next(counts)
    is_even = in_one_window & is_like_next(steps) & same_count[1:] & same_count[:-1]
    return bool(is_even.sum() > max(1, in_one_window.sum() / 2))


def places(points: Array) -> Indices:
    """A number below n for each of the points (n, 3), which those at one place share."""
    extent = np.ptp(points, axis=0)
    # A coordinate that hardly changes has only jitter, and no step to measure that by.
    varies = extent > FLAT * extent.max()
    place = np.zeros(len(points), dtype=np.intp)
    for coordinate in points.T[varies]:
        # A repeat in a slanted plane has the same slant, so no window is too narrow.
        _, level = levels(coordinate.round(DECIMALS), narrowest_window=0)
        place, _ = pd.factorize(place * len(points) + level)
    return place


def azimuths(phase: NDArray[np.complex128]) -> tuple[Array, Indices]:
    """The `levels` of the angles of `phase` = exp(i theta), counted from just before the first."""
    from_first = np.angle(phase / phase[0])
    return levels((from_first + ANGLE_MARGIN) % (2 * np.pi))
