"""How each model's error, and the honesty of its uncertainty, follow a swept setting."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.plots.style import (
    GREY,
    add_legend,
    label_text,
    new_figure,
    series_style,
    styled,
    text_size,
)
from helifield.plots.ticks import decades, few_ticks, log_axis

QUANTITIES = {
    "max_ppm": "Largest relative error in $|B|$ (ppm)",
    "pull": "RMS error over RMS uncertainty, in the worst component",
}
# The columns between which a quantity gets a band, if it has one.
BANDS = {"max_ppm": ["best_seed_ppm", "worst_seed_ppm"]}

MOST_COLUMNS = 3
# Heights in inches.
MARGIN_HEIGHT = 1.1
ROW_HEIGHT = 1.9
LEAST_HEIGHT = 4.2  # The label of the y axis needs so much.
KEY_ROW_HEIGHT = 0.25  # for each further row of the legend
LABEL_LETTERS = 96  # across the whole figure

LOGARITHMIC_RATIO = 10  # Values that span this factor go on a logarithmic axis, ...
LOG_MARGIN = 1.5  # ... which reaches beyond them by this one.


@styled
def sweep_curves(
    table: pd.DataFrame, column: str, levels: Sequence[float], title: str = ""
) -> Figure:
    """A panel for each sweep, with a line for each model and a dashed one at each of `levels`.

    The table has the columns sweep, unit, value, model, covered, best_seed_ppm, worst_seed_ppm and
    `column`, which is one of QUANTITIES.
    """
    sweeps = list(table.groupby("sweep", sort=False))
    looks = {model: series_style(i) for i, model in enumerate(table.model.unique())}
    figure, panels = _panel_grid(len(sweeps), len(looks), title)
    label_width = LABEL_LETTERS // min(len(sweeps), MOST_COLUMNS)
    drawn = table[[column, *BANDS.get(column, [])]].to_numpy()
    limits = decades([*drawn.ravel(), *levels])
    for axes, (sweep, rows) in zip(panels, sweeps, strict=True):
        log_axis(axes, "y", limits, most=8)
        _setting_axis(axes, str(sweep), rows, label_width)
        for level in levels:
            axes.axhline(level, color=GREY, ls="--", lw=0.7)
        for model, curve in rows.groupby("model", sort=False):
            _draw_curve(axes, curve, column, looks[model])
        axes.grid()
    figure.supylabel(QUANTITIES[column], size=text_size(10))
    _add_model_legend(figure, looks)
    return figure


def _panel_grid(n_panels: int, n_models: int, title: str) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels in rows, and with room for a legend of the models."""
    columns = min(n_panels, MOST_COLUMNS)
    rows = ceil(n_panels / columns)
    height = max(MARGIN_HEIGHT + ROW_HEIGHT * rows, LEAST_HEIGHT)
    figure = new_figure(height + KEY_ROW_HEIGHT * (n_models // 3), title)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for spare in panels[n_panels:]:
        spare.remove()
    return figure, list(panels[:n_panels])


def _setting_axis(axes: Axes, sweep: str, rows: pd.DataFrame, label_width: int) -> None:
    """Scale and label the x axis, for the values of the swept setting."""
    lowest = rows.value.min()
    highest = rows.value.max()
    if lowest > 0 and highest >= LOGARITHMIC_RATIO * lowest:
        log_axis(axes, "x", (lowest / LOG_MARGIN, highest * LOG_MARGIN), most=5)
    else:
        axes.xaxis.set_major_locator(few_ticks(4))
    unit = rows.unit.iloc[0]
    label = sweep if pd.isna(unit) else f"{sweep} ({unit})"
    axes.set_xlabel(label_text(label, label_width))


def _draw_curve(axes: Axes, curve: pd.DataFrame, column: str, look: dict[str, Any]) -> None:
    """One model's line. Its markers are filled where the uncertainty covers the error."""
    if column in BANDS:
        low, high = BANDS[column]
        axes.fill_between(
            curve.value, curve[low], curve[high], color=look["color"], alpha=0.18, lw=0
        )
    axes.plot(curve.value, curve[column], mfc="white", **look)
    covered = curve[curve.covered]
    axes.plot(covered.value, covered[column], ls="", **look)


def _add_model_legend(figure: Figure, looks: dict[str, dict[str, Any]]) -> None:
    keys = [Line2D([], [], **look) for look in looks.values()]
    labels = [label_text(model, width=30) for model in looks]
    keys.append(Line2D([], [], ls="", marker="o", color=GREY, mfc="white"))
    labels.append("Uncertainty too small")
    add_legend(figure, keys, labels)
