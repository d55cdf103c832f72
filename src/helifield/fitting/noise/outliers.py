"""Readings that are wrong: outliers, dropouts and faulty probes."""

import numpy as np
import pandas as pd

from helifield.coordinates import Array, Mask
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import SETTINGS
from helifield.posterior.posterior import Posterior

NEIGHBOURS = 8
# A probe's axis needs this many readings to be judged on its own.
FEW = 30
# A reading below this share of the expected one counts as zero.
ZERO = 0.01
# More zero or reversed readings than this share are no dropouts, but a place with another field.
MOST_DROPPED = 0.05
# Statistics of the noise are taken from no more points than this.
ENOUGH = 20_000


def first_trust(readings: Readings) -> Array:
    """Before any fit: 0 for readings that are zero or reversed among strong neighbours, else 1.

    A run of such rows would bend the first fit so far that it could not show them.
    """
    values, strong = readings.values, 0.3 * readings.strength
    # Neighbours are slow to find, and no reading can be either unless the extremes allow it.
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    possible = (high > strong) & (values < ZERO * high)
    possible |= (low < -strong) & (values > ZERO * low)
    some, usual = (possible & readings.read).any(axis=0), np.zeros(values.shape)
    ranks = range(1, min(3 * NEIGHBOURS, len(readings)) + 1)
    near = readings.tree.query(readings.points[some], ranks)[1]
    usual[:, some] = np.median(values[:, near], axis=-1)
    dropped = _dropped(values, usual, 0.5) & readings.read & (np.abs(usual) > strong)
    return 1.0 - dropped * (dropped.sum() < MOST_DROPPED * readings.count)


def faulty_axes(readings: Readings, expected: Array) -> Mask:
    """The axes (probes, 4) whose readings, over those `expected` (4, n), are unlike the others'.

    Only a component that is a good part of the field is judged, since a tilt can swamp a weak one.
    A probe whose every such axis is faulty is faulty as a whole.
    """
    count = readings.probes
    gains = np.full((count, 4), np.nan)
    strong = readings.read & (np.abs(expected) > 0.5 * expected[MODULUS])
    strong &= expected[MODULUS] > 0.2 * np.sqrt(np.mean(expected[MODULUS] ** 2))
    for probe in range(count if 2 < count <= len(readings) / FEW else 0):
        for axis, own in enumerate(strong & (readings.probe == probe)):
            if own.sum() >= FEW / 2:
                ratios = readings.values[axis, own] / expected[axis, own]
                gains[probe, axis] = np.median(ratios)
    judged = np.isfinite(gains)
    if judged.any(axis=1).sum() < 3:
        return np.zeros((count, 4), dtype=bool)
    usual = np.nanmedian(gains)
    faulty = np.abs(gains - usual) > SETTINGS.faulty_gain * abs(usual)
    # Where many disagree, the fault is the model's or the axes', and not the probes'.
    faulty &= faulty.any(axis=1).sum() < judged.any(axis=1).sum() / 2
    return faulty | (faulty.any(axis=1) & (faulty == judged).all(axis=1))[:, None]


def trust_in(readings: Readings, predicted: Array, read: Mask, model: Posterior) -> Array:
    """The share (4, n) of its weight that each reading keeps: 1, unless it is an outlier.

    An outlier is far off, and either alone in that or plainly zero or reversed. Where
    the neighbours miss too, the model is at fault and the readings stay.
    """
    values, weights = readings.values, readings.weights
    misses = np.abs(values - predicted) * weights * read
    # Each probe with enough readings has a scale of its own. The others share one.
    probe = np.where(np.bincount(readings.probe)[readings.probe] >= FEW, readings.probe + 1, 0)
    group = 4 * probe + np.arange(4)[:, None]
    quartile = pd.Series(misses[read]).groupby(group[read]).quantile(0.75)
    scale = np.bincount(quartile.index, quartile, group.max() + 1) / 1.15  # a Gaussian's is 1.15
    pulls = misses / np.maximum(
        scale[group], SETTINGS.exact_residual * readings.strength * weights + 1e-300
    )
    far = pulls > SETTINGS.outlier_sigmas
    point = np.nonzero(far)[1]
    if not len(point) or len(readings) <= 2 * NEIGHBOURS:
        return np.ones(far.shape)
    value, expected = values[far], predicted[far]
    dropped = _dropped(value, expected, 0.2)
    dropped &= dropped.sum() < MOST_DROPPED * read.sum()
    near = readings.tree.query(readings.points[point], NEIGHBOURS + 1)[1]
    outliers = np.zeros(far.shape, dtype=bool)
    outliers[far] = dropped
    for _ in range(2):  # An outlier does not vouch for the one beside it.
        others = (pulls * ~outliers).max(axis=0)[near] * (near != point[:, None])
        outliers[far] |= pulls[far] > SETTINGS.outlier_isolation * np.sort(others, axis=1)[:, -2]
    # A reading that was left out must come back if the model is only unsure there.
    if len(point := np.nonzero(outliers)[1]) <= ENOUGH:
        unsure = model.unchecked_uncertainty(readings.points[point]).min(axis=1)
        outliers[outliers] = (
            np.abs(values - predicted)[outliers] > SETTINGS.outlier_isolation * unsure
        )
    # A mild outlier keeps a little weight, so that it can still turn out to be a sharp feature.
    trust = np.where(outliers, SETTINGS.outlier_sigmas / 2 / np.maximum(pulls, 1), 1.0)
    trust[far] *= ~(outliers[far] & (dropped | (pulls[far] > 100)))
    return trust


def _dropped(values: Array, expected: Array, within: float) -> Mask:
    """Which values are next to zero, or the reverse of those `expected` `within` this share."""
    size = np.abs(expected)
    return (np.abs(values) < ZERO * size) | (np.abs(values + expected) < within * size)
