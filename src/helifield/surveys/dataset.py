"""The one survey format, for simulated and measured readings alike.

A survey is a Dataset along the dimension `point`:

    r, theta, z        coordinates (m, rad, m)
    Br, Btheta, Bz     readings (T); NaN where there is none
    Bx, By             optional: readings (T) that lack their partner, and so give no Br or Btheta
    B                  optional: readings (T) of the modulus
    sigma_Br, ...      optional, for every reading variable or none: one standard deviation (T)
    time               optional: when the reading was taken (s, from any origin); NaN if unknown
    probe              optional: the name of the probe that took the reading
    file               optional: the reading's file, as an index into the attribute `files`
    line               optional: the reading's line in its file

Each reading is stored once. The attributes are `axisymmetric` (1 if the file itself says that the
field does not depend on theta), `probe_frame` ("cylindrical" if the probes turn with theta,
"cartesian" if they keep their direction), and, from files, `source`, `files` (a JSON list),
`columns` (the --columns that gives the same reading), `where` (the choices of --where that part
rows which contradict each other) and `notes` (one remark a line). A survey that was mirrored has
`copies`: how many rows (2, 4 or 8) each reading off the planes has become.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import (
    AXES,
    AXIS_UNITS,
    COMPONENTS,
    Array,
    as_points,
    to_cartesian,
)
from helifield.errors import InputError

READINGS = (*COMPONENTS, "Bx", "By", "B")
MAX_ROWS = 5_000_000

_UNITS = {
    **AXIS_UNITS,
    **{prefix + name: "T" for prefix in ("", "sigma_") for name in READINGS},
    "time": "s",
    **dict.fromkeys(("probe", "file", "line"), "1"),
}


def assemble(variables: Mapping[str, ArrayLike]) -> xr.Dataset:
    """Build a survey from its variables (n,), with NaN for those that it must have and lacks."""
    needed = [*COMPONENTS]
    if any(name.startswith("sigma_") for name in variables):
        needed += [f"sigma_{name}" for name in READINGS if name in (*COMPONENTS, *variables)]
    absent = {name: np.full(np.size(variables["z"]), np.nan) for name in needed}
    given, kinds = absent | dict(variables), {"probe": str, "file": None, "line": None}
    survey = xr.Dataset(
        {
            name: ("point", np.asarray(given[name], kinds.get(name, float)), {"units": unit})
            for name, unit in _UNITS.items()
            if name in given
        },
        attrs={"axisymmetric": 0, "probe_frame": "cylindrical"},
    )
    return survey.set_coords(AXES)


def transverse_readings(theta: Array, field: Array, sigma: Array | None) -> dict[str, Array]:
    """The survey's variables for readings of Bx and By (n, 2), and for their sigmas.

    A pair becomes Br and Btheta. So does a lone reading on the plane x = 0 or y = 0, unless some
    lone reading lies off those planes: then all lone readings stay Bx and By.
    """
    values = dict(zip(("Br", "Btheta"), turned_pairs(field, -theta, 1), strict=True))
    lone = np.isnan(field).sum(axis=1) == 1
    if (lone & np.isnan(values["Br"]) & np.isnan(values["Btheta"])).any():
        values = {name: np.where(lone, np.nan, value) for name, value in values.items()}
        values |= zip(("Bx", "By"), np.where(lone, field.T, np.nan), strict=True)
    if sigma is not None:
        turned = np.sqrt(turned_pairs(sigma, -theta, 2))
        spreads = zip(list(values), [*turned, *sigma.T], strict=False)
        values |= {f"sigma_{name}": spread for name, spread in spreads}
    return values


def turned_pairs(pairs: Array, angle: Array, power: int) -> Array:
    """Pairs (n, 2) turned, as values or variances (2, n). A NaN spoils only what needs it."""
    cos, sin = np.cos(angle), np.sin(angle)
    rotation = np.array([[cos, -sin], [sin, cos]])
    return np.where(np.abs(rotation) < 1e-12, 0.0, (rotation * pairs.T) ** power).sum(axis=1)


def probe_readings(survey: xr.Dataset, prefix: str = "") -> tuple[tuple[str, ...], Array]:
    """The names and readings (n, 4) in T of the probe's three sensors and of B, or their sigmas.

    Br and Btheta are NaN on the axis, where files seldom say which way the probe had turned.
    """
    absent = np.full(survey.sizes["point"], np.nan)
    values = np.stack([survey.get(prefix + name, absent) for name in READINGS], axis=-1)
    if survey.attrs["probe_frame"] != "cartesian":
        values[(survey["r"].values == 0) & (not prefix), :2] = np.nan
        return (*COMPONENTS, "B"), values[:, [0, 1, 2, 5]]
    power = 2 if prefix else 1
    pair = turned_pairs(values[:, :2], survey["theta"].values, power).T ** (1 / power)
    values[:, :2] = np.where(np.isnan(values[:, 3:5]), pair, values[:, 3:5])
    return ("Bx", "By", "Bz", "B"), values[:, [0, 1, 2, 5]]


def points_of(survey: xr.Dataset) -> Array:
    """The Cartesian positions (n, 3) in m."""
    return to_cartesian(*(survey[name].values for name in AXES))


def as_readings(values: ArrayLike, name: str) -> Array:
    """A copy of the values as floats, of which any may be NaN for a missing one."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("these are complex")
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}).") from None
    if (np.abs(numbers) > 1e150).any():  # its square is infinite
        raise InputError(
            f"{name} holds an infinity or an overflow. Give NaN for a missing reading."
        )
    return numbers


