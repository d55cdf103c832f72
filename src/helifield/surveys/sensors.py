"""A probe whose sensors do not lie at the position that its survey lists."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from helifield.coordinates import Array, Mask, to_cylindrical, turn
from helifield.errors import InputError
from helifield.surveys.dataset import (
    READINGS,
    assemble,
    points_of,
    probe_readings,
    transverse_readings,
)

LARGEST_OFFSET = 0.1  # m; more is likely a number of millimetres
LARGEST_SKEW = 0.1  # rad between a turning sensor and the direction of Br or Btheta at its place
NO_SKEW = 1e-9  # rad; less is rounding, and needs nothing from the other sensor

ROW_LABELS = ("time", "probe", "file", "line")  # which each sensor's row takes from the probe's


def at_sensors(
    survey: xr.Dataset, offsets: Mapping[str, Sequence[float]]
) -> tuple[xr.Dataset, list[str]]:
    """The survey with a row for each sensor, at that sensor's own position, and notes on it.

    `offsets` gives, by the name of a reading, its sensor's offset (3,) in m along the probe's axes.
    Sensors that have the same offset share a row.
    """
    names, readings = probe_readings(survey)
    is_turning = "Br" in names
    if is_turning:  # with the readings on the axis, which `probe_readings` leaves out
        readings[:, 0] = survey["Br"].values
        readings[:, 1] = survey["Btheta"].values
    shifts = _checked_shifts(offsets, names, readings)

    parts = []
    lost = 0
    for shift in np.unique(shifts, axis=0):
        is_here = (shifts == shift).all(axis=1)
        part = _sensor_positions(survey, shift, is_turning)
        field = np.where(is_here, readings, np.nan)
        if is_turning:
            skew = part["theta"] - survey["theta"].values
            lost += _correct_skew(field, readings, skew, has_both=bool(is_here[:2].all()))
        part |= zip(names, field.T, strict=True)
        parts.append(part | _sensor_sigmas(survey, is_here))

    moved = _joined(survey, parts)
    return moved, _notes(moved.sizes["point"], lost)


def _checked_shifts(
    offsets: Mapping[str, Sequence[float]], names: Sequence[str], readings: Array
) -> Array:
    """The offset (4, 3) in m of the sensor behind each column of `readings` (n, 4)."""
    is_read = np.isfinite(readings)
    read = [name for column, name in enumerate(names) if is_read[:, column].any()]
    for name in offsets:
        if name not in read:
            raise InputError(
                f"--sensor-offset names {name}, but the probe read {', '.join(read)}. Name those."
            )
    shifts = np.array([offsets.get(name, (0, 0, 0)) for name in names], dtype=float)
    largest = np.abs(shifts).max()
    if largest > LARGEST_OFFSET:
        raise InputError(
            f"--sensor-offset has {largest:g} m, which is more than a probe is long. "
            "Give metres, or add a unit, as in 2mm."
        )
    return shifts


def _sensor_positions(survey: xr.Dataset, shift: Array, is_turning: bool) -> dict[str, Array]:
    """r, theta and z of a sensor that lies `shift` (3,) from the probe, along the probe's axes."""
    listed_theta = survey["theta"].values
    probe_angle = listed_theta if is_turning else 0.0
    r, theta, z = to_cylindrical(points_of(survey) + turn(shift, probe_angle))
    theta = np.where(r > 0, theta, listed_theta) % (2 * np.pi)
    return {"r": r, "theta": theta, "z": z}


def _sensor_sigmas(survey: xr.Dataset, is_here: Mask) -> dict[str, Array]:
    """The sigmas of the sensors that `is_here` (4,) picks, and NaN for the others."""
    names, sigmas = probe_readings(survey, "sigma_")
    sigmas = np.where(is_here, sigmas, np.nan)
    return {f"sigma_{name}": column for name, column in zip(names, sigmas.T, strict=True)}


def _correct_skew(field: Array, readings: Array, skew: Array, has_both: bool) -> int:
    """Turn Br and Btheta of `field` (n, 4) in place, and return how many readings that loses.

    A sensor beside the arm lies at an angle that is greater by the `skew` (n,), where

        Br' = cos(skew) Br + sin(skew) Btheta,        Btheta' = cos(skew) Btheta - sin(skew) Br.

    The other sensor supplies the second term, from the probe's `readings` (n, 4). Unless this place
    `has_both` sensors, that is good only while the term is small.
    """
    cos = np.cos(skew)
    sin = np.sin(skew)
    if not has_both:
        sin[np.abs(sin) > LARGEST_SKEW] = np.nan
    second_terms = sin * readings[:, 1], -sin * readings[:, 0]
    lost = 0
    for column, term in enumerate(second_terms):
        term[np.abs(sin) < NO_SKEW] = 0.0
        is_lost = np.isfinite(field[:, column]) & np.isnan(term)
        lost += int(is_lost.sum())
        field[:, column] = cos * field[:, column] + term
    return lost


def _joined(survey: xr.Dataset, parts: list[dict[str, Array]]) -> xr.Dataset:
    """One survey from the `parts`, each of which has all the rows of `survey` at one offset.

    It has only the rows that hold a reading, and the optional variables that `survey` has.
    """
    variables = {}
    for name in parts[0]:
        variables[name] = np.concatenate([part[name] for part in parts])
    if "Bx" in variables:
        field = _popped_pair(variables, "Bx", "By")
        sigma = _popped_pair(variables, "sigma_Bx", "sigma_By")
        variables |= transverse_readings(variables["theta"], field, sigma)
    readings = [values for name, values in variables.items() if name in READINGS]
    has_reading = np.isfinite(readings).any(axis=0)

    if "B" not in survey:
        del variables["B"], variables["sigma_B"]
    if "sigma_Bz" not in survey:
        variables = {name: values for name, values in variables.items() if "sigma" not in name}
    for name in ROW_LABELS:
        if name in survey:
            variables[name] = np.tile(survey[name].values, len(parts))
    return assemble(variables).isel(point=has_reading).assign_attrs(survey.attrs)


def _popped_pair(variables: dict[str, Array], first: str, second: str) -> Array:
    """Take two variables (n,) out, as the columns of one array (n, 2)."""
    return np.stack([variables.pop(first), variables.pop(second)], axis=-1)


def _notes(rows: int, lost: int) -> list[str]:
    notes = [f"Each sensor's reading is placed at its offset, which gives {rows:,} rows."]
    if lost:
        notes.append(
            "Readings left out, because their sensor lies beside the arm and is near the axis or "
            f"lacks its partner: {lost:,}."
        )
    return notes
