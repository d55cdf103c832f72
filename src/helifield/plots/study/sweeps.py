"""How each model's error, and the honesty of its uncertainty, follow a swept setting."""

from collections.abc import Sequence
from math import ceil

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.plots.style import GREY, add_legend, new_figure, plain, series_style, styled
from helifield.plots.ticks import decades, few_ticks, log_axis

QUANTITIES = {
    "max_ppm": "Largest relative error in $|B|$ (ppm)",
    "pull": "RMS error over RMS uncertainty, in the worst component",
}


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
    across = min(len(sweeps), 3)
    down = ceil(len(sweeps) / across)
    figure = new_figure(max(1.1 + 1.9 * down, 4.2) + 0.25 * (len(looks) // 3), title)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    seeds = ["best_seed_ppm", "worst_seed_ppm"] if column == "max_ppm" else []
    limits = decades([*table[[column, *seeds]].to_numpy().ravel(), *levels])
    for axes, (sweep, rows) in zip(panels, sweeps, strict=False):
        log_axis(axes, "y", limits, most=8)
        if rows.value.min() > 0 and rows.value.max() >= 10 * rows.value.min():
            log_axis(axes, "x", (rows.value.min() / 1.5, rows.value.max() * 1.5), most=5)
        else:
            axes.xaxis.set_major_locator(few_ticks(4))
        for level in levels:
            axes.axhline(level, color=GREY, ls="--", lw=0.7)
        for model, curve in rows.groupby("model", sort=False):
            look, covered = looks[model], curve[curve.covered]
            if seeds:
                band = (curve[name] for name in seeds)
                axes.fill_between(curve.value, *band, color=look["color"], alpha=0.18, lw=0)
            axes.plot(curve.value, curve[column], mfc="white", **look)
            axes.plot(covered.value, covered[column], ls="", **look)
        unit = rows.unit.iloc[0]
        axes.set_xlabel(plain(sweep if pd.isna(unit) else f"{sweep} ({unit})", 96 // across))
        axes.grid()
    for axes in panels[len(sweeps) :]:
        axes.remove()
    figure.supylabel(QUANTITIES[column], size=10)
    keys = [Line2D([], [], **look) for look in looks.values()]
    keys.append(Line2D([], [], ls="", marker="o", color=GREY, mfc="white"))
    add_legend(figure, keys, [*(plain(name, 30) for name in looks), "Uncertainty too small"])
    return figure
