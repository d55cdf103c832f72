"""A simulated survey as a real mapper would take it: probes on an arm that turns and travels."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from helifield.coordinates import AXES, COMPONENTS, Array, to_cartesian, turn
from helifield.sources.source import Source
from helifield.surveys.dataset import assemble, columns

SECONDS_PER_STOP = 10.0  # only sets the scale of the survey's `time`


def measure(
    field: xr.Dataset,
    source: Source,
    *,
    noise: float = 0.0,
    probe_gains: Sequence[float] | None = None,
    probe_shift: float = 0.0,
    jitter: float = 0.0,
    drift: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    """Read a field on a grid with one three-axis probe at each radius.

    The arm stops at every angle of one plane, and then moves on to the next plane. Each kind of
    error has random numbers of its own, so one seed gives the same pattern at any size.

    Parameters
    ----------
    field
        The true field over (r, theta, z), from `source.field_on_grid`.
    source
        What makes the field. It is asked only if the probes are out of place.
    noise
        The standard deviation (T) of each reading.
    probe_gains
        For each radius, the fraction by which its probe reads too much.
    probe_shift
        The standard deviation (m) of each probe's place on the arm, along r, theta and z.
    jitter
        The same for the arm's place at each stop, along x, y and z.
    drift
        The range of a slow wander of the current about its mean, as a fraction of that mean.
    seed
        Picks the random errors.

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
    field = field.transpose(*AXES)
    r, theta, z = np.meshgrid(*(field[name].values for name in AXES), indexing="ij")
    probe, angle, plane = np.indices(r.shape)
    probe_count, angle_count, plane_count = r.shape
    stop = plane * angle_count + angle
    stop_count = plane_count * angle_count
    for_noise, for_shift, for_jitter, for_drift = np.random.default_rng(seed).spawn(4)

    readings = columns(field, COMPONENTS)
    if probe_shift or jitter:
        on_arm = for_shift.normal(0, probe_shift, (probe_count, 3))
        of_arm = for_jitter.normal(0, jitter, (stop_count, 3))
        true_points = to_cartesian(r, theta, z) + turn(on_arm[probe], theta) + of_arm[stop]
        readings = turn(source.field(true_points), -theta)
    gain = 1 + drift * _wander(stop_count, for_drift)[stop]
    if probe_gains is not None:
        gain *= 1 + np.asarray(probe_gains)[probe]
    readings = readings * gain[..., None] + for_noise.normal(0, noise, readings.shape)
    return _survey_of(
        readings, r=r, theta=theta, z=z, probe=probe + 1, time=SECONDS_PER_STOP * stop
    )


def _survey_of(readings: Array, **variables: np.ndarray) -> xr.Dataset:
    """A survey of Br, Btheta and Bz (..., 3) on a grid, and other `variables` (...)."""
    for i, name in enumerate(COMPONENTS):
        variables[name] = readings[..., i]
    return assemble({name: values.ravel() for name, values in variables.items()})


def _wander(count: int, random: np.random.Generator) -> Array:
    """A smooth curve (count,) of mean 0 and range 1: a half, a whole and one and a half waves."""
    half_waves = np.arange(1, 4)[:, None]
    start_phases = random.uniform(0, 2 * np.pi, half_waves.shape)
    phases = np.pi * half_waves * np.linspace(0, 1, count) + start_phases
    curve = np.sum(np.cos(phases) / half_waves, axis=0)
    return (curve - curve.mean()) / (np.ptp(curve) or 1.0)
