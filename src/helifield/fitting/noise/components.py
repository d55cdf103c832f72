"""Split the variance of the residuals into that of each sensor and that of the positions.

A sensor is one channel of one probe. If positions are uncertain by `jitter` (m), a reading has

    variance = own[sensor] + jitter^2 |grad reading|^2

All sensors get the same variance, and the jitter is zero, unless the residuals ask for more.
"""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.inputs.readings import N_CHANNELS, Readings
from helifield.fitting.noise.outliers import MAX_STATISTICS_POINTS, MIN_SENSOR_READINGS
from helifield.fitting.settings import SETTINGS
from helifield.terms.base import TINY

# The iterations that share the variance between the sensors and the jitter. It trades precision
# for time; weights need little precision.
FIXED_POINT_ITERATIONS = 30
# A sensor's own variance is at least these fractions of the mean variance and of the jitter's mean
# part. Otherwise a few readings could take all the weight.
MIN_OWN_OF_MEAN = 1e-7
MIN_OWN_OF_JITTER = 0.01
# A sensor differs from the others if the logarithm of its variance does so by enough to matter, and
# by this many times 1 / sqrt(readings), which is about four of its standard errors.
MIN_LOG_RATIO = 0.5
SIGNIFICANT_LOG_RATIO = 6
# A mean squared gradient below this multiple (1/m^2) of the variance is that of a uniform field.
MIN_GRADIENT_SQUARE = 1e-12
# Jitter must raise ln(likelihood) by this much for each reading, besides `min_finding_gain`. A
# large survey would otherwise report a jitter that is sure, but too slight to matter.
MIN_JITTER_GAIN_PER_READING = 0.01
# In a plane, the channels get separate weights only if their variances differ by this factor.
MIN_VARIANCE_RATIO = 10.0


class _Sample(NamedTuple):
    """The readings from which the variances are found, as flat arrays."""

    sensor: Indices  # each reading's sensor
    square: Array  # its squared residual (T^2)
    gradient_square: Array  # its squared gradient (T^2/m^2)
    counts: Indices  # the number of readings of each sensor


class _Components(NamedTuple):
    """Fitted variances: each sensor's `own` (T^2), and that of the positions (m^2)."""

    own: Array
    jitter_square: float
    loss: float  # -ln(likelihood), up to a constant


def variance_components(
    readings: Readings, residuals: Array, kept: Mask, gradient_square: Array, n_parameters: float
) -> tuple[Array, float]:
    """Each sensor's own variance (probes, 4) in T^2, and the jitter of the positions in m.

    Parameters
    ----------
    readings, residuals
        The readings, and their residuals (4, n) in T.
    kept
        The readings (4, n) that are neither outliers nor from a faulty probe.
    gradient_square
        The squared gradient (4, n) of each reading, in T^2/m^2.
    n_parameters
        The effective number of parameters of the fit.
    """
    sample = _sample_of(readings, residuals, kept, gradient_square)
    n_used = len(sample.square)
    if n_used < MIN_SENSOR_READINGS or not sample.square.any():
        common_variance = np.mean(residuals[kept] ** 2) + TINY
        return np.full((readings.n_probes, N_CHANNELS), common_variance), 0.0

    # The terms could pass through every reading of a sensor that has few beside their number.
    parameters_in_sample = n_parameters * n_used / kept.sum()
    judged = sample.counts >= max(MIN_SENSOR_READINGS, parameters_in_sample / 4)
    best = _fit_components(sample, judged, jitter_square=0.0)

    mean_square = sample.square.mean()
    mean_gradient_square = sample.gradient_square.mean()
    if mean_gradient_square > MIN_GRADIENT_SQUARE * mean_square:
        # The search starts with half of the variance put down to jitter.
        with_jitter = _fit_components(sample, judged, mean_square / mean_gradient_square / 2)
        needed_gain = SETTINGS.min_finding_gain + MIN_JITTER_GAIN_PER_READING * n_used
        if best.loss - with_jitter.loss > needed_gain:
            best = with_jitter
    return best.own.reshape(-1, N_CHANNELS), float(np.sqrt(best.jitter_square))


