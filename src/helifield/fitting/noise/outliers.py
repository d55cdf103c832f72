"""Readings that are wrong: outliers, dropouts and faulty probes.

A dropout is a reading that is zero, or has the wrong sign, where the field is strong. A reading's
trust is the fraction of its weight that it keeps, and its pull is its residual in standard
deviations.
"""

import numpy as np
import pandas as pd

from helifield.coordinates import Array, Mask
from helifield.fitting.inputs.readings import MODULUS, N_CHANNELS, Readings
from helifield.fitting.settings import SETTINGS
from helifield.posterior.posterior import Posterior
from helifield.terms.base import TINY

# The points with which a reading is compared: as many as surround one in a flat lattice.
NEIGHBOURS = 8
# Before any fit, more are taken, so that a run of bad rows cannot be the majority among them.
FIRST_NEIGHBOURS = 3 * NEIGHBOURS
# A probe or one of its axes needs this many readings for statistics of its own.
MIN_SENSOR_READINGS = 30
# Statistics of the noise are taken from no more points than this. More would only cost time.
MAX_STATISTICS_POINTS = 20_000

# A reading below this fraction of the expected one counts as zero.
ZERO_FRACTION = 0.01
# A reading counts as reversed if it is minus the expected one within this fraction. The neighbours'
# median is a rougher guide than a model, so it gets more room.
REVERSED_TOLERANCE = 0.2
FIRST_REVERSED_TOLERANCE = 0.5
# Before any fit, dropouts are sought only where the neighbours read this fraction of the RMS field.
# A weaker component may well pass through zero.
MIN_STRONG_FRACTION = 0.3
# If this fraction of the readings seem to be dropouts, they are a place with another field.
MAX_DROPOUT_FRACTION = 0.05

# A gain is judged from a component that is this fraction of |B|, since a tilt can swamp a weak one.
MIN_COMPONENT_FRACTION = 0.5
# |B| must be this fraction of its RMS there, since noise and offsets swamp a weak field.
MIN_FIELD_FRACTION = 0.2
# With fewer probes there is no majority to tell which is wrong.
MIN_PROBES = 3

# Three quarters of a Gaussian's values lie within 1.15 standard deviations. Outliers hardly move
# that quantile, so it gives a robust scale.
SCALE_QUANTILE = 0.75
GAUSSIAN_QUANTILE = 1.15
# An outlier with a larger pull cannot be a sharp feature of the field, and loses all its weight.
HOPELESS_PULL = 100


def first_trust(readings: Readings) -> Array:
    """The trust (4, n) before any fit: 0 for dropouts among strong neighbours, and else 1.

    A run of such rows would bend the first fit so far that it could not show them.
    """
    values = readings.values
    strong = MIN_STRONG_FRACTION * readings.strength
    # Neighbours are slow to find, so that is done only where a dropout is possible.
    possible_dropouts = (_could_be_dropout(values, strong) & readings.read).any(axis=0)
    ranks = range(1, min(FIRST_NEIGHBOURS, len(readings)) + 1)
    neighbours = readings.tree.query(readings.points[possible_dropouts], ranks)[1]
    usual = np.zeros(values.shape)
    usual[:, possible_dropouts] = np.median(values[:, neighbours], axis=-1)

    zero_or_reversed = _zero_or_reversed(values, usual, FIRST_REVERSED_TOLERANCE)
    dropouts = zero_or_reversed & readings.read & (np.abs(usual) > strong)
    if dropouts.sum() >= MAX_DROPOUT_FRACTION * readings.count:
        dropouts[:] = False
    return np.where(dropouts, 0.0, 1.0)


def _could_be_dropout(values: Array, strong: float) -> Mask:
    """The `values` (4, n) that are zero or reversed beside an extreme of their channel.

    Only extremes beyond `strong` (T) count.
    """
    lowest = values.min(axis=1, keepdims=True)
    highest = values.max(axis=1, keepdims=True)
    among_positive = (highest > strong) & (values < ZERO_FRACTION * highest)
    among_negative = (lowest < -strong) & (values > ZERO_FRACTION * lowest)
    return among_positive | among_negative


def _zero_or_reversed(values: Array, expected: Array, tolerance: float) -> Mask:
    """Which `values` are next to zero, or minus those `expected` within a relative `tolerance`."""
    size = np.abs(expected)
    is_zero = np.abs(values) < ZERO_FRACTION * size
    is_reversed = np.abs(values + expected) < tolerance * size
    return is_zero | is_reversed


def faulty_axes(readings: Readings, expected: Array) -> Mask:
    """The axes (probes, 4) whose gain is far from that of the others.

    A gain is the ratio of the readings to those `expected` (4, n). If every axis of a probe that
    can be judged is faulty, then the probe is faulty as a whole.
    """
    gains = _median_gains(readings, expected)
    judged = np.isfinite(gains)
    n_judged_probes = judged.any(axis=1).sum()
    none_faulty = np.zeros(gains.shape, dtype=bool)
    if n_judged_probes < MIN_PROBES:
        return none_faulty

    usual = np.nanmedian(gains)
    faulty = np.abs(gains - usual) > SETTINGS.faulty_gain * abs(usual)
    has_faulty_axis = faulty.any(axis=1)
    # Where many disagree, the fault is the model's or the axes', and not the probes'.
    if has_faulty_axis.sum() >= n_judged_probes / 2:
        return none_faulty
    wholly_faulty = has_faulty_axis & (faulty == judged).all(axis=1)
    return faulty | wholly_faulty[:, None]


