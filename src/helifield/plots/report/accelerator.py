"""The report's numbers for an accelerator's magnet, and the field integrals along any region."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from helifield.coordinates import Array
from helifield.plots.report.formatting import format_direction, format_vector, value_sigma_pairs
from helifield.plots.report.region import determined_components, line_figure
from helifield.plots.ticks import MILLIMETRE, MILLIRADIAN
from helifield.quantities.accelerator import AcceleratorNumbers, accelerator_numbers
from helifield.quantities.draws import Draws
from helifield.quantities.integrals import field_integral
from helifield.quantities.multipoles import Beam, central_path
from helifield.quantities.undulator import undulator

SHORTEST_BEAM = 3  # in half widths of the region: a shorter one has no clear direction
UNITS_PER_MAIN = 1e4  # Multipoles are given in parts in 10,000 of the main one.
GAUSS_CM_PER_TESLA_M = 1e6
GAUSS_CM2_PER_TESLA_M2 = 1e8
ASSUMED_SIGMA = 1e-6  # of the largest. A smaller sigma is only rounding, of an assumed zero.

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


def accelerator_facts(draws: Draws) -> dict[str, Any] | None:
    """The numbers of a multipole magnet or an undulator. None for any other magnet."""
    beam = _beam_through(draws)
    if beam is None:
        return None
    numbers = accelerator_numbers(draws, beam, beam.usual_radius())
    order = numbers.order
    if not order and np.isnan(numbers.period.value):
        return None

    table = numbers.multipoles
    multipoles = _multipole_cells(table)
    rows = _number_rows(numbers)
    scale = GAUSS_CM_PER_TESLA_M
    if order:
        main = max(multipoles[order - 1], key=lambda cell: abs(cell[0]))  # normal or skew
        rows.insert(0, _strength_row(main, order, table.radius))
        scale = UNITS_PER_MAIN / main[0]
    has_sigma = np.isfinite(multipoles[:, 0, 1])
    return {
        "kind": _KINDS.get(order, f"a magnet of {2 * order} poles"),
        "order": order,
        "lacks_ends": bool(order) and np.isnan(numbers.effective_length.value),
        "rows": rows,
        "radius": table.radius,
        "multipoles": multipoles[has_sigma] * [scale, abs(scale), 1],
        "x_axis": format_direction(table.x_axis),
        "y_axis": format_direction(table.y_axis),
    }


def _beam_through(draws: Draws) -> Beam | None:
    """A beam along the region, if that is long and the field lies across it or undulates."""
    region = draws.model.region
    ends = central_path(region)
    if ends is None or draws.of_modulus:
        return None
    if np.linalg.norm(ends[-1] - ends[0]) < SHORTEST_BEAM * region.size:
        return None
    beam = Beam.along(ends, draws.model)
    field = draws.throughout.field
    along_beam = field @ beam.path.tangents[beam.middle.line[0]]
    is_mostly_along = np.sum(along_beam**2) > np.sum(field**2) / 2
    if is_mostly_along and not undulator(draws, beam):
        return None  # The field runs along the region, as a solenoid's does.
    return beam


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


def _strength_row(main: Array, order: int, radius: float) -> dict[str, Any]:
    """The integrated strength: the main multipole's value and sigma, over radius^(n - 1)."""
    unit = _STRENGTH_UNITS.get(order, f"T/m<sup>{order - 2}</sup>")
    strength = main[:2] / radius ** (order - 1)
    return {"label": f"Integrated strength ({unit})", "pairs": [strength]}


def line_facts(
    draws: Draws, accelerator: dict[str, Any] | None
) -> tuple[dict[str, Any], Figure] | None:
    """The field's integrals along the region's central line, and a figure of the field there.

    The `accelerator`'s facts, if there are any, decide which integrals are shown, in which units.
    """
    ends = central_path(draws.model.region)
    if ends is None:
        return None
    integral = field_integral(draws.model, ends)
    first = np.transpose(integral)  # (components, value or sigma)
    second = np.transpose(field_integral(draws.model, ends, twice=True))
    if not accelerator:
        rows = {"Integral (T m)": first}
    elif accelerator["order"] == 1:
        rows = {"Integral (T m)": first, "Second integral (T m²)": second}
    else:  # Only a dipole's integrals are far from zero.
        rows = {
            "Integral (G cm)": GAUSS_CM_PER_TESLA_M * first,
            "Second integral (G cm²)": GAUSS_CM2_PER_TESLA_M2 * second,
        }

    # On the axis of a model that was taken as symmetric, the field across it is zero by assumption.
    least_sigma = ASSUMED_SIGMA * integral.sigma.max() if draws.model.axisymmetric else 0
    facts = {
        "rows": rows,
        "determined": determined_components(draws) & (integral.sigma > least_sigma),
        "start": format_vector(ends[0]),
        "stop": format_vector(ends[-1]),
        "is_straight": len(ends) == 2,
    }
    return facts, line_figure(draws, ends)
