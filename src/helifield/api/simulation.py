"""The public function that simulates a survey."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_points
from helifield.errors import InputError
from helifield.fitting.fit import prepare_map
from helifield.fitting.inputs.maps import covering
from helifield.fitting.inputs.options import split_design
from helifield.posterior.as_source import as_source, check_covers
from helifield.sources.source import Source
from helifield.surveys.dataset import MAX_ROWS
from helifield.surveys.instrument import Instrument, take_survey
from helifield.surveys.mapper import Mapper
from helifield.surveys.stations import Stations


def simulate_survey(
    design: Any,
    points: ArrayLike,
    noise: float = 0.0,
    mapper: Mapper | None = None,
    probe: ArrayLike | None = None,
    seed: int = 0,
    *,
    turning: bool | None = None,
) -> xr.Dataset:
    """Simulate the survey that a mapper with given tolerances would take of a magnet.

    One mapper is drawn at random from the tolerances. Give the same `Mapper` to `fit`, and the
    model's uncertainty tells what such a survey would achieve.

    Parameters
    ----------
    design : Magnet, Coil, Solenoid, Model or a list of them
        The true magnet, as `read_design` gives it. The fields of a list add. `Model.placed` makes
        a magnet that is stronger than its map, or lies elsewhere.
    points : array_like of shape (..., 3)
        The Cartesian positions (m). Each probe reads its own in the order given.
    noise : float
        The standard deviation (T) of each reading.
    mapper : Mapper, optional
        The tolerances. Without it the instrument is exact but for its noise.
    probe : array_like of shape (...), optional
        The name or the number of the three-axis probe that reads each point. Without it, one probe
        reads them all.
    seed : int
        Picks the errors. One seed gives each error the same pattern at any size.
    turning : bool, optional
        Whether the probes turn about z, as on an arm. By default they do if the points lie on
        rings about z.

    Returns
    -------
    xarray.Dataset
        A survey at the positions that were meant, with each reading's `probe` and `time` (s).

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> coil = hf.Solenoid(length=1, inner_radius=0.2, pitch=0.01, current=1000)
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (1000, 3))
    >>> survey = hf.simulate_survey(coil, points, noise=1e-5)
    >>> print(f"{np.std(survey.Bz.values - coil.field(points)[:, 2]):.5f} T")
    0.00001 T
    """
    positions = as_points(points)
    flat = positions.reshape(-1, 3)
    if not 0 < len(flat) <= MAX_ROWS:
        raise InputError(f"There are {len(flat):,} points. Give from 1 to {MAX_ROWS:,}.")
    if not (isinstance(noise, Real) and 0 <= float(noise) < np.inf):
        raise InputError(f"noise is {noise!r}. Give one standard deviation in T, from 0 up.")
    if not isinstance(mapper, Mapper | None):
        raise InputError(f"mapper is {mapper!r}. Give a Mapper, such as Mapper(gain=1e-4).")
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed is {seed!r}. Give a whole number from 0 up.")

    stations = Stations.at(flat, _probe_names(probe, positions.shape[:-1]), turning)
    instrument = Instrument(float(noise), mapper or Mapper())
    return take_survey(stations, _true_source(design, flat), instrument, int(seed))


def _probe_names(probe: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray | None:
    """The name (n,) of the probe at each of the points, which have this `shape`."""
    if probe is None:
        return None
    names = np.asarray(probe, dtype=str)
    if names.size == np.prod(shape):
        return names.ravel()
    try:
        return np.broadcast_to(names, shape).ravel()
    except ValueError:
        raise InputError(
            f"probe has the shape {names.shape}, and the points {shape}. Give a name for each."
        ) from None


def _true_source(design: Any, points: Array) -> Source:
    """All of a design's circuits as one source, whose maps must cover the `points` (n, 3)."""
    magnet, maps = split_design(design)
    if not (magnet or maps):
        raise InputError("design is None. Give the magnet, as `read_design` opens it.")
    covered = [covering(model, points, prepare_map) for model in maps]
    source = as_source([magnet, *covered] if magnet else covered)
    check_covers(source, points)
    return source
