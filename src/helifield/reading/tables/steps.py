"""Tables that list the probe's moves in place of its positions."""

from collections.abc import Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS, STEPS, Label
from helifield.reading.notes import WARNING, cite
from helifield.reading.raw import Columns

MOST_STEPS = 12  # a raster scan has no more different moves
MIN_ROWS = 20  # in a shorter table, repeated positions mean little
MIN_REPEATS = 5  # on average; real positions may well be read a few times each
SAMPLE_ROWS = 1000  # are looked at first, which spares most tables a sort of all their rows
SUM_DECIMALS = 12  # of m or rad; far finer than any stage, and coarser than the sum's rounding
PLACE_DECIMALS = 9  # of m or rad; positions that agree so far are one


def find_steps(labels: Sequence[Label], asked: bool) -> tuple[list[Label], dict[int, str]]:
    """The labels with each step standing for its position, and the steps' names by index.

    `asked` is whether the user gave --steps. Without it, no column is a step.
    """
    found = {label.quantity for label in labels}
    # Beside its position, dx is a spacing or an error.
    axes = {
        index: STEPS[label.quantity]
        for index, label in enumerate(labels)
        if label.quantity in STEPS and STEPS[label.quantity] not in found
    }
    if not asked:
        if axes and "z" not in found:
            raise InputError(
                f"column {labels[min(axes)].text!r} is a step, not a position. Give --steps to sum "
                "the steps from row to row. If they are offsets from one fixed point, call them x, "
                "y and z in --columns."
            )
        axes = {}
    elif not axes:  # The steps are headed as positions.
        axes = {i: str(one.quantity) for i, one in enumerate(labels) if one.quantity in POSITIONS}

    renamed = list(labels)
    for index, label in enumerate(labels):
        if index in axes or label.quantity in STEPS:
            renamed[index] = label._replace(quantity=axes.get(index))
    return renamed, {index: f"d{axis}" for index, axis in axes.items()}


def sum_steps(columns: Columns, axes: Sequence[str]) -> list[str]:
    """Turn the steps into positions, in place."""
    for axis in axes:
        missing = np.isnan(columns[axis])
        if missing.any():
            raise InputError(
                f"a step in {axis} is missing{cite(columns, missing)}, so every later position is "
                "unknown. Fill it in, with 0 for no move."
            )
        # Rounded, so that a return to the axis or to a plane is exact. Adding 0 turns -0 into 0.
        columns[axis] = np.cumsum(columns[axis]).round(SUM_DECIMALS) + 0.0
    return [f"The steps in {', '.join(axes)} are summed from 0, each before its row's reading."]


def warn_of_steps(columns: Columns, header: Sequence[Label]) -> list[str]:
    """A warning if what was read as positions looks like steps."""
    places = np.stack([columns[axis] for axis in POSITIONS if axis in columns], axis=-1)
    if any(label.quantity in STEPS for label in header):
        reason = "The header calls the positions steps"
    elif len(places) >= MIN_ROWS and _are_few(places[:SAMPLE_ROWS]) and _are_few(places):
        reason = "The rows repeat only a few positions"
    else:
        return []
    return [f"{WARNING}{reason}. If each is a move from the row before, give --steps."]


def _are_few(places: Array) -> bool:
    distinct = np.unique(places.round(PLACE_DECIMALS) + 0.0, axis=0)
    return len(distinct) <= min(MOST_STEPS, len(places) / MIN_REPEATS)
