"""A survey from what is already in Python: arrays, or a DataFrame."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_points, doubt_order, to_cylindrical
from helifield.errors import InputError
from helifield.reading.assembly.coverage import doubt_probes
from helifield.reading.formats.dataframe import with_si_units
from helifield.reading.headers.labels import parse_label
from helifield.reading.survey import read_survey
from helifield.surveys.dataset import as_readings, as_seconds, assemble, transverse_readings
from helifield.units import find_unit


def make_survey(
    points: ArrayLike | pd.DataFrame,
    field: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    probe: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    modulus: ArrayLike | None = None,
    modulus_sigma: ArrayLike | None = None,
    turning: bool | None = None,
) -> xr.Dataset:
    """Build a survey from arrays of Cartesian positions and readings, or from a DataFrame.

    Parameters
    ----------
    points : array_like of shape (..., 3), or pandas.DataFrame
        The positions x, y and z (m). Without `field` and `modulus`, a DataFrame is the whole
        survey, with columns named as in a file: "x (mm)", "theta (deg)", "Br (G)", "sigma",
        "probe", "time" and so on. A name without a unit is in m, rad, T or s, unless another
        column of its kind is not. `read_survey` takes a DataFrame too, with more options.
    field : array_like of shape (..., 3), optional
        The readings of Bx, By and Bz (T), with NaN for any that was not taken.
    sigma : float or array_like, optional
        One standard deviation (T): a number, one for each point, or one for each reading of
        `field`. In the first two forms it serves `modulus` too, unless `modulus_sigma` is given.
        Without it, the fit finds the noise from the residuals.
    probe : array_like of shape (...), optional
        The name of the probe that read each point. Calibration needs it.
    time : array_like of shape (...), optional
        When each point was read: in s from any origin, or as numpy's dates or durations.
    modulus : array_like of shape (...), optional
        Readings of |B| (T), beside `field` or in its place, with NaN for any that was not taken.
    modulus_sigma : float or array_like of shape (...), optional
        One standard deviation (T) of `modulus`.
    turning : bool, optional
        Whether the probes turn with an arm about the z axis, so that their sensors point along r,
        theta and z. Their gains, tilts and offsets then turn too. This does not change the meaning
        of `field`. By default only probes that gave columns such as Br are taken to turn.

    Returns
    -------
    xarray.Dataset
        The survey, along the dimension `point`. It has the coordinates `r`, `theta` and `z`
        (m, rad, m) and the readings `Br`, `Btheta` and `Bz` (T), with NaN where there is none. If
        they were given, it also has the modulus `B`, `sigma_Br` and so on, `probe` and `time`.
        A reading of `Bx` or `By` that lacks its partner may keep its own name.

    Examples
    --------
    >>> import helifield as hf
    >>> survey = hf.make_survey([[0, 0.1, 0], [0, 0.1, 0.2]], [[0, 0.01, 1], [0, 0.02, 0.9]])
    >>> survey.r.values, survey.Br.values
    (array([0.1, 0.1]), array([0.01, 0.02]))
    >>> import pandas as pd
    >>> hf.make_survey(pd.DataFrame({"z (mm)": [0, 10], "Bz (G)": [500, 498]})).Bz.values
    array([0.05  , 0.0498])
    """
    _doubt_rows(points, field, sigma, probe, time, modulus, modulus_sigma)
    for values in field, sigma, modulus, modulus_sigma:
        _doubt_units(values)
    if isinstance(points, pd.DataFrame) and field is None and modulus is None:
        survey = _from_table(points, sigma, probe, time, modulus_sigma)
    else:
        _doubt_units(points)
        doubt_order(points, "points", stacklevel=2)
        doubt_order(field, "field", stacklevel=2)
        positions = as_points(as_readings(points, "points"))
        survey = _from_arrays(positions, field, sigma, probe, time, modulus, modulus_sigma)
        for doubt in doubt_probes(survey):
            warnings.warn(doubt, stacklevel=2)
    if turning is None:
        return survey
    if turning and "Bx" in survey:
        raise InputError(
            "A probe that turns cannot read Bx or By alone. Give both, or a DataFrame with the "
            "column Br or Btheta."
        )
    return survey.assign_attrs(probe_frame="cylindrical" if turning else "cartesian")


def _from_table(
    table: pd.DataFrame,
    sigma: ArrayLike | None,
    probe: ArrayLike | None,
    time: ArrayLike | None,
    modulus_sigma: ArrayLike | None,
) -> xr.Dataset:
    table = with_si_units(table)
    further = {"sigma (T)": sigma, "probe": probe, "sigma_Bmod (T)": modulus_sigma}
    further["time (s)"] = None if time is None else as_seconds(time)
    for name, values in further.items():
        if values is not None:
            if np.shape(values) not in ((), (len(table),)) or name in table:
                raise InputError(
                    f"Beside a DataFrame, {name} must be one value or one for each row, and must "
                    "not be a column too. Give it as columns instead."
                )
            table[name] = np.broadcast_to(values, len(table))
    try:
        return read_survey(table)
    except InputError as error:
        cure = " Or rename the columns, as in 'z (mm)'. read_survey takes those options."
        raise InputError(f"{error}{cure * (' --' in str(error))}") from None


def _doubt_rows(*arguments: object) -> None:
    """Rows are paired by position, where pandas would pair them by their labels."""
    rows = [one.index for one in arguments if isinstance(one, pd.Series | pd.DataFrame)]
    if any(not one.equals(rows[0]) and set(one) == set(rows[0]) for one in rows[1:]):
        warnings.warn(
            "The arguments have the same index in different orders, but their rows are paired by "
            "position. Sort them alike, or give arrays if you mean this.",
            stacklevel=3,
        )


def _doubt_units(values: object) -> None:
    """Arrays are SI whatever they are called, and a column keeps its name when it is scaled."""
    names = values.columns if isinstance(values, pd.DataFrame) else [getattr(values, "name", "")]
    for name in map(str, names):
        if (unit := find_unit(parse_label(name).unit or "")) and unit.size != 1:
            warnings.warn(
                f"Column {name!r} is taken to be in SI units. To have it converted, give "
                "make_survey the whole DataFrame and nothing else.",
                stacklevel=3,
            )
            return


def _from_arrays(
    positions: Array,
    field: ArrayLike | None,
    sigma: ArrayLike | None,
    probe: ArrayLike | None,
    time: ArrayLike | None,
    modulus: ArrayLike | None,
    modulus_sigma: ArrayLike | None,
) -> xr.Dataset:
    shape = positions.shape[:-1]
    if field is None and modulus is None:
        raise InputError("The survey has no readings. Give field, modulus or both.")
    readings = np.full(positions.shape, np.nan) if field is None else as_readings(field, "field")
    if readings.shape != positions.shape:
        raise InputError(
            f"field has shape {readings.shape} and points {positions.shape}. They must agree."
        )
    r, theta, z = to_cylindrical(positions.reshape(-1, 3))
    readings = readings.reshape(-1, 3)
    variables: dict[str, ArrayLike] = {"r": r, "theta": theta, "z": z, "Bz": readings[:, 2]}
    across = None
    if sigma is not None:
        spread = _sigmas(sigma, "sigma")
        if spread.shape in ((), shape):
            modulus_sigma = spread if modulus_sigma is None else modulus_sigma
            spread = spread[..., None]
        try:
            spread = np.broadcast_to(spread, positions.shape).reshape(-1, 3)
        except ValueError:
            raise InputError(
                f"sigma has shape {spread.shape}. Give a number, one for each point, or one for "
                "each reading."
            ) from None
        across, variables["sigma_Bz"] = spread[:, :2], spread[:, 2]
    variables |= transverse_readings(theta, readings[:, :2], across)
    if modulus is not None:
        variables["B"] = values = _one_each(as_readings(modulus, "modulus"), "modulus", r.size)
        if (values < 0).any():
            raise InputError("modulus holds a negative number. Give a signed reading in field.")
        if field is not None and (sigma is None) != (modulus_sigma is None):
            raise InputError("Only some readings have sigmas. Give both sigma and modulus_sigma.")
        if modulus_sigma is not None:
            spread = _sigmas(modulus_sigma, "modulus_sigma")
            spread = spread if spread.ndim else np.full(r.size, spread)
            variables["sigma_B"] = _one_each(spread, "modulus_sigma", r.size)
    if time is not None:
        variables["time"] = _one_each(as_seconds(time), "time", r.size)
    if probe is not None:
        variables["probe"] = _one_each(np.asarray(probe), "probe", r.size)
    return assemble(variables).assign_attrs(probe_frame="cartesian")


def _sigmas(values: ArrayLike, name: str) -> Array:
    if ((numbers := as_readings(values, name)) <= 0).any():
        raise InputError(f"{name} holds a zero or a negative number. Give positive numbers.")
    return numbers


def _one_each(values: np.ndarray, name: str, count: int) -> np.ndarray:
    if values.size != count:
        raise InputError(f"{name} has {values.size} values for {count} points. Give one each.")
    return values.ravel()
