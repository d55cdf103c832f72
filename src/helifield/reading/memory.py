"""A survey from what is already in Python: arrays, or a DataFrame."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_points, to_cylindrical, warn_of_column_order
from helifield.errors import InputError
from helifield.reading.assembly.coverage import unnamed_probe_warnings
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
    _warn_of_row_order(points, field, sigma, probe, time, modulus, modulus_sigma)
    for values in field, sigma, modulus, modulus_sigma:
        _warn_of_units(values)
    if isinstance(points, pd.DataFrame) and field is None and modulus is None:
        survey = _from_table(points, sigma, probe, time, modulus_sigma)
    else:
        _warn_of_units(points)
        warn_of_column_order(points, "points", stacklevel=2)
        warn_of_column_order(field, "field", stacklevel=2)
        positions = as_points(as_readings(points, "points"))
        survey = _from_arrays(positions, field, sigma, probe, time, modulus, modulus_sigma)
        for warning in unnamed_probe_warnings(survey):
            warnings.warn(warning, stacklevel=2)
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
    """The survey of a DataFrame, to which the other arguments are added as columns."""
    table = with_si_units(table)
    further = {
        "sigma (T)": sigma,
        "probe": probe,
        "sigma_Bmod (T)": modulus_sigma,
        "time (s)": None if time is None else as_seconds(time),
    }
    for name, values in further.items():
        if values is None:
            continue
        fits_rows = np.shape(values) in ((), (len(table),))
        if not fits_rows or name in table:
            raise InputError(
                f"Beside a DataFrame, {name} must be one value or one for each row, and must "
                "not be a column too. Give it as columns instead."
            )
        table[name] = np.broadcast_to(values, len(table))
    try:
        return read_survey(table)
    except InputError as error:
        message = str(error)
        if " --" in message:  # It names an option, which make_survey lacks.
            message += " Or rename the columns, as in 'z (mm)'. read_survey takes those options."
        raise InputError(message) from None


def _warn_of_row_order(*arguments: object) -> None:
    """Rows are paired by position, where pandas would pair them by their labels."""
    indices = [one.index for one in arguments if isinstance(one, pd.Series | pd.DataFrame)]
    for index in indices[1:]:
        if not index.equals(indices[0]) and set(index) == set(indices[0]):
            warnings.warn(
                "The arguments have the same index in different orders, but their rows are paired "
                "by position. Sort them alike, or give arrays if you mean this.",
                stacklevel=3,
            )
            return


def _warn_of_units(values: object) -> None:
    """Arrays are SI whatever they are called, and a column keeps its name when it is scaled."""
    names = values.columns if isinstance(values, pd.DataFrame) else [getattr(values, "name", "")]
    for name in map(str, names):
        unit = find_unit(parse_label(name).unit or "")
        if unit and unit.size != 1:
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
    """The survey of Cartesian `positions` (..., 3) in m. The rest are `make_survey`'s arguments."""
    if field is None and modulus is None:
        raise InputError("The survey has no readings. Give field, modulus or both.")
    readings = _field_readings(field, positions.shape)
    r, theta, z = to_cylindrical(positions.reshape(-1, 3))
    variables: dict[str, ArrayLike] = {"r": r, "theta": theta, "z": z, "Bz": readings[:, 2]}

    transverse_sigmas = None
    if sigma is not None:
        sigmas, point_sigmas = _field_sigmas(sigma, positions.shape)
        transverse_sigmas = sigmas[:, :2]
        variables["sigma_Bz"] = sigmas[:, 2]
        if modulus_sigma is None:
            modulus_sigma = point_sigmas
    variables |= transverse_readings(theta, readings[:, :2], transverse_sigmas)

    if modulus is not None:
        variables["B"] = _modulus_readings(modulus, r.size)
        if field is not None and (sigma is None) != (modulus_sigma is None):
            raise InputError("Only some readings have sigmas. Give both sigma and modulus_sigma.")
        if modulus_sigma is not None:
            variables["sigma_B"] = _modulus_sigmas(modulus_sigma, r.size)
    if time is not None:
        variables["time"] = _one_each(as_seconds(time), "time", r.size)
    if probe is not None:
        variables["probe"] = _one_each(np.asarray(probe), "probe", r.size)
    return assemble(variables).assign_attrs(probe_frame="cartesian")


def _field_readings(field: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Bx, By and Bz (n, 3) in T, for positions of this shape. Without a field, all are NaN."""
    readings = np.full(shape, np.nan) if field is None else as_readings(field, "field")
    if readings.shape != shape:
        raise InputError(f"field has shape {readings.shape} and points {shape}. They must agree.")
    return readings.reshape(-1, 3)


def _field_sigmas(sigma: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, Array | None]:
    """The sigma (n, 3) of each reading; and `sigma` itself, if it is one number or one a point."""
    sigmas = _positive(sigma, "sigma")
    point_sigmas = None
    if sigmas.shape in ((), shape[:-1]):
        point_sigmas = sigmas
        sigmas = sigmas[..., None]
    try:
        return np.broadcast_to(sigmas, shape).reshape(-1, 3), point_sigmas
    except ValueError:
        raise InputError(
            f"sigma has shape {sigmas.shape}. Give a number, one for each point, or one for "
            "each reading."
        ) from None


def _modulus_readings(modulus: ArrayLike, count: int) -> Array:
    readings = _one_each(as_readings(modulus, "modulus"), "modulus", count)
    if (readings < 0).any():
        raise InputError("modulus holds a negative number. Give a signed reading in field.")
    return readings


def _modulus_sigmas(modulus_sigma: ArrayLike, count: int) -> Array:
    sigmas = _positive(modulus_sigma, "modulus_sigma")
    if sigmas.ndim == 0:
        return np.full(count, sigmas)
    return _one_each(sigmas, "modulus_sigma", count)


def _positive(values: ArrayLike, name: str) -> Array:
    numbers = as_readings(values, name)
    if (numbers <= 0).any():
        raise InputError(f"{name} holds a zero or a negative number. Give positive numbers.")
    return numbers


def _one_each(values: np.ndarray, name: str, count: int) -> np.ndarray:
    if values.size != count:
        raise InputError(f"{name} has {values.size} values for {count} points. Give one each.")
    return values.ravel()
