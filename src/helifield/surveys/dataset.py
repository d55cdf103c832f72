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
`copies`: how many rows (2, 4 or 8) each reading off the planes has become. One of several files may
have `round_files`: a JSON list of the numbers of those that are axisymmetric.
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
MAX_ROWS = 5_000_000  # bounds the memory that a survey takes
LARGEST_READING = 1e150  # the square of a much larger one is infinite
ZERO_WEIGHT = 1e-12  # a sine or cosine below this is the rounding of zero

# Columns of an array that has all the READINGS.
_CYLINDRICAL_PAIR = slice(0, 2)
_CARTESIAN_PAIR = slice(3, 5)
_PROBE_CHANNELS = [0, 1, 2, 5]  # the transverse pair, Bz and B

_UNITS = {
    **AXIS_UNITS,
    **{prefix + name: "T" for prefix in ("", "sigma_") for name in READINGS},
    "time": "s",
    **dict.fromkeys(("probe", "file", "line"), "1"),
}
_DTYPES = {"probe": str, "file": None, "line": None}  # None keeps the type; the rest are floats


def assemble(variables: Mapping[str, ArrayLike]) -> xr.Dataset:
    """Build a survey from its variables (n,), with NaN for those that it must have and lacks."""
    needed = [*COMPONENTS]
    if any(name.startswith("sigma_") for name in variables):
        readings = [name for name in READINGS if name in COMPONENTS or name in variables]
        needed += [f"sigma_{name}" for name in readings]
    size = np.size(variables["z"])
    complete = {name: np.full(size, np.nan) for name in needed} | dict(variables)

    described = {}
    for name, unit in _UNITS.items():
        if name in complete:
            values = np.asarray(complete[name], _DTYPES.get(name, float))
            described[name] = ("point", values, {"units": unit})
    survey = xr.Dataset(described, attrs={"axisymmetric": 0, "probe_frame": "cylindrical"})
    return survey.set_coords(AXES)


def transverse_readings(theta: Array, field: Array, sigma: Array | None) -> dict[str, Array]:
    """The survey's variables for readings of Bx and By (n, 2), and for their sigmas.

    A pair becomes Br and Btheta. So does a lone reading on the plane x = 0 or y = 0, unless some
    lone reading lies off those planes: then all lone readings stay Bx and By.
    """
    b_r, b_theta = turned_pairs(field, -theta, power=1)
    variables = {"Br": b_r, "Btheta": b_theta}
    is_lone = np.isnan(field).sum(axis=1) == 1
    is_lost = is_lone & np.isnan(b_r) & np.isnan(b_theta)
    if is_lost.any():
        variables = {
            "Br": np.where(is_lone, np.nan, b_r),
            "Btheta": np.where(is_lone, np.nan, b_theta),
            "Bx": np.where(is_lone, field[:, 0], np.nan),
            "By": np.where(is_lone, field[:, 1], np.nan),
        }
    if sigma is not None:
        variances = turned_pairs(sigma, -theta, power=2)
        variables["sigma_Br"], variables["sigma_Btheta"] = np.sqrt(variances)
        if "Bx" in variables:
            variables["sigma_Bx"], variables["sigma_By"] = sigma.T
    return variables


def turned_pairs(pairs: Array, angle: Array, power: int) -> Array:
    """Turn `pairs` (n, 2) of transverse components about z, by each `angle` (n,) in rad.

    With the rotation matrix R, the result (2, n) is the sum over j of (R_ij pair_j)^power. So a
    power of 1 turns values, and a power of 2 gives the variances that follow from sigmas. A NaN
    spoils only the components that need it.
    """
    cos = np.cos(angle)
    sin = np.sin(angle)
    rotation = np.array([[cos, -sin], [sin, cos]])
    terms = (rotation * pairs.T) ** power
    return np.where(np.abs(rotation) < ZERO_WEIGHT, 0.0, terms).sum(axis=1)


