"""A simulated survey as a real mapper would take it, with errors drawn from its tolerances.

Each sensor reads the true field at its true place and along its true direction, so nothing here is
linearised as it is in the fit. Each kind of error has random numbers of its own, and so one seed
gives the same pattern at any size.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.random import Generator

from helifield.coordinates import AXES, Array, turn
from helifield.errors import InputError
from helifield.sources.source import ConductorWarning, Source
from helifield.surveys.dataset import columns, points_of
from helifield.surveys.mapper import Mapper
from helifield.surveys.spacing import places
from helifield.surveys.stations import Stations

# The kinds of error, in the order in which they get their random numbers.
KINDS = ("noise", "probe_shift", "jitter", "drift_range", *(each.name for each in fields(Mapper)))
# A smooth error has so many half waves along the rail or in time, and so many waves in a turn of
# the arm. Their sizes fall as 1 / k, as those of a random walk do.
HALF_WAVES = 6
ARM_WAVES = 3
# The rail runs along z, unless the survey is this many times as long in x or y.
FAR_LONGER = 2
RMS_OF_WANDER = 0.32  # over its range, as the mean of many draws


class Instrument(NamedTuple):
    """The sizes of a simulated mapper's errors.

    Attributes
    ----------
    noise
        The standard deviation (T) of each reading.
    mapper
        The tolerances, each with the meaning that it has for a fit.
    probe_gains
        For each probe, the fraction by which all its sensors read too much.
    probe_shift
        The standard deviation (m) of each whole probe's place, along each of its axes.
    jitter
        The same for the place of all the probes at each stop, along x, y and z.
    drift_range
        The range of a slow wander of the current about its mean, as a fraction of that mean.
    """

    noise: float = 0.0
    mapper: Mapper = Mapper()
    probe_gains: Sequence[float] | None = None
    probe_shift: float = 0.0
    jitter: float = 0.0
    drift_range: float = 0.0

    @classmethod
    def of(cls, errors: Mapping[str, Any]) -> "Instrument":
        """From a config's `errors`. Their own `drift` is a range, and that of `mapper` an RMS."""
        own = {key: value for key, value in errors.items() if key != "seed"}
        drift_range = own.pop("drift", 0.0)
        tolerances = dict(own.pop("mapper", {}))
        tolerances |= {each.name: own.pop(each.name) for each in fields(Mapper) if each.name in own}
        return cls(mapper=Mapper(**tolerances), drift_range=drift_range, **own)

    @property
    def tolerances(self) -> dict[str, float]:
        """The arguments of the `Mapper` that declares these errors, as far as it has their like."""
        declared = asdict(self.mapper)
        declared["drift"] = float(np.hypot(self.mapper.drift, RMS_OF_WANDER * self.drift_range))
        declared["position"] = float(np.hypot(self.mapper.position, self.probe_shift))
        return {name: size for name, size in declared.items() if size}

    @property
    def evaluations(self) -> int:
        """How often the true field is needed away from each listed position."""
        mapper = self.mapper
        if mapper.position:
            return 3
        return int(any((self.probe_shift, self.jitter, mapper.rail, mapper.arm, mapper.lag)))


def measure(field: xr.Dataset, source: Source, *, seed: int = 0, **errors: Any) -> xr.Dataset:
    """Read a true field with the `errors` of a study's config.

    On a cylindrical grid there is a three-axis probe at each radius of an arm. Other points are
    read in turn by one probe.

    Parameters
    ----------
    field
        The true field over (r, theta, z), from `source.field_on_grid`, or as a survey.
    source
        What makes the field. It is asked only if the probes are out of place.
    seed
        Picks the random errors.
    **errors
        As `Instrument.of` takes them.

    Returns
    -------
    xarray.Dataset
        A survey at the positions that were meant, with each reading's `probe` and `time` (s).

    Examples
    --------
    >>> import helifield as hf
    >>> coil = hf.Solenoid(length=1, inner_radius=0.2, pitch=0.01, current=100)
    >>> field = coil.field_on_grid([0, 0.1], 0, 0)
    >>> survey = measure(field, coil, probe_gains=[0, 0.01])
    >>> (survey.Bz.values / field.Bz.values.ravel()).round(6).tolist()
    [1.0, 1.01]
    """
    if "point" in field.dims:
        stations = Stations.at(points_of(field), turning=field.probe_frame != "cartesian")
    else:
        field = field.transpose(*AXES)
        stations = Stations.on_arm(*(field[name].values for name in AXES))
    true_field = columns(field).reshape(-1, 3)
    return take_survey(stations, source, Instrument.of(errors), seed, true_field)


