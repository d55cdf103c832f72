"""Points that were read more than once, and whose readings contradict each other."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from helifield.coordinates import Array, Indices
from helifield.surveys.dataset import points_of, probe_readings
from helifield.surveys.spacing import places

# Two readings of one place contradict each other if they differ by more than these allow.
ONE_PROBE_TOLERANCE = 0.03  # of the field: more than a drift, a tilt or a slip of the stage gives
TWO_PROBE_TOLERANCE = 0.2  # of the field: more than the gains and tilts of working probes differ
STATED_SIGMAS = 5  # standard deviations of the difference, where the survey has sigmas
NOISE_QUANTILE = 0.25  # low, so that the contradictions themselves do not raise the noise
NOISE_FACTOR = 20  # times that quantile comes to about 5 sigma
FIELD_QUANTILE = 0.98  # the field counts as no more than this, so a wild reading sets no scale

# Contradictions are widespread if they spoil more than this fraction of the repeats.
MOST = 0.75  # between probes: more than one faulty probe among three spoils
WIDESPREAD = 0.2  # for one probe: more than dropouts spoil
FEW = 20  # rows, which a fit can still set aside as outliers


class Contradictions(NamedTuple):
    """`pairs` (k, 2) of rows that disagree. The first pair has the `values` (T) of `reading`."""

    pairs: Indices
    reading: str
    values: tuple[float, float]
    repeated: int  # the rows that share their place with another
    widespread: bool


def find_contradictions(survey: xr.Dataset) -> Contradictions | None:
    """The rows that read one place differently, beyond noise and drift."""
    place = places(points_of(survey))
    if "probe" not in survey:
        return _within_groups(survey, place, ONE_PROBE_TOLERANCE, WIDESPREAD)
    probe, _ = pd.factorize(survey["probe"].values)
    place_and_probe = place + len(place) * probe
    within_probes = _within_groups(survey, place_and_probe, ONE_PROBE_TOLERANCE, WIDESPREAD)
    if within_probes and within_probes.widespread:
        return within_probes
    return _between_probes(survey, place, place_and_probe) or within_probes


def _between_probes(
    survey: xr.Dataset, place: Indices, place_and_probe: Indices
) -> Contradictions | None:
    """The contradictions between probes, if they concern most of the survey.

    Otherwise there is a majority to go by, and the fit finds the faulty probe.
    """
    # Only each probe's first reading of a place counts. A later one gets a group of its own.
    is_later = pd.Series(place_and_probe).duplicated().to_numpy()
    alone = -1 - np.arange(len(place))
    group = np.where(is_later, alone, place)
    found = _within_groups(survey, group, TWO_PROBE_TOLERANCE, MOST)
    if found and found.widespread and found.repeated > MOST * np.sum(~is_later):
        return found
    return None


def _within_groups(
    survey: xr.Dataset, group: Indices, tolerance: float, widespread_fraction: float
) -> Contradictions | None:
    """The contradictions among rows that should read the same.

    Parameters
    ----------
    group : (n,)
        A label that such rows share.
    tolerance
        The fraction of the field by which they may differ.
    widespread_fraction
        The fraction of the repeats above which the contradictions are widespread.
    """
    points = points_of(survey)
    names, readings = probe_readings(survey)
    pairs = _partners(group)
    rows, partners = pairs.T
    differences = np.nan_to_num(np.abs(readings[rows] - readings[partners]))
    if not differences.any():
        return None

    local_field, rms_field = _field_sizes(readings, pairs)
    noise = _noise_limit(differences, group[rows], points[rows])
    for_drift = tolerance * np.maximum(local_field, rms_field)
    allowed = np.maximum(for_drift[:, None], np.minimum(noise, rms_field))
    if "sigma_Bz" in survey:
        allowed = np.maximum(allowed, _stated_limit(survey, pairs))
    differences[differences <= allowed] = 0
    disagrees = differences.any(axis=1)
    count = disagrees.sum()
    if not count:
        return None

    # Weighted, because any two passes agree where there is no field.
    fraction = np.average(disagrees, weights=local_field**2)
    is_widespread = fraction > widespread_fraction and count > min(FEW, WIDESPREAD * len(points))
    worst_first = np.argsort(-differences.max(axis=1))[:count]
    disagreeing = np.sort(pairs[worst_first])
    channel = differences[worst_first[0]].argmax()
    first, second = readings[disagreeing[0], channel]
    return Contradictions(
        pairs=disagreeing,
        reading=names[channel],
        values=(first, second),
        repeated=len(pairs),
        widespread=bool(is_widespread),
    )


def _field_sizes(readings: Array, pairs: Indices) -> tuple[Array, float]:
    """The larger field (k,) in each pair of rows, and the RMS field of all `readings`, in T."""
    sizes = np.sqrt(np.nansum(readings**2, axis=1))
    ceiling = np.quantile(sizes, FIELD_QUANTILE) or np.inf
    sizes = np.minimum(sizes, ceiling)
    return sizes[pairs].max(axis=1), np.sqrt(np.mean(sizes**2))


def _noise_limit(differences: Array, group: Indices, points: Array) -> Array:
    """The largest difference (4,) in T that noise explains, from the pairs' `differences` (k, 4).

    Noise changes a difference from one place to the next by about its own size, and a second field
    does not. So each group's first pair is compared with that of the nearest other group.
    """
    _, first_pairs = np.unique(group, return_index=True)
    differences = differences[first_pairs]
    points = points[first_pairs]
    rank = min(2, len(points))  # the nearest point is the point itself
    _, neighbours = scipy.spatial.KDTree(points).query(points, [rank])
    changes = np.abs(differences - differences[neighbours[:, 0]])
    return NOISE_FACTOR * np.quantile(changes, NOISE_QUANTILE, axis=0)


def _stated_limit(survey: xr.Dataset, pairs: Indices) -> Array:
    """The largest difference (k, 4) in T that the survey's own sigmas explain in each pair."""
    _, sigmas = probe_readings(survey, "sigma_")
    variance = np.nansum(sigmas[pairs] ** 2, axis=1)
    return STATED_SIGMAS * np.sqrt(variance)


def _partners(group: Indices) -> Indices:
    """Each row that is not alone in its `group` (n,), beside another of that group, as (k, 2).

    The rows of a group form a cycle, in a random order so that the order of a file plays no part.
    """
    is_repeated = pd.Series(group).duplicated(keep=False)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(is_repeated))
    rows = rows[np.argsort(group[rows], kind="stable")]
    _, starts, counts = np.unique(group[rows], return_index=True, return_counts=True)
    following = np.arange(1, len(rows) + 1)
    lasts = starts + counts - 1
    following[lasts] = starts
    return np.stack([rows, rows[following]], axis=-1)
