"""What the residuals say about the readings: which are outliers, and which are noisier."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices
from helifield.fitting.readings import Readings

# An outlier is this many robust standard deviations off, and ISOLATED times further off than its
# neighbours. Where the neighbours miss too, the model is at fault and the readings stay.
OUTLIER = 6.0
ISOLATED = 4.0
NEIGHBOURS = 16
MAX_OUTLIER_SHARE = 0.1
# Residuals below this share of the field are never held against a reading.
HARMLESS = 1e-9
# A probe's axis gets a weight of its own if its scatter is this factor from the usual one.
UNLIKE = 3.0
MAX_GROUPS = 1000
# Residuals form a pattern once this many readings count as one.
PATTERNED = 2.0
MAX_REDUNDANCY = 30.0


def find_outliers(readings: Readings, residuals: Array, probe: Indices) -> NDArray[np.bool_]:
    """Flag (3, n) the readings that are far off, and alone in that among their probe's."""
    outliers = np.zeros(residuals.shape, dtype=bool)
    harmless = HARMLESS * np.median(np.abs(readings.values[0]).max(axis=0))
    points = readings.at.xyz()
    for axis, own in _groups(readings, probe):
        misses = np.abs(residuals[axis, own]) * readings.weights[axis, own]
        far = misses > OUTLIER * np.quantile(misses, 0.85) / 1.44  # a Gaussian's is 1.44 sigma
        far &= np.abs(residuals[axis, own]) > harmless
        if far.any() and len(own) > NEIGHBOURS:
            near = KDTree(points[own]).query(points[own[far]], NEIGHBOURS + 1)[1]
            outliers[axis, own[far]] = misses[far] > ISOLATED * np.quantile(misses[near], 0.7, 1)
    return outliers & (outliers.sum() <= MAX_OUTLIER_SHARE * readings.count)


def relative_noise(readings: Readings, residuals: Array, probe: Indices, terms: int) -> Array:
    """The scatter (3, n) of each probe's axis over the usual one; 1 unless it stands out."""
    noise = np.ones(residuals.shape)
    # The terms could pass through every reading of a smaller group.
    groups = [group for group in _groups(readings, probe) if len(group[1]) > max(30, 2 * terms)]
    floor = HARMLESS * readings.rms(readings.values[0])
    scatter = [max(np.sqrt(np.mean(residuals[axis, own] ** 2)), floor) for axis, own in groups]
    if groups and floor:
        logs = np.log(scatter)
        for (axis, own), ratio in zip(groups, np.exp(logs - np.median(logs)), strict=True):
            if not 1 / UNLIKE < ratio < UNLIKE:
                noise[axis, probe == probe[own[0]]] = ratio
    return noise


def redundancy(readings: Readings, residuals: Array) -> float:
    """How many readings carry one independent error: 1 for noise, more for a smooth pattern.

    It is (1 + c) / (1 - c), as for a series whose neighbours have the correlation c.
    """
    points, weighted = readings.at.xyz(), residuals * readings.weights
    if len(points) < 2 or not weighted.any():
        return 1.0
    pairs = KDTree(points).query(points, 2)[1]
    nearest = np.where(pairs[:, 0] == np.arange(len(points)), pairs[:, 1], pairs[:, 0])
    correlation = np.sum(weighted * weighted[:, nearest]) / np.sum(weighted**2)
    if correlation < max(0.1, 4 / np.sqrt(readings.count)):
        return 1.0
    return float(min((1 + correlation) / max(1 - correlation, 1e-9), MAX_REDUNDANCY))


def _groups(readings: Readings, probe: Indices) -> list[tuple[int, Indices]]:
    """The points at which each axis of each probe has a reading."""
    probe = probe * (probe.max() < MAX_GROUPS)
    by_probe = np.split(np.argsort(probe, kind="stable"), np.cumsum(np.bincount(probe))[:-1])
    groups = [(axis, own[readings.weights[axis, own] > 0]) for own in by_probe for axis in range(3)]
    return [(axis, own) for axis, own in groups if len(own)]
