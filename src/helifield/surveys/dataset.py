"""The one survey format, for simulated and measured readings alike.

A survey is a Dataset along the dimension `point`:

    r, theta, z        coordinates (m, rad, m)
    Br, Btheta, Bz     readings (T); NaN where there is none
    sigma_Br, ...      optional, all three or none: one standard deviation (T)
    probe              optional: the name of the probe that took the reading
    line               optional: the reading's line in its file

Its attributes are `axisymmetric` (1 if the field is taken not to depend on theta), `probe_frame`
("cylindrical" if the probes turn with theta, "cartesian" if they keep their direction), and, from
a file, `source` and `notes` (what was understood, one remark a line).
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import (
    AXES,
    AXIS_UNITS,
    COMPONENTS,
    Array,
    as_points,
    to_cylindrical,
    turn,
)
from helifield.errors import InputError

SIGMAS = tuple(f"sigma_{name}" for name in COMPONENTS)
MAX_ROWS = 5_000_000


def survey_dataset(
    r: Array,
    theta: Array,
    z: Array,
    field: Array,
    sigma: Array | None = None,
    probe: ArrayLike | None = None,
) -> xr.Dataset:
    """Build a survey from positions (n,) and cylindrical components and sigmas (n, 3)."""
    survey = xr.Dataset(
        coords={
            name: ("point", values, {"units": AXIS_UNITS[name]})
            for name, values in zip(AXES, (r, theta, z), strict=True)
        },
        attrs={"axisymmetric": 0, "probe_frame": "cylindrical"},
    )
    survey = with_columns(survey, COMPONENTS, field)
    if sigma is not None:
        survey = with_columns(survey, SIGMAS, sigma)
    if probe is not None:
        survey["probe"] = ("point", np.asarray(probe).astype(str), {"units": "1"})
    return survey


def make_survey(
    points: ArrayLike,
    field: ArrayLike,
    sigma: ArrayLike | None = None,
    probe: ArrayLike | None = None,
) -> xr.Dataset:
    """Build a survey from Cartesian positions (..., 3) in m and Cartesian fields (..., 3) in T.

    `sigma` (T) is a number, one for each point, or shaped like `field`. `probe` names the probe of
    each point. A missing reading is NaN; a missing Bx or By takes the other with it.
    """
    positions = as_points(points)
    readings = np.asarray(field, dtype=float)
    if readings.shape != positions.shape:
        raise InputError(
            f"field has shape {readings.shape} and points {positions.shape}. They must agree."
        )
    if np.isinf(readings).any() or (sigma is not None and np.isinf(sigma).any()):
        raise InputError("field or sigma holds an infinity. Give NaN for a missing reading.")
    r, theta, z = to_cylindrical(positions.reshape(-1, 3))
    if probe is not None and np.size(probe) != r.size:
        raise InputError(f"probe has {np.size(probe)} names for {r.size} points. Give one each.")
    if sigma is not None:
        spread = np.asarray(sigma, dtype=float)
        if spread.shape == positions.shape[:-1]:
            spread = spread[..., None]
        try:
            sx, sy, sz = np.broadcast_to(spread, positions.shape).reshape(-1, 3).T
        except ValueError:
            raise InputError(
                f"sigma has shape {spread.shape}. Give a number, one for each point, or one for "
                "each reading."
            ) from None
        if (spread <= 0).any():
            raise InputError("sigma holds a zero or a negative number. Give positive numbers.")
        cos, sin = np.cos(theta), np.sin(theta)
        sigma = np.stack([np.hypot(sx * cos, sy * sin), np.hypot(sx * sin, sy * cos), sz], axis=-1)
    survey = survey_dataset(
        r,
        theta,
        z,
        turn(readings.reshape(-1, 3), -theta),
        None if sigma is None else np.asarray(sigma),
        None if probe is None else np.ravel(probe),
    )
    return survey.assign_attrs(probe_frame="cartesian")


def as_survey(data: xr.Dataset) -> xr.Dataset:
    """Bring a survey, or a field on a grid over (r, theta, z), into the survey format."""
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"A survey is an xarray Dataset, not a {type(data).__name__}. "
            "Make one with read_survey, make_survey or field_on_grid."
        )
    if not (set(AXES) <= set(data.variables) and set(COMPONENTS) & set(data.variables)):
        raise InputError(
            "A survey needs r, theta, z and at least one of Br, Btheta, Bz; this one has "
            f"{', '.join(map(str, data.variables)) or 'nothing'}."
        )
    names = [name for name in (*AXES, *COMPONENTS, *SIGMAS, "probe", "line") if name in data]
    arrays: Sequence[xr.DataArray] = [data[name] for name in names]
    if len({array.dims for array in arrays}) > 1:
        arrays = xr.broadcast(*arrays)
    if arrays[0].size > MAX_ROWS:
        raise InputError(
            f"The survey has {arrays[0].size:,} points; the limit is {MAX_ROWS:,}. Thin it."
        )
    flat = {name: array.values.ravel() for name, array in zip(names, arrays, strict=True)}
    for name in names:
        expected = AXIS_UNITS.get(name, "T")
        if name not in ("probe", "line") and data[name].attrs.get("units", expected) != expected:
            raise InputError(
                f"The survey's {name} is in {data[name].attrs['units']}. Convert it to {expected}."
            )

    def stacked(wanted: Sequence[str]) -> Array:
        absent = np.full(arrays[0].size, np.nan)
        return np.stack([flat.get(name, absent) for name in wanted], axis=-1).astype(float)

    r, theta, z = as_points(stacked(AXES), "The survey's r, theta or z").T
    if (r < 0).any():
        raise InputError("The survey holds a negative radius. Use r >= 0 and add pi to theta.")
    sigma = stacked(SIGMAS) if set(SIGMAS) & flat.keys() else None
    survey = survey_dataset(r, theta, z, stacked(COMPONENTS), sigma, flat.get("probe"))
    if "line" in flat:
        survey["line"] = ("point", flat["line"], {"units": "1"})
    return survey.assign_attrs(data.attrs)


def columns(survey: xr.Dataset, names: Sequence[str] = COMPONENTS) -> Array:
    """Stack variables along a last axis: the readings (n, 3) unless `names` says otherwise."""
    return np.stack([survey[name].values for name in names], axis=-1)


def with_columns(survey: xr.Dataset, names: Sequence[str], values: Array) -> xr.Dataset:
    """A copy of the survey with the columns of `values` (n, len(names)) as variables in T."""
    return survey.assign(
        {name: ("point", values[:, i], {"units": "T"}) for i, name in enumerate(names)}
    )
