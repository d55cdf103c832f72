"""The differences and pulls between the models of one magnet."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.plots.style import GREY, add_legend, new_figure, plain, series_style, styled
from helifield.plots.ticks import few_ticks, largest, unit_for
from helifield.quantities.campaign import AGREEING_RMS, Comparison

SYMBOLS = {
    **{f"B{axis}": f"$B_{axis}$" for axis in "xyzr"},
    "Btheta": r"$B_\theta$",
    "|B|": "$|B|$",
    # In other axes than the models' own.
    **{f"B{axis}'": f"$B_{axis}'$" for axis in "xyzr"},
    "Btheta'": r"$B_\theta'$",
}
LOOKS = {name: series_style(index) for index, name in enumerate(SYMBOLS)}


@styled
def campaign_figure(pairs: Sequence[Comparison], title: str = "") -> Figure:
    """A row for each pair: the difference and the pull, along the longest side of their overlap."""
    figure = new_figure(0.8 + 1.9 * len(pairs), title)
    for (left, right), pair in zip(
        figure.subplots(len(pairs), 2, squeeze=False), pairs, strict=True
    ):
        first, second = (plain(name, 16, 1) for name in (pair.first, pair.second))
        if not pair.components:
            left.set_title(f"{first} and {second}")
            _say(left, pair.message)
            right.set_axis_off()
            continue
        left.set_title(rf"{first} $-$ (${pair.scale:.6g}$) $\times$ {second}")
        size, unit = unit_for(pair.difference)
        _scatter(left, pair, pair.difference / size, f"Difference ({unit})")
        if pair.agree is None:
            _say(right, pair.message)
            continue
        pulls = pair.difference / pair.sigma
        _scatter(right, pair, pulls, "Pull")
        right.axhspan(-AGREEING_RMS, AGREEING_RMS, color=GREY, alpha=0.15, lw=0, zorder=0)
        right.set_ylim(np.array([-1.1, 1.1]) * max(largest(pulls), AGREEING_RMS))
        verdict, rms = "agree" if pair.agree else "differ", pair.table.rms_pull.max()
        right.set_title(f"They {verdict}: RMS pull {rms:,.1f}, largest {largest(pulls):,.1f}")
    if shown := [name for name in SYMBOLS if any(name in pair.components for pair in pairs)]:
        keys = [Line2D([], [], ls="", **LOOKS[name]) for name in shown]
        add_legend(figure, keys, [SYMBOLS[name] for name in shown])
    return figure


def _scatter(axes: Axes, pair: Comparison, values: np.ndarray, label: str) -> None:
    # Among sides that are about equal, z comes first.
    along = int(np.argmax(np.ptp(pair.points, axis=0) * [1, 1, 1.1]))
    for name, column in zip(pair.components, values.T, strict=True):
        axes.plot(pair.points[:, along], column, ls="", ms=1.8, mew=0, **LOOKS[name])
    axes.set(xlabel=f"${'xyz'[along]}$ (m)", ylabel=label)
    axes.xaxis.set_major_locator(few_ticks())
    axes.yaxis.set_major_locator(few_ticks())
    axes.grid()


def _say(axes: Axes, message: str) -> None:
    axes.text(0.5, 0.5, plain(message, 50, 8), ha="center", va="center", size=9, in_layout=False)
    axes.set_axis_off()
