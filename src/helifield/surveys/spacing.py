"""The planes, radii and angles that a survey was taken at."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices

# Values closer than this share of the usual step are one level that the stage missed slightly.
JITTER = 0.02


def levels(values: Array) -> tuple[Array, Indices]:
    """The distinct values, allowing for jitter, and the level of each. Scattered data has many."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps) or np.ptp(distinct) < 1e-9 * np.abs(distinct).max():
        return distinct[:1], np.zeros(len(values), dtype=np.intp)
    candidates = gaps
    while True:
        # The gap that a random place falls in, which jitter cannot dilute as it does the median.
        usual = np.quantile(candidates, 0.5, weights=candidates, method="inverted_cdf")
        level = np.append(0, np.cumsum(gaps > JITTER * usual))
        widths = np.bincount(level[1:], gaps * (gaps <= JITTER * usual))
        # Groups that are wide beside that gap are clusters of levels, and no levels themselves.
        if widths.max() < 5 * JITTER * usual or not (candidates < usual).any():
            break
        candidates = candidates[candidates < usual]
    level = level[index]
    return np.bincount(level, values) / np.bincount(level), level


def places(points: Array) -> Indices:
    """A number below n for each of the points (n, 3), which those at one place share."""
    place, extent = np.zeros(len(points), dtype=np.intp), np.ptp(points, axis=0)
    # A coordinate that hardly changes has only jitter, and no step to measure that by.
    for values in points.T[extent > 1e-4 * extent.max()]:
        place = pd.factorize(place * len(points) + levels(values.round(9))[1])[0]
    return place


def azimuths(phase: NDArray[np.complex128]) -> tuple[Array, Indices]:
    """The `levels` of the angles of `phase` = exp(i theta), counted from just before the first."""
    return levels((np.angle(phase / phase[0]) + 0.01) % (2 * np.pi))
