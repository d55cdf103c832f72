"""The report's numbers for an accelerator's magnet, and the field integrals along any region."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from helifield.coordinates import Array
from helifield.plots.report.formatting import format_direction, format_ends, value_sigma_pairs
from helifield.plots.report.region import line_figure
from helifield.plots.ticks import MILLIMETRE, MILLIRADIAN
from helifield.posterior.budget import Summary
from helifield.quantities.accelerator import UNITS_PER_MAIN, AcceleratorNumbers
from helifield.quantities.draws import Measured
from helifield.quantities.suited import MagnetNumbers

GAUSS_CM_PER_TESLA_M = 1e6
GAUSS_CM2_PER_TESLA_M2 = 1e8

# Each number's label, and the size of its unit.
_ROWS = {
    "effective_length": ("Effective length (m)", 1),
    "center": ("Magnetic centre in <i>x</i>, <i>y</i> (mm)", MILLIMETRE),
    "roll": ("Roll (mrad)", MILLIRADIAN),
    "period": ("Period (mm)", MILLIMETRE),
    "peak": ("Peak of <i>B<sub>x</sub></i>, <i>B<sub>y</sub></i>, <i>B<sub>s</sub></i> (T)", 1),
}
# By the order of the main multipole.
_KINDS = {0: "an undulator", 1: "a dipole", 2: "a quadrupole", 3: "a sextupole", 4: "an octupole"}
_STRENGTH_UNITS = {1: "T m", 2: "T", 3: "T/m"}


def accelerator_facts(numbers: AcceleratorNumbers) -> dict[str, Any]:
    """The numbers of a multipole magnet or an undulator."""
    order = numbers.order
    table = numbers.multipoles
    multipoles = _multipole_cells(table)
    rows = _number_rows(numbers)
    scale = GAUSS_CM_PER_TESLA_M
    if order:
        rows.insert(0, _strength_row(numbers.main, order, table.radius))
        scale = UNITS_PER_MAIN / numbers.main.value
    has_sigma = np.isfinite(multipoles[:, 0, 1])
    determined = np.flatnonzero(multipoles[has_sigma, :, 2].any(axis=1))
    return {
        "kind": _KINDS.get(order, f"a magnet of {2 * order} poles"),
        "order": order,
        "lacks_ends": bool(order) and np.isnan(numbers.effective_length.value),
        "rows": rows,
        "radius": table.radius,
        "multipoles": multipoles[has_sigma] * [scale, abs(scale), 1],
        "determined": int(determined.max(initial=0)) + 1,  # the highest such n
        "x_axis": format_direction(table.x_axis),
        "y_axis": format_direction(table.y_axis),
    }


def _multipole_cells(table: xr.Dataset) -> Array:
    """The multipoles (T m), indexed by [n - 1, normal or skew, value or sigma or determined]."""
    kinds = []
    for kind in ("normal", "skew"):
        columns = [table[kind], table[f"{kind}_sigma"], table[f"{kind}_determined"]]
        kinds.append(np.column_stack(columns))
    return np.stack(kinds, axis=1)


def _number_rows(numbers: AcceleratorNumbers) -> list[dict[str, Any]]:
    """A row for each number that suits the magnet."""
    rows = []
    for name, (label, unit) in _ROWS.items():
        pairs = value_sigma_pairs(getattr(numbers, name), unit)
        if np.isfinite(pairs).any():
            rows.append({"label": label, "pairs": pairs.tolist()})
    return rows


def _strength_row(main: Measured, order: int, radius: float) -> dict[str, Any]:
    """The integrated strength: the main multipole's value and sigma, over radius^(n - 1)."""
    unit = _STRENGTH_UNITS.get(order, f"T/m<sup>{order - 2}</sup>")
    strength = np.divide(main, radius ** (order - 1))
    return {"label": f"Integrated strength ({unit})", "pairs": [strength]}


def line_facts(found: MagnetNumbers, summary: Summary) -> tuple[dict[str, Any], Figure]:
    """The field's integrals along the region, and a figure of the field there.

    The kind of magnet decides which integrals are shown, in which units.
    """
    assert found.line is not None
    ends = found.line.ends
    first = np.transpose(found.line.first)  # (components, value or sigma)
    second = np.transpose(found.line.second)
    if not found.accelerator:
        rows = {"Integral (T m)": first}
    elif found.accelerator.order == 1:
        rows = {"Integral (T m)": first, "Second integral (T m²)": second}
    else:  # Only a dipole's integrals are far from zero.
        rows = {
            "Integral (G cm)": GAUSS_CM_PER_TESLA_M * first,
            "Second integral (G cm²)": GAUSS_CM2_PER_TESLA_M2 * second,
        }
    facts = {
        "rows": rows,
        "determined": found.line.determined,
        "ends": format_ends(ends),
        "is_straight": len(ends) == 2,
    }
    return facts, line_figure(found.draws, summary, ends)