def _median_gains(readings: Readings, expected: Array) -> Array:
    """The gain (probes, 4) of each axis, or NaN if too few of its readings are strong."""
    gains = np.full((readings.n_probes, N_CHANNELS), np.nan)
    if not MIN_PROBES <= readings.n_probes <= len(readings) / MIN_SENSOR_READINGS:
        return gains

    modulus = expected[MODULUS]
    rms_modulus = np.sqrt(np.mean(modulus**2))
    strong = readings.read & (np.abs(expected) > MIN_COMPONENT_FRACTION * modulus)
    strong &= modulus > MIN_FIELD_FRACTION * rms_modulus
    for probe in range(readings.n_probes):
        of_probe = strong & (readings.probe == probe)
        for axis, used in enumerate(of_probe):
            if used.sum() >= MIN_SENSOR_READINGS / 2:
                ratios = readings.values[axis, used] / expected[axis, used]
                gains[probe, axis] = np.median(ratios)
    return gains


def trust_in(readings: Readings, predicted: Array, read: Mask, model: Posterior) -> Array:
    """The trust (4, n) in each reading: 1, unless it is an outlier.

    An outlier is far off, and either alone in that or a dropout. Where the neighbours miss too, the
    model is at fault and the readings stay.

    Parameters
    ----------
    readings, predicted
        The readings, and what the instrument should have read (4, n), in T.
    read
        The readings (4, n) to judge.
    model
        The model that predicted them.
    """
    misses = np.abs(readings.values - predicted)
    pulls = _robust_pulls(readings, misses, read)
    far = pulls > SETTINGS.outlier_sigmas
    if not far.any() or len(readings) <= 2 * NEIGHBOURS:
        return np.ones(far.shape)

    dropouts = np.zeros(far.shape, dtype=bool)
    dropouts[far] = _zero_or_reversed(readings.values[far], predicted[far], REVERSED_TOLERANCE)
    if dropouts.sum() >= MAX_DROPOUT_FRACTION * read.sum():
        dropouts[:] = False
    outliers = _with_isolated(dropouts, far, pulls, readings)

    # A reading that was left out must come back if the model is only unsure there.
    _, point = np.nonzero(outliers)
    if len(point) <= MAX_STATISTICS_POINTS:
        sigma = model.unchecked_uncertainty(readings.points[point]).min(axis=1)
        outliers[outliers] = misses[outliers] > SETTINGS.outlier_sigmas * sigma

    # A mild outlier keeps a little weight, so that it can still turn out to be a sharp feature.
    reduced_pull = SETTINGS.outlier_sigmas / 2
    trust = np.where(outliers, reduced_pull / np.maximum(pulls, 1), 1.0)
    hopeless = dropouts | (pulls > HOPELESS_PULL)
    trust[outliers & hopeless] = 0
    return trust


def _robust_pulls(readings: Readings, misses: Array, read: Mask) -> Array:
    """The `misses` (4, n) in standard deviations of their probe's axis, or 0 where not `read`."""
    weighted = misses * readings.weights * read

    # Each probe with enough readings has a scale of its own. The others share the number 0.
    points_of_probe = np.bincount(readings.probe)
    has_own_scale = points_of_probe[readings.probe] >= MIN_SENSOR_READINGS
    probe = np.where(has_own_scale, readings.probe + 1, 0)
    sensor = N_CHANNELS * probe + np.arange(N_CHANNELS)[:, None]

    quantiles = pd.Series(weighted[read]).groupby(sensor[read]).quantile(SCALE_QUANTILE)
    scale = np.zeros(sensor.max() + 1)
    scale[quantiles.index] = quantiles.to_numpy() / GAUSSIAN_QUANTILE
    least_scale = SETTINGS.exact_residual * readings.strength * readings.weights + TINY
    return weighted / np.maximum(scale[sensor], least_scale)


def _with_isolated(dropouts: Mask, far: Mask, pulls: Array, readings: Readings) -> Mask:
    """The `dropouts`, and those `far` readings whose neighbours miss far less. All are (4, n)."""
    _, point = np.nonzero(far)
    neighbours = readings.tree.query(readings.points[point], NEIGHBOURS + 1)[1]
    is_other_point = neighbours != point[:, None]

    outliers = dropouts.copy()
    # An outlier does not vouch for the one beside it, so a second pass leaves out the first's.
    for _ in range(2):
        largest_at_point = (pulls * ~outliers).max(axis=0)
        neighbour_pulls = largest_at_point[neighbours] * is_other_point
        second_largest = np.sort(neighbour_pulls, axis=1)[:, -2]
        outliers[far] |= pulls[far] > SETTINGS.outlier_isolation * second_largest
    return outliers
