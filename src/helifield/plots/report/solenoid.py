"""The report's numbers for a solenoid, and for the tracks of a detector inside it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from helifield.coordinates import Array
from helifield.plots.report.formatting import (
    format_direction,
    format_ends,
    format_fraction,
    format_vector,
    value_sigma_pairs,
)
from helifield.plots.style import REPORT_WIDTH
from helifield.plots.ticks import MILLIMETRE, MILLIRADIAN
from helifield.plots.tracks import sagitta_curves
from helifield.posterior.posterior import Posterior
from helifield.quantities import sagitta
from helifield.quantities.solenoid import SolenoidNumbers

# m: a detector's tracker is wider than this. A narrower solenoid guides a beam along its axis, so
# the sagitta of tracks that cross it is of little interest, and a tracker's goal is no measure.
SHORTEST_TRACK = 0.3
TRACK_DECIMALS = 3  # of the tracks' start in m, on which their error depends little

# Each number's label, and the size of its unit.
_ROWS = {
    "peak": ("Peak field (T)", 1),
    "center": ("Magnetic centre in <i>x</i>, <i>y</i>, <i>z</i> (mm)", MILLIMETRE),
    "offset": ("Offset of the axis (mm)", MILLIMETRE),
    "tilt": ("Tilt of the axis (mrad)", MILLIRADIAN),
    "integral": ("∫ <i>B<sub>z</sub></i> d<i>z</i> (T m)", 1),
    "square_integral": ("∫ <i>B<sub>z</sub></i><sup>2</sup> d<i>z</i> (T<sup>2</sup> m)", 1),
    "effective_length": ("Effective length (m)", 1),
}


def solenoid_facts(numbers: SolenoidNumbers) -> dict[str, Any]:
    """The table of a solenoid's numbers, and where its axis lies."""
    rows, notes = _rows_and_notes(numbers)
    return {
        "rows": rows,
        "notes": notes,
        "where": _describe_axis(numbers),
        "centre_and_axis": sagitta.centre_and_axis(numbers),
    }


def _rows_and_notes(numbers: SolenoidNumbers) -> tuple[list[dict[str, Any]], list[str]]:
    """The table's rows, and its footnotes. Each row refers to these by their numbers, from 1."""
    rows = []
    notes: list[str] = []
    for name, (label, unit) in _ROWS.items():
        reasons = numbers.reasons.get(name, ())
        notes += [reason for reason in reasons if reason not in notes]
        footnotes = sorted(notes.index(reason) + 1 for reason in reasons)
        pairs = value_sigma_pairs(getattr(numbers, name), unit)
        shown = pairs.tolist() if np.isfinite(pairs).any() else []
        rows.append({"label": label, "pairs": shown, "notes": footnotes})
    return rows, notes


def _describe_axis(numbers: SolenoidNumbers) -> str:
    """Where the integrals run, and from which line the offset and the tilt are measured."""
    text = ""
    if np.isfinite(numbers.span).all():
        start, stop = format_ends(numbers.span)
        text += f"The integrals run from {start} to {stop} m. "
    if numbers.reference:
        x, y, z = map(format_direction, numbers.reference.rotation)
        origin = format_vector(np.array(numbers.reference.origin))
        text += (
            f"The offset and the tilt are from the line along {z} through {origin} m, "
            f"towards {x} and {y}."
        )
    return text


def sagitta_facts(
    model: Posterior, center: Array, axis: Array
) -> tuple[dict[str, Any], Figure] | None:
    """The error of the sagitta of tracks from `center` (m), and its figure, if they have room."""
    if not sagitta.has_room(model.region, center):
        return None
    table = sagitta.sagitta_error(model, None, center, axis)
    is_tracker = bool(table.length.min() >= SHORTEST_TRACK)
    facts = {
        "center": format_vector(table.center, TRACK_DECIMALS),
        "axis": format_direction(table.axis),
        "errors": [
            format_fraction(table.total.min().item()),
            format_fraction(table.total.max().item()),
        ],
        "is_tracker": is_tracker,
    }
    return facts, sagitta_curves(table, width=REPORT_WIDTH, with_goal=is_tracker)
