"""The differences and pulls between the models of one magnet."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.coordinates import Array
from helifield.plots.style import (
    GREY,
    add_legend,
    label_text,
    new_figure,
    series_style,
    styled,
    text_size,
)
from helifield.plots.ticks import few_ticks, largest, unit_for
from helifield.quantities.campaign import AGREEING_RMS, Comparison

SYMBOLS = {
    "Bx": "$B_x$",
    "By": "$B_y$",
    "Bz": "$B_z$",
    "Br": "$B_r$",
    "Btheta": r"$B_\theta$",
    "|B|": "$|B|$",
    # In other axes than the models' own.
    "Bx'": "$B_x'$",
    "By'": "$B_y'$",
    "Bz'": "$B_z'$",
    "Br'": "$B_r'$",
    "Btheta'": r"$B_\theta'$",
}
LOOKS = {name: series_style(index) for index, name in enumerate(SYMBOLS)}

MARGIN_HEIGHT = 0.8  # inches, for the title and the legend
ROW_HEIGHT = 1.9  # inches
NAME_LETTERS = 16  # so that two models' names fit into a panel's title
PULL_MARGIN = 1.1  # keeps the largest pull clear of the frame
SIDE_WEIGHTS = [1, 1, 1.1]  # of x, y and z. Among sides that are about equal, z comes first.


@styled
def campaign_figure(pairs: Sequence[Comparison], title: str = "") -> Figure:
    """A row for each pair: the difference and the pull, along the longest side of their overlap."""
    figure = new_figure(MARGIN_HEIGHT + ROW_HEIGHT * len(pairs), title)
    panels = figure.subplots(len(pairs), 2, squeeze=False)
    for (left, right), pair in zip(panels, pairs, strict=True):
        _draw_pair(left, right, pair)

    compared = {name for pair in pairs for name in pair.components}
    shown = [name for name in SYMBOLS if name in compared]
    if shown:
        keys = [Line2D([], [], ls="", **LOOKS[name]) for name in shown]
        add_legend(figure, keys, [SYMBOLS[name] for name in shown])
    return figure


def _draw_pair(left: Axes, right: Axes, pair: Comparison) -> None:
    """The differences and the pulls, or the reason why there are none."""
    first = label_text(pair.first, NAME_LETTERS, lines=1)
    second = label_text(pair.second, NAME_LETTERS, lines=1)
    if not pair.components:
        left.set_title(f"{first} and {second}")
        _show_message(left, pair.message)
        right.set_axis_off()
        return

    left.set_title(rf"{first} $-$ (${pair.scale:.6g}$) $\times$ {second}")
    size, unit = unit_for(pair.difference)
    _scatter(left, pair, pair.difference / size, f"Difference ({unit})")
    if pair.agree is None:
        _show_message(right, pair.message)
    else:
        _draw_pulls(right, pair)


def _draw_pulls(axes: Axes, pair: Comparison) -> None:
    """Difference / sigma, over a band that shows the RMS up to which two models agree."""
    pulls = pair.difference / pair.sigma
    _scatter(axes, pair, pulls, "Pull")
    axes.axhspan(-AGREEING_RMS, AGREEING_RMS, color=GREY, alpha=0.15, lw=0, zorder=0)
    worst = largest(pulls)
    reach = PULL_MARGIN * max(worst, AGREEING_RMS)
    axes.set_ylim(-reach, reach)
    verdict = "agree" if pair.agree else "differ"
    rms = pair.table.rms_pull.max()
    axes.set_title(f"They {verdict}: RMS pull {rms:,.1f}, largest {worst:,.1f}")


def _scatter(axes: Axes, pair: Comparison, values: Array, label: str) -> None:
    """Plot `values` (points, components) along the longest side of the pair's points."""
    sides = np.ptp(pair.points, axis=0)
    longest = int(np.argmax(sides * SIDE_WEIGHTS))
    along = pair.points[:, longest]
    for name, column in zip(pair.components, values.T, strict=True):
        axes.plot(along, column, ls="", ms=1.8, mew=0, **LOOKS[name])
    axes.set(xlabel=f"${'xyz'[longest]}$ (m)", ylabel=label)
    axes.xaxis.set_major_locator(few_ticks())
    axes.yaxis.set_major_locator(few_ticks())
    axes.grid()


def _show_message(axes: Axes, message: str) -> None:
    text = label_text(message, width=50, lines=8)
    axes.text(0.5, 0.5, text, ha="center", va="center", size=text_size(9), in_layout=False)
    axes.set_axis_off()