def field_at_points(source: Source, points: Array, turning: bool | None) -> xr.Dataset:
    """The true field at `points` (n, 3), as a survey. `turning` is as for `Stations.at`."""
    stations = Stations.at(points, turning=turning)
    return take_survey(stations, source, Instrument(), seed=0).drop_vars(["probe", "time"])


def take_survey(
    stations: Stations,
    source: Source,
    instrument: Instrument,
    seed: int,
    true_field: Array | None = None,
) -> xr.Dataset:
    """The survey that one draw of an instrument takes.

    `true_field` (n, 3) may give Br, Btheta and Bz at the stations, which saves computing them.
    """
    random = dict(zip(KINDS, np.random.default_rng(seed).spawn(len(KINDS)), strict=True))
    to_cylindrical = stations.probe_angle - stations.theta
    if instrument.evaluations or true_field is None:
        seen = _field_at_sensors(stations, source, instrument, random)
    else:
        seen = turn(true_field, -to_cylindrical)[:, None]
    readings = _response(stations, seen, instrument, random)
    readings += random["noise"].normal(0, instrument.noise, readings.shape)
    return stations.survey(turn(readings, to_cylindrical))


def _field_at_sensors(
    stations: Stations, source: Source, instrument: Instrument, random: Mapping[str, Generator]
) -> Array:
    """The field (n, sensors, 3) where each sensor truly is, along its probe's true axes.

    There is one row for all three sensors if they are at one place.
    """
    mapper = instrument.mapper
    probes = len(stations.names)
    angle = stations.probe_angle[:, None]
    on_probe = random["probe_shift"].normal(0, instrument.probe_shift, (probes, 1, 3))
    if mapper.position:
        on_probe = on_probe + random["position"].normal(0, mapper.position, (probes, 3, 3))
    of_stop = random["jitter"].normal(0, instrument.jitter, (stations.stop.max() + 1, 3))
    shift, rotation = _motion(stations, mapper, random)

    moved = stations.points + shift + of_stop[stations.stop]
    with warnings.catch_warnings(action="ignore", category=ConductorWarning):
        field = source.field(moved[:, None] + turn(on_probe[stations.probe], angle))
    in_conductor = np.isnan(field).any(axis=(1, 2))
    if in_conductor.any():
        place = ", ".join(f"{value:z.4g}" for value in stations.points[in_conductor.argmax()])
        raise InputError(f"The point ({place}) m lies in a conductor. Keep the points in the bore.")
    return turn(field @ rotation, -angle)  # A probe that is turned by R reads R^T B.


def _motion(
    stations: Stations, mapper: Mapper, random: Mapping[str, Generator]
) -> tuple[Array, Array]:
    """The shift (n, 3) in m and the rotation (n, 3, 3) of a probe, by rail, arm and lag."""
    points = stations.points
    extent = np.ptp(points, axis=0)
    along = int(extent.argmax()) if extent.max() > FAR_LONGER * extent[2] else 2
    if stations.turning:
        along = 2
    rail = np.eye(3)[along]
    across = np.delete(np.eye(3), along, axis=0)
    # An arm turns about the z axis, and a gantry's rail is taken to pass through its points.
    middle = 0.0 if stations.turning else (points.min(axis=0) + points.max(axis=0)) / 2
    from_rail = (points - middle) * (1 - rail)

    # The carriage follows the rail, so it leans by the rail's slope. The rail twists by as much.
    length = extent[along] or 1.0
    travelled = (points[:, along] - points[:, along].min()) / length
    heights, slopes = _bows(travelled, 3, random["rail"])
    leans = mapper.rail * slopes / length
    shift = mapper.rail * heights[:, :2] @ across
    angles = np.cross(rail, leans[:, :2] @ across) + np.outer(leans[:, 2], rail)

    twist, droop, travel = _periodic_curves(stations.theta, 3, random["arm"]).T * mapper.arm
    outwards = turn(np.column_stack([twist, droop, np.zeros(len(points))]), stations.theta)
    angles += outwards
    shift[:, 2] += travel * stations.r.max()

    if mapper.lag:
        line = places(points * (1 - rail))
        shift += np.outer(random["lag"].normal(0, mapper.lag, line.max() + 1)[line], rail)

    rotation = scipy.spatial.transform.Rotation.from_rotvec(angles)
    return shift + rotation.apply(from_rail) - from_rail, rotation.as_matrix()


