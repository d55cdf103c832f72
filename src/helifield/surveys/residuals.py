"""A survey with a fit's predictions beside its readings, summed up."""

import numpy as np
import pandas as pd
import xarray as xr

from helifield.surveys.dataset import READINGS, columns, turned_pairs

# Of two components that were flagged together, one this far below the other is sound.
SOUND = 0.1


def as_read(survey: xr.Dataset) -> xr.Dataset:
    """A survey or its residuals, with Bx and By for Br and Btheta if that is what was read."""
    if survey.attrs.get("probe_frame") != "cartesian":
        return survey

    def turned(prefix: str, power: int) -> np.ndarray:
        pair = columns(survey, [f"{prefix}Br", f"{prefix}Btheta"])
        return turned_pairs(pair, survey["theta"].values, power)

    kinds = [prefix for prefix in ("", "model_", "withheld_") if f"{prefix}Br" in survey]
    pairs = {prefix: turned(prefix, 1) for prefix in kinds}
    if "outlier_Br" in survey:  # One wild Bx is stored as a wild Br and a wild Btheta.
        misses = np.nan_to_num(abs(pairs[""] - pairs["model_"]))
        flagged = turned("outlier_", 2) > 0
        pairs["outlier_"] = flagged & (misses >= SOUND * (misses * flagged).max(axis=0))
    variables = {}
    for prefix, pair in pairs.items():
        for name, values in zip(("Bx", "By"), pair, strict=True):
            if name in survey:  # Readings that lack their partner have kept their own name.
                values = np.where(survey[name].notnull(), survey[prefix + name], values)
            variables[prefix + name] = "point", values
    old = [name for name in survey.data_vars if str(name).endswith(("Br", "Btheta"))]
    return survey.drop_vars(old).assign(variables)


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

    def of_kind(prefix: str) -> np.ndarray:
        return columns(residuals, [prefix + name for name in names])

    readings, outliers = of_kind(""), of_kind("outlier_") > 0
    withheld = readings - of_kind("withheld_")
    misses = {
        "fitted": np.where(outliers, np.nan, readings - of_kind("model_")),
        "withheld": withheld,
    }
    # A probe on the axis has no angle of its own, and is often listed at a wrong one.
    if "Br" in residuals and 0 < np.mean(off_axis := residuals["r"].values > 0) < 1:
        misses["withheld, off axis"] = withheld[off_axis]
    if np.isfinite(withheld[outliers]).any():
        misses["withheld, without outliers"] = np.where(outliers, np.nan, withheld)
    rows = {name: (pd.DataFrame(miss, columns=names) ** 2).mean() for name, miss in misses.items()}
    return pd.DataFrame(rows).T ** 0.5
