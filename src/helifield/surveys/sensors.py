"""A probe whose sensors do not lie at the position that its survey lists."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from helifield.coordinates import to_cylindrical, turn
from helifield.errors import InputError
from helifield.surveys.dataset import (
    assemble,
    points_of,
    probe_readings,
    transverse_readings,
)

LARGEST_OFFSET = 0.1  # m; more is likely a number of millimetres
LARGEST_SKEW = 0.1  # rad between a turning sensor and the direction of Br or Btheta at its place


def at_sensors(
    survey: xr.Dataset, offsets: Mapping[str, Sequence[float]]
) -> tuple[xr.Dataset, list[str]]:
    """The survey with a row for each sensor, at its offset (3,) in m along the probe's axes."""
    (names, values), sigmas = probe_readings(survey), probe_readings(survey, "sigma_")[1]
    turning, theta = "Br" in names, survey["theta"].values
    if turning:
        values[:, 0], values[:, 1] = survey["Br"].values, survey["Btheta"].values
    read = [name for name, some in zip(names, np.isfinite(values).T, strict=True) if some.any()]
    if unknown := [name for name in offsets if name not in read]:
        raise InputError(
            f"--sensor-offset names {unknown[0]}, but the probe read {', '.join(read)}. Name those."
        )
    shifts = np.array([offsets.get(name, (0, 0, 0)) for name in names], dtype=float)
    if np.abs(shifts).max() > LARGEST_OFFSET:
        raise InputError(
            f"--sensor-offset has {np.abs(shifts).max():g} m, which is more than a probe is long. "
            "Give metres, or add a unit, as in 2mm."
        )
    parts, lost = [], 0
    for shift in np.unique(shifts, axis=0):
        r, angle, z = to_cylindrical(points_of(survey) + turn(shift, theta * turning))
        angle = np.where(r > 0, angle, theta) % (2 * np.pi)
        own = (shifts == shift).all(axis=1)
        field, sigma = np.where(own, values, np.nan), np.where(own, sigmas, np.nan)
        part = {"r": r, "theta": angle, "z": z}
        for i, name in enumerate(names):
            part |= {name: field[:, i], f"sigma_{name}": sigma[:, i]}
        if turning:
            # A sensor beside the arm lies at another angle, where Br has another direction. The
            # other sensor supplies what that takes, which is good only while it is little.
            cos, sin = np.cos(angle - theta), np.sin(angle - theta)
            sin[(np.abs(sin) > LARGEST_SKEW) & ~own[:2].all()] = np.nan
            for i, sign in (0, 1), (1, -1):
                other = np.where(np.abs(sin) < 1e-9, 0, sign * sin * values[:, 1 - i])
                part[names[i]] = cos * field[:, i] + other
                lost += int(np.sum(np.isfinite(field[:, i]) & np.isnan(other)))
        parts.append(part)
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not turning:
        pairs = ([rows.pop(f"{prefix}B{axis}") for axis in "xy"] for prefix in ("", "sigma_"))
        rows |= transverse_readings(rows["theta"], *(np.stack(pair, axis=-1) for pair in pairs))
    keep = np.any([np.isfinite(rows[name]) for name in rows if name[0] == "B"], axis=0)
    rows = {
        name: column
        for name, column in rows.items()
        if ("sigma_Bz" in survey or "sigma" not in name) and ("B" in survey or name[-1] != "B")
    }
    for name in {"time", "probe", "file", "line"} & survey.keys():
        rows[str(name)] = np.tile(survey[name].values, len(parts))
    notes = [f"Each sensor's reading is placed at its offset, which gives {keep.sum():,} rows."]
    if lost:
        notes.append(
            "Readings left out, because their sensor lies beside the arm and is near the axis or "
            f"lacks its partner: {lost:,}."
        )
    return assemble(rows).isel(point=keep).assign_attrs(survey.attrs), notes