def as_seconds(time: ArrayLike) -> Array:
    """Seconds, from numbers or from numpy's dates and durations, which count in other units."""
    zoned = getattr(getattr(time, "dtype", None), "tz", None)  # pandas' dates with a time zone
    stamps = np.asarray(time, "datetime64[us]" if zoned else None)
    if stamps.dtype.kind == "M":
        stamps = stamps - np.datetime64(0, "s")
    return as_readings(
        stamps / np.timedelta64(1, "s") if stamps.dtype.kind == "m" else time, "time"
    )


def as_survey(data: xr.Dataset) -> xr.Dataset:
    """Bring a survey, or a field on a grid over (r, theta, z), into the survey format."""
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"A survey is an xarray Dataset, not a {type(data).__name__}. "
            "Make one with read_survey, make_survey or field_on_grid."
        )
    if not (set(AXES) <= set(data.variables) and set(READINGS) & set(data.variables)):
        raise InputError(
            f"A survey needs r, theta, z and at least one of {', '.join(READINGS)}; this one has "
            f"{', '.join(map(str, data.variables)) or 'nothing'}."
        )
    names = [name for name in _UNITS if name in data]
    arrays: Sequence[xr.DataArray] = [data[name] for name in names]
    if len({array.dims for array in arrays}) > 1:
        arrays = xr.broadcast(*arrays)
    if arrays[0].size > MAX_ROWS:
        raise InputError(
            f"The survey has {arrays[0].size:,} points; the limit is {MAX_ROWS:,}. Thin it."
        )
    flat = {name: array.values.ravel() for name, array in zip(names, arrays, strict=True)}
    if "time" in flat:
        flat["time"] = as_seconds(flat["time"])
    for name in names:
        expected = _UNITS[name]
        if expected != "1" and data[name].attrs.get("units", expected) != expected:
            raise InputError(
                f"The survey's {name} is in {data[name].attrs['units']}. Convert it to {expected}."
            )
    as_points(np.stack([flat[name] for name in AXES], axis=-1), "The survey's r, theta or z")
    if (flat["r"] < 0).any():
        raise InputError("The survey holds a negative radius. Use r >= 0 and add pi to theta.")
    return assemble({name: np.array(values) for name, values in flat.items()}).assign_attrs(
        data.attrs
    )


def columns(survey: xr.Dataset, names: Sequence[str] = COMPONENTS) -> Array:
    """Stack variables along a last axis: the readings (n, 3) unless `names` says otherwise."""
    return np.stack([survey[name].values for name in names], axis=-1)


def with_columns(survey: xr.Dataset, names: Sequence[str], values: Array) -> xr.Dataset:
    """A copy of the survey with the columns of `values` (n, len(names)) as variables in T."""
    return survey.assign(
        {name: ("point", values[:, i], {"units": "T"}) for i, name in enumerate(names)}
    )