def probe_readings(survey: xr.Dataset, prefix: str = "") -> tuple[tuple[str, ...], Array]:
    """The names and readings (n, 4) in T of the probe's three sensors and of B.

    With the `prefix` "sigma_", their sigmas come in the place of the readings. Br and Btheta are
    NaN on the axis, where files seldom say which way the probe had turned.
    """
    absent = np.full(survey.sizes["point"], np.nan)
    values = np.stack([survey.get(prefix + name, absent) for name in READINGS], axis=-1)
    if survey.attrs["probe_frame"] != "cartesian":
        if not prefix:
            values[survey["r"].values == 0, _CYLINDRICAL_PAIR] = np.nan
        return (*COMPONENTS, "B"), values[:, _PROBE_CHANNELS]

    power = 2 if prefix else 1
    turned = turned_pairs(values[:, _CYLINDRICAL_PAIR], survey["theta"].values, power)
    paired = turned.T ** (1 / power)
    lone = values[:, _CARTESIAN_PAIR]
    values[:, :2] = np.where(np.isnan(lone), paired, lone)
    return ("Bx", "By", "Bz", "B"), values[:, _PROBE_CHANNELS]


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
    if (np.abs(numbers) > LARGEST_READING).any():
        raise InputError(
            f"{name} holds an infinity or an overflow. Give NaN for a missing reading."
        )
    return numbers


def as_seconds(time: ArrayLike) -> Array:
    """Seconds, from numbers or from numpy's dates and durations, which count in other units."""
    dtype = getattr(time, "dtype", None)
    has_time_zone = getattr(dtype, "tz", None)  # as pandas' dates may
    stamps = np.asarray(time, "datetime64[us]" if has_time_zone else None)
    if stamps.dtype.kind == "M":  # dates
        stamps = stamps - np.datetime64(0, "s")
    if stamps.dtype.kind == "m":  # durations
        time = stamps / np.timedelta64(1, "s")
    return as_readings(time, "time")


def as_survey(data: xr.Dataset) -> xr.Dataset:
    """Bring a survey, or a field on a grid over (r, theta, z), into the survey format."""
    _check_variables(data)
    variables = _flattened(data)
    if "time" in variables:
        variables["time"] = as_seconds(variables["time"])
    for name in variables:
        _check_unit(name, data[name])
    positions = np.stack([variables[name] for name in AXES], axis=-1)
    as_points(positions, "The survey's r, theta or z")
    if (variables["r"] < 0).any():
        raise InputError("The survey holds a negative radius. Use r >= 0 and add pi to theta.")
    copied = {name: np.array(values) for name, values in variables.items()}
    return assemble(copied).assign_attrs(data.attrs)


def _check_variables(data: xr.Dataset) -> None:
    """Refuse what is not a Dataset with positions and some reading."""
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"A survey is an xarray Dataset, not a {type(data).__name__}. "
            "Make one with read_survey, make_survey or field_on_grid."
        )
    has_positions = all(name in data.variables for name in AXES)
    has_readings = any(name in data.variables for name in READINGS)
    if not (has_positions and has_readings):
        raise InputError(
            f"A survey needs r, theta, z and at least one of {', '.join(READINGS)}; this one has "
            f"{', '.join(map(str, data.variables)) or 'nothing'}."
        )


def _flattened(data: xr.Dataset) -> dict[str, Array]:
    """The variables that belong to a survey, each with one value (n,) for each point."""
    names = [name for name in _UNITS if name in data]
    arrays: Sequence[xr.DataArray] = [data[name] for name in names]
    if len({array.dims for array in arrays}) > 1:
        arrays = xr.broadcast(*arrays)
    if arrays[0].size > MAX_ROWS:
        raise InputError(
            f"The survey has {arrays[0].size:,} points; the limit is {MAX_ROWS:,}. Thin it."
        )
    return {name: array.values.ravel() for name, array in zip(names, arrays, strict=True)}


def _check_unit(name: str, variable: xr.DataArray) -> None:
    """Refuse a variable that says that it is not in the survey's unit."""
    expected = _UNITS[name]
    stated = variable.attrs.get("units", expected)
    if expected != "1" and stated != expected:
        raise InputError(f"The survey's {name} is in {stated}. Convert it to {expected}.")


def columns(survey: xr.Dataset, names: Sequence[str] = COMPONENTS) -> Array:
    """Stack variables along a last axis: the readings (n, 3) unless `names` says otherwise."""
    return np.stack([survey[name].values for name in names], axis=-1)


def with_columns(survey: xr.Dataset, names: Sequence[str], values: Array) -> xr.Dataset:
    """A copy of the survey with the columns of `values` (n, len(names)) as variables in T."""
    return survey.assign(
        {name: ("point", values[:, i], {"units": "T"}) for i, name in enumerate(names)}
    )
