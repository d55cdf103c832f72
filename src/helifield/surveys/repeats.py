"""Points that were read more than once, and whose readings contradict each other."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from helifield.coordinates import Indices
from helifield.surveys.dataset import points_of, probe_readings
from helifield.surveys.spacing import places

HONEST = 0.03  # of the field: more than a drift, a tilt or a slip of the stage changes a reading
UNCALIBRATED = 0.2  # of the field: more than the gains and tilts of two working probes differ
MOST = 0.75  # of the repeats: more than one faulty probe among three spoils
WIDESPREAD = 0.2  # of the repeats: more than dropouts spoil
FEW = 20  # rows, which a fit can still set aside as outliers


class Contradictions(NamedTuple):
    """`pairs` (k, 2) of rows that disagree. The first pair has the `values` (T) of `reading`."""

    pairs: Indices
    reading: str
    values: tuple[float, float]
    repeated: int  # the rows that share their place with another
    widespread: bool


def contradictions(survey: xr.Dataset) -> Contradictions | None:
    """The rows that read one place differently, beyond noise and drift."""
    place = places(points_of(survey))
    if "probe" not in survey:
        return _within(survey, place, HONEST, WIDESPREAD)
    group = place + len(place) * pd.factorize(survey["probe"].values)[0]
    if (found := _within(survey, group, HONEST, WIDESPREAD)) and found.widespread:
        return found
    # Between probes the fit finds the faulty one, unless there is no majority to go by.
    again = pd.Series(group).duplicated().to_numpy()
    others = _within(survey, np.where(again, -1 - np.arange(len(place)), place), UNCALIBRATED, MOST)
    is_general = others and others.widespread and others.repeated > MOST * np.sum(~again)
    return others if is_general else found


def _within(
    survey: xr.Dataset, group: Indices, honest: float, many: float
) -> Contradictions | None:
    """Those in each `group` (n,) that differ by over the share `honest` of the field."""
    points, (names, values) = points_of(survey), probe_readings(survey)
    pairs = _partners(group)
    gaps = np.nan_to_num(np.abs(values[pairs[:, 0]] - values[pairs[:, 1]]))
    if not gaps.any():
        return None
    size = np.sqrt(np.nansum(values**2, axis=1))
    size = np.minimum(size, np.quantile(size, 0.98) or np.inf)  # so a wild reading sets no scale
    local, strength = size[pairs].max(axis=1), np.sqrt(np.mean(size**2))

    # Noise changes a gap from one place to the next by about its size, and a second field does not.
    own = np.unique(group[pairs[:, 0]], return_index=True)[1]
    near = scipy.spatial.KDTree(at := points[pairs[own, 0]]).query(at, [min(2, len(own))])[1][:, 0]
    noise = 20 * np.quantile(np.abs(gaps[own] - gaps[own[near]]), 0.25, axis=0)  # about 5 sigma
    allowed = np.maximum(honest * np.maximum(local, strength)[:, None], np.minimum(noise, strength))
    if "sigma_Bz" in survey:
        variance = np.nansum(probe_readings(survey, "sigma_")[1][pairs] ** 2, axis=1)
        allowed = np.maximum(allowed, 5 * np.sqrt(variance))
    gaps[gaps <= allowed] = 0
    if not (bad := gaps.any(axis=1)).any():
        return None

    # Where there is no field, any two passes agree.
    share = np.average(bad, weights=local**2)
    widespread = share > many and bad.sum() > min(FEW, WIDESPREAD * len(points))
    worst = np.argsort(-gaps.max(axis=1))[: bad.sum()]
    found, channel = np.sort(pairs[worst]), gaps[worst[0]].argmax()
    first, second = values[found[0], channel]
    return Contradictions(found, names[channel], (first, second), len(pairs), bool(widespread))


def _partners(group: Indices) -> Indices:
    """Each row that is not alone in its group, beside another: at random, so in no file's order."""
    rows = np.flatnonzero(pd.Series(group).duplicated(keep=False))
    rows = np.random.default_rng(0).permutation(rows)
    rows = rows[np.argsort(group[rows], kind="stable")]
    _, starts, counts = np.unique(group[rows], return_index=True, return_counts=True)
    following = np.arange(1, len(rows) + 1)
    following[starts + counts - 1] = starts
    return np.stack([rows, rows[following]], axis=-1)
