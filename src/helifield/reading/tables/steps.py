"""Tables that list the probe's moves in place of its positions."""

from collections.abc import Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS, STEPS, Label
from helifield.reading.notes import WARNING, cite
from helifield.reading.raw import Columns

MOST_STEPS = 12  # a raster scan has no more different moves


def find_steps(labels: Sequence[Label], asked: bool) -> tuple[list[Label], dict[int, str]]:
    """The labels with each step standing for its position, and the steps' names by index."""
    found = {label.quantity for label in labels}
    steps = {i: label for i, label in enumerate(labels) if label.quantity in STEPS}
    # Beside its position, dx is a spacing or an error.
    lone = {i: STEPS[str(step.quantity)] for i, step in steps.items()}
    lone = {i: axis for i, axis in lone.items() if axis not in found}
    if not asked and lone and "z" not in found:
        raise InputError(
            f"column {labels[min(lone)].text!r} is a step, not a position. Give --steps to sum the "
            "steps from row to row. If they are offsets from one fixed point, call them x, y and "
            "z in --columns."
        )
    if not asked:
        lone = {}
    elif not lone:
        lone = {i: str(one.quantity) for i, one in enumerate(labels) if one.quantity in POSITIONS}
    return [
        label._replace(quantity=lone.get(i)) if i in steps or i in lone else label
        for i, label in enumerate(labels)
    ], {i: f"d{axis}" for i, axis in lone.items()}


def sum_steps(columns: Columns, axes: Sequence[str]) -> list[str]:
    """Turn the steps into positions, in place."""
    for axis in axes:
        if (missing := np.isnan(columns[axis])).any():
            raise InputError(
                f"a step in {axis} is missing{cite(columns, missing)}, so every later position is "
                "unknown. Fill it in, with 0 for no move."
            )
        # Rounded, so that a return to the axis or to a plane is exact.
        columns[axis] = np.cumsum(columns[axis]).round(12) + 0.0
    return [f"The steps in {', '.join(axes)} are summed from 0, each before its row's reading."]


def doubt_positions(columns: Columns, header: Sequence[Label]) -> list[str]:
    """A warning if what was read as positions looks like steps."""
    places = np.stack([columns[axis] for axis in POSITIONS if axis in columns], axis=-1)
    if any(label.quantity in STEPS for label in header):
        reason = "The header calls the positions steps"
    elif len(places) >= 20 and _are_few(places[:1000]) and _are_few(places):
        reason = "The rows repeat only a few positions"
    else:
        return []
    return [f"{WARNING}{reason}. If each is a move from the row before, give --steps."]


def _are_few(places: Array) -> bool:
    return len(np.unique(places.round(9) + 0.0, axis=0)) <= min(MOST_STEPS, len(places) / 5)
