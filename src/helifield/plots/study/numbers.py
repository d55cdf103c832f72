"""Each of the magnets' numbers across several surveys, beside its limits."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from helifield.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    REPORT_WIDTH,
    VERMILION,
    add_legend,
    label_text,
    new_figure,
    room_for_text,
    styled,
)

COLUMNS = 4
ROW_HEIGHT = 1.5  # inches
MARGIN_HEIGHT = 1.2  # inches, for the surveys' names and the legend
NAME_LETTERS = 14
MOST_NAMES = 12  # that fit below a panel. Of more surveys, only some are named.
# The colour and the marker of each verdict.
LOOKS = {
    "no limit": (BLUE, "o"),
    "pass": (GREEN, "s"),
    "undecided": (ORANGE, "D"),
    "fail": (VERMILION, "X"),
}


@styled
def numbers_figure(table: pd.DataFrame, surveys: Sequence[str]) -> Figure:
    """A panel for each number, those with limits first, from the rows of `numbers_across`.

    They are drawn against the current if each survey has its own, and else survey by survey.
    """
    table = table.dropna(subset="value").fillna({"verdict": "no limit"})
    by_current = table["current"].nunique() == len(surveys)
    places = table["current"] if by_current else table["survey"].map(list(surveys).index)
    groups = [rows for _, rows in table.assign(place=places).groupby("number", sort=False)]
    groups.sort(key=lambda rows: (rows["verdict"] == "no limit").all())

    columns = max(round(COLUMNS * room_for_text(REPORT_WIDTH)), 1)
    n_rows = max(math.ceil(len(groups) / columns), 1)
    figure = new_figure(MARGIN_HEIGHT + ROW_HEIGHT * n_rows, width=REPORT_WIDTH)
    stride = math.ceil(len(surveys) / MOST_NAMES)
    names = [label_text(name, NAME_LETTERS, lines=1) for name in surveys[::stride]]
    for index, rows in enumerate(groups):
        axes = figure.add_subplot(n_rows, columns, index + 1)
        _draw_number(axes, rows)
        is_labelled = index < columns or index + columns >= len(groups)  # the outer rows
        if by_current:
            axes.set_xlabel("Current" if is_labelled else "")
        else:
            axes.set_xlim(-0.5, len(surveys) - 0.5)
            axes.set_xticks(range(0, len(surveys), stride), names, rotation=90)
            axes.tick_params(labelbottom=is_labelled)

    keys = [Line2D([], [], ls="", color=colour, marker=marker) for colour, marker in LOOKS.values()]
    keys.append(Line2D([], [], ls="", color=GREY, marker="_", ms=12))
    add_legend(figure, keys, [*LOOKS, "limit"])
    return figure


def _draw_number(axes: Axes, rows: pd.DataFrame) -> None:
    """One number's values with bars of one sigma, and each survey's limits as dashes."""
    name, unit = rows[["number", "unit"]].iloc[0]
    axes.set_title(name if unit == "1" else f"{name} ({unit})", loc="right")
    for bound in ("min", "max"):
        axes.plot(rows["place"], rows[bound], ls="", color=GREY, marker="_", ms=12)
    for verdict, some in rows.groupby("verdict"):
        colour, marker = LOOKS[str(verdict)]
        axes.errorbar(some["place"], some["value"], some["sigma"], color=colour, fmt=marker, ms=4)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.yaxis.set_major_locator(MaxNLocator(3))