def _response(
    stations: Stations, seen: Array, instrument: Instrument, random: Mapping[str, Generator]
) -> Array:
    """What the sensors read (n, 3) without noise, of the field (n, sensors, 3) they have `seen`."""
    mapper = instrument.mapper
    probe = stations.probe
    probes = len(stations.names)
    stops = stations.stop.max() + 1
    elapsed = stations.stop / max(stops - 1, 1)

    directions = np.eye(3) + (1 - np.eye(3)) * random["tilt"].normal(0, mapper.tilt, (probes, 3, 3))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    readings = np.sum(directions[probe] * seen, axis=-1)

    current = 1 + instrument.drift_range * _wander(stops, random["drift_range"])[stations.stop]
    current += mapper.drift * _smooth_curves(elapsed, 1, random["drift"])[:, 0]
    gains = 1 + random["gain"].normal(0, mapper.gain, (probes, 3))
    if instrument.probe_gains is not None:
        gains *= 1 + np.asarray(instrument.probe_gains)[:, None]
    readings *= current[:, None] * gains[probe]

    readings += random["offset"].normal(0, mapper.offset, (probes, 3))[probe]
    if mapper.zero_drift:
        for number in range(probes):
            own = probe == number
            curves = _smooth_curves(elapsed[own], 3, random["zero_drift"])
            readings[own] += mapper.zero_drift * curves
    return readings


def _smooth_curves(u: Array, count: int, random: Generator) -> Array:
    """Random curves (n, count) at `u` (n,), from 0 to 1, of mean 0 and expected mean square 1."""
    k = np.arange(1, HALF_WAVES + 1)
    sizes = np.sqrt(2) / k / np.linalg.norm(1 / k)
    curves = sizes * np.cos(np.pi * np.outer(u, k)) @ random.standard_normal((len(k), count))
    return curves - curves.mean(axis=0)


def _bows(u: Array, count: int, random: Generator) -> tuple[Array, Array]:
    """Such curves for a rail that is held at both ends, and their slopes, which fall as 1 / k."""
    k = np.arange(1, HALF_WAVES + 1)
    means = (1 - (-1) ** k) / (np.pi * k)  # of sin(k pi u)
    sizes = 1 / k**2
    sizes = sizes / np.sqrt(sizes**2 @ (0.5 - means**2))
    amplitudes = sizes[:, None] * random.standard_normal((len(k), count))
    phases = np.pi * np.outer(u, k)
    return (np.sin(phases) - means) @ amplitudes, np.pi * k * np.cos(phases) @ amplitudes


def _periodic_curves(theta: Array, count: int, random: Generator) -> Array:
    """Random curves (n, count) of the angles `theta` (n,), with an expected mean square of 1."""
    k = np.arange(1, ARM_WAVES + 1)
    sizes = 1 / k / np.linalg.norm(1 / k)
    phases = np.outer(theta, k)
    waves = np.hstack([sizes * np.cos(phases), sizes * np.sin(phases)])
    return waves @ random.standard_normal((2 * len(k), count))


def _wander(count: int, random: Generator) -> Array:
    """A smooth curve (count,) of mean 0 and range 1: a half, a whole and one and a half waves."""
    half_waves = np.arange(1, 4)[:, None]
    start_phases = random.uniform(0, 2 * np.pi, half_waves.shape)
    phases = np.pi * half_waves * np.linspace(0, 1, count) + start_phases
    curve = np.sum(np.cos(phases) / half_waves, axis=0)
    return (curve - curve.mean()) / (np.ptp(curve) or 1.0)
