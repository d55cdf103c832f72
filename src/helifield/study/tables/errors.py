"""The columns for a model's errors on its validation grid."""

from collections.abc import Mapping

from helifield.coordinates import COMPONENTS, GAUSS, PPM
from helifield.study.tables.files import Row


def error_row(summary: Mapping[str, float]) -> Row:
    """The columns for what `paper.validation.summarise` returns."""
    row = {}
    for statistic in ("max", "rms"):
        for component in COMPONENTS:
            name = f"{statistic}_{component}"
            row[f"{name}_G"] = summary[name] / GAUSS
    row["max_ppm"] = summary["max_relative"] / PPM
    row["median_ppm"] = summary["median_relative"] / PPM
    return row