def _sample_of(readings: Readings, residuals: Array, kept: Mask, gradient_square: Array) -> _Sample:
    """The kept readings of enough points, with each sensor's mean residual taken off."""
    stride = len(readings) // MAX_STATISTICS_POINTS + 1
    skipped = np.arange(len(readings)) % stride > 0
    used = kept & readings.noisy
    used[:, skipped] = False

    sensors = N_CHANNELS * readings.probe + np.arange(N_CHANNELS)[:, None]
    n_sensors = N_CHANNELS * readings.n_probes
    sensor = sensors[used]
    counts = np.bincount(sensor, minlength=n_sensors)

    # A bias is no noise: weights that gave way to it would hide a gain that wants fitting.
    used_residuals = residuals[used]
    bias = np.bincount(sensor, used_residuals, n_sensors) / np.maximum(counts, 1)
    bias[counts < MIN_SENSOR_READINGS] = 0
    square = (used_residuals - bias[sensor]) ** 2
    return _Sample(sensor, square, gradient_square[used], counts)


def _fit_components(sample: _Sample, judged: Mask, jitter_square: float) -> _Components:
    """Maximise the likelihood from a first `jitter_square`, which stays zero if it starts so.

    For a component that enters each reading's variance v with the factor g, the likelihood is
    stationary where  sum(g r^2 / v^2) = sum(g / v).  Each iteration multiplies the component by the
    ratio of the two sides. Only the `judged` sensors may get a variance of their own.
    """
    sensor, square, gradient_square, counts = sample
    n_sensors = len(counts)
    mean_square = square.mean()
    mean_gradient_square = gradient_square.mean()

    own = np.full(n_sensors, mean_square)
    # Without jitter, the first iteration is exact.
    for _ in range(FIXED_POINT_ITERATIONS if jitter_square else 1):
        expected = 1 / (own[sensor] + jitter_square * gradient_square)
        observed = square * expected**2
        observed_sums = np.bincount(sensor, observed, n_sensors)
        expected_sums = np.bincount(sensor, expected, n_sensors)
        own *= observed_sums / (expected_sums + TINY)

        least_for_jitter = MIN_OWN_OF_JITTER * jitter_square * mean_gradient_square
        own = np.maximum(own, max(MIN_OWN_OF_MEAN * mean_square, least_for_jitter))
        own = _pooled(own, counts, judged, mean_square)
        if jitter_square:
            observed_sum = observed @ gradient_square
            expected_sum = expected @ gradient_square
            jitter_square = jitter_square * observed_sum / expected_sum

    # The likelihood is taken at the best common scale of all variances.
    variance = own[sensor] + jitter_square * gradient_square
    scale = np.mean(square / variance)
    twice_loss = len(square) * np.log(scale) + np.log(variance).sum()
    return _Components(own, jitter_square, twice_loss / 2)


def _pooled(own: Array, counts: Indices, judged: Mask, mean_square: float) -> Array:
    """The sensors' variances, with the usual one for all that do not plainly differ from it."""
    usual = np.median(own[judged]) if judged.any() else mean_square
    log_ratio = np.abs(np.log(own / usual))
    by_chance = SIGNIFICANT_LOG_RATIO / np.sqrt(counts + 1)
    differs = log_ratio > np.maximum(MIN_LOG_RATIO, by_chance)
    return np.where(judged & differs, own, usual)


def pooled_by_group(own: Array, read: Mask, groups: Indices) -> Array:
    """One variance for each group of a plane's channels if they differ widely, and else for all.

    Terms can meet any one channel's readings exactly, and finer weights would drive them to.

    Parameters
    ----------
    own
        The variance (probes, 4) of each sensor. The result has the same shape.
    read, groups
        Whether each channel (4,) has readings, and the number of its group.
    """
    pooled = np.full_like(own, own[:, read].mean())
    means = {group: own[:, read & (groups == group)].mean() for group in set(groups[read])}
    if max(means.values()) >= MIN_VARIANCE_RATIO * min(means.values()):
        for group, mean in means.items():
            pooled[:, groups == group] = mean
    return pooled
