"""Findings on the readings that a fit left out, or weighted unlike the others."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from helifield.fitting.inputs.readings import Readings, line_of
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.settings import SETTINGS
from helifield.posterior import sentences
from helifield.posterior.findings import Finding

# The most that a finding lists, so that it stays readable.
LISTED_OUTLIERS = 5
LISTED_SENSORS = 10
# Stated sigmas are reported as too small above this reduced chi-square.
MAX_REDUCED_CHI_SQUARE = 2
# A sensor is reported if its noise differs from the median by this factor, either way.
UNLIKE_NOISE_RATIO = 3


def on_faulty_probes(residuals: FitResiduals) -> Iterator[Finding]:
    is_faulty = residuals.noise.faulty.any(axis=1)
    if is_faulty.any():
        names = np.array(residuals.readings.labels)[is_faulty]
        yield sentences.faulty_probes(names=names.tolist(), share=SETTINGS.faulty_gain)


def on_outliers(survey: xr.Dataset, residuals: FitResiduals) -> Iterator[Finding]:
    """The number of outliers, and the survey's lines of the worst."""
    readings = residuals.readings
    channels, points = np.nonzero(residuals.noise.outliers)
    if not len(points):
        return
    differences = (readings.values - residuals.predicted)[channels, points]
    largest_first = np.argsort(-np.abs(differences))
    worst = [
        {
            "place": line_of(survey, readings.index[points[outlier]]),
            "reading": readings.names[channels[outlier]],
            "miss": differences[outlier],
        }
        for outlier in largest_first[:LISTED_OUTLIERS]
    ]
    yield sentences.outliers(count=len(points), total=readings.count, worst=worst)


def on_weights(residuals: FitResiduals, scatter: float, is_exact: bool) -> Iterator[Finding]:
    """Stated sigmas that are too small, uncertain positions, and sensors with unlike noise.

    `scatter` is the standard deviation of a weighted reading, which is 1 if the sigmas are right.
    `is_exact` is whether the residuals are too small to be any instrument's.
    """
    noise = residuals.noise
    readings = residuals.readings
    if readings.weighted and scatter**2 > MAX_REDUCED_CHI_SQUARE:
        yield sentences.sigmas_scaled(factor=scatter)
    if noise.jitter and not is_exact:
        yield sentences.jitter(size=noise.jitter)

    ratios = np.sqrt(noise.own / np.median(noise.own))
    is_unlike = np.abs(np.log(ratios)) > np.log(UNLIKE_NOISE_RATIO)
    sensors = [
        {"sensor": _sensor_name(readings, probe, channel), "ratio": ratios[probe, channel]}
        for probe, channel in np.argwhere(is_unlike)
    ]
    if sensors:
        yield sentences.unlike_noise(sensors=sensors[:LISTED_SENSORS], count=len(sensors))


def _sensor_name(readings: Readings, probe: int, channel: int) -> str:
    name = readings.names[channel]
    if readings.n_probes > 1:
        return f"{name} of probe {readings.labels[probe]}"
    return name
