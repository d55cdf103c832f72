"""A survey with a fit's predictions beside its readings, summed up."""

import numpy as np
import pandas as pd
import xarray as xr

from helifield.surveys.dataset import READINGS, columns


def residual_summary(residuals: xr.Dataset) -> pd.DataFrame:
    """The RMS (T) of reading minus prediction, for each kind of reading.

    The row "fitted" has the readings that the fit used. "withheld" has every withheld reading,
    outliers too; rows follow for those off the axis, and for no outliers.
    """
    names = [name for name in READINGS if name in residuals]

    def of_kind(prefix: str) -> np.ndarray:
        return columns(residuals, [prefix + name for name in names])

    readings, outliers = of_kind(""), of_kind("outlier_") > 0
    withheld = readings - of_kind("withheld_")
    misses = {
        "fitted": np.where(outliers, np.nan, readings - of_kind("model_")),
        "withheld": withheld,
    }
    # A probe on the axis has no angle of its own, and is often listed at a wrong one.
    if 0 < np.mean(off_axis := residuals["r"].values > 0) < 1:
        misses["withheld, off axis"] = withheld[off_axis]
    if np.isfinite(withheld[outliers]).any():
        misses["withheld, without outliers"] = np.where(outliers, np.nan, withheld)
    rows = {name: (pd.DataFrame(miss, columns=names) ** 2).mean() for name, miss in misses.items()}
    return pd.DataFrame(rows).T ** 0.5
