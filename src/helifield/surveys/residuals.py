"""A survey with a fit's predictions beside its readings, summed up."""

import numpy as np
import pandas as pd
import xarray as xr

from helifield.coordinates import Array, Mask
from helifield.surveys.dataset import READINGS, columns, turned_pairs

# Of two components that were flagged together, one this far below the other is sound.
SOUND = 0.1


def as_read(survey: xr.Dataset) -> xr.Dataset:
    """A survey or its residuals, with Bx and By for Br and Btheta if that is what was read."""
    if survey.attrs.get("probe_frame") != "cartesian":
        return survey
    pairs: dict[str, Array | Mask] = {}
    for prefix in ("", "model_", "withheld_"):
        if f"{prefix}Br" in survey:
            pairs[prefix] = _cartesian_pair(survey, prefix, power=1)
    if "outlier_Br" in survey:
        misses = np.subtract(pairs[""], pairs["model_"])
        pairs["outlier_"] = _cartesian_outliers(survey, misses)

    variables = {}
    for prefix, pair in pairs.items():
        for name, values in zip(("Bx", "By"), pair, strict=True):
            if name in survey:  # Readings that lack their partner have kept their own name.
                values = np.where(survey[name].notnull(), survey[prefix + name], values)
            variables[prefix + name] = "point", values
    cylindrical = [name for name in survey.data_vars if str(name).endswith(("Br", "Btheta"))]
    return survey.drop_vars(cylindrical).assign(variables)


def _cartesian_pair(survey: xr.Dataset, prefix: str, power: int) -> Array:
    """`turned_pairs` (2, n) of the variables Br and Btheta that have this `prefix`."""
    pair = columns(survey, [f"{prefix}Br", f"{prefix}Btheta"])
    return turned_pairs(pair, survey["theta"].values, power)


def _cartesian_outliers(residuals: xr.Dataset, misses: Array) -> Mask:
    """Which of Bx and By (2, n) are outliers, given the fit's `misses` (2, n) of them.

    One wild Bx is stored as a wild Br and a wild Btheta. So the flags alone blame By as well.
    """
    flagged = _cartesian_pair(residuals, "outlier_", power=2) > 0
    sizes = np.nan_to_num(abs(misses))
    largest = np.where(flagged, sizes, 0.0).max(axis=0)
    return flagged & (sizes >= SOUND * largest)


def reading_names(survey: xr.Dataset) -> list[str]:
    """The survey's readings, in the order of their axes."""
    order = READINGS if "Br" in survey else ("Bx", "By", "Bz", "B")
    return [name for name in order if name in survey]


def residual_summary(residuals: xr.Dataset) -> pd.DataFrame:
    """The RMS (T) of reading minus prediction, for each kind of reading.

    The row "fitted" has the readings that the fit used. "withheld" has every withheld reading,
    outliers too; rows follow for those off the axis, and for no outliers. For the components that
    were read, give it the result of `as_read`.
    """
    names = reading_names(residuals)

    def of_kind(prefix: str) -> Array:
        return columns(residuals, [prefix + name for name in names])

    readings = of_kind("")
    outliers = of_kind("outlier_") > 0
    fitted = readings - of_kind("model_")
    withheld = readings - of_kind("withheld_")
    misses = {
        "fitted": np.where(outliers, np.nan, fitted),
        "withheld": withheld,
    }
    # A probe on the axis has no angle of its own, and is often listed at a wrong one.
    if "Br" in residuals:
        off_axis = residuals["r"].values > 0
        if off_axis.any() and not off_axis.all():
            misses["withheld, off axis"] = withheld[off_axis]
    if np.isfinite(withheld[outliers]).any():
        misses["withheld, without outliers"] = np.where(outliers, np.nan, withheld)
    mean_squares = {}
    for row, values in misses.items():
        mean_squares[row] = pd.DataFrame(values**2, columns=names).mean()  # which skips NaN
    return pd.DataFrame(mean_squares).T ** 0.5
