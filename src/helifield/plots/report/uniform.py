"""The report's numbers for a uniform field: its homogeneity in balls, and its harmonics."""

from typing import Any

import numpy as np
import xarray as xr

from helifield.plots.report.formatting import format_direction, format_vector
from helifield.quantities.draws import Draws
from helifield.quantities.suited import UniformNumbers


def uniform_facts(draws: Draws, numbers: UniformNumbers) -> dict[str, Any]:
    """The homogeneity in each ball, and the harmonics on the largest."""
    center, homogeneity, harmonics = numbers
    return {
        "center": format_vector(center),
        "lacks_component": len(draws.seen) < 3 and not draws.of_modulus,
        "homogeneity": homogeneity,
        "mean": (harmonics["mean"].item(), harmonics["mean_sigma"].item()),
        "degrees": harmonics.n.values,
        "harmonics": _harmonic_rows(harmonics),
        "polar_axis": format_direction(harmonics.polar_axis),
        "zero_of_phi": format_direction(harmonics.zero_of_phi),
    }


def _harmonic_rows(harmonics: xr.Dataset) -> dict[tuple[str, int], list[Any]]:
    """For A or B and each order m, (value, sigma, determined) of each degree n, or else None."""
    rows = {}
    for m in harmonics.m.values:
        for letter, name in ("A", "cosine"), ("B", "sine"):
            columns = harmonics[[name, f"{name}_sigma", f"{name}_determined"]]
            cells = columns.sel(m=m).to_dataarray().values.T
            row = [tuple(cell) if np.isfinite(cell[0]) else None for cell in cells]
            if any(row):
                rows[letter, m] = row
    return rows
