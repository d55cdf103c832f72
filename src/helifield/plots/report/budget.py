"""The report's section on where a model's uncertainty comes from, and what would lessen it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from helifield.coordinates import GAUSS
from helifield.plots.style import (
    COLOURS,
    REPORT_WIDTH,
    add_legend,
    downward_rows,
    new_figure,
    source_label,
    styled,
)
from helifield.plots.ticks import few_ticks, unit_for
from helifield.posterior import budget
from helifield.posterior.posterior import Posterior

MARGIN_HEIGHT = 1.1  # inches, for the axis label and the legend
ROW_HEIGHT = 0.42  # inches
BARS_FRACTION = 0.8  # of a row, for all its bars. The rest parts it from the next.

LEAST_SHARE = 0.02  # of the variance. Mending a lesser source would gain under 1% in sigma.
WITHHELD = "withheld readings"  # by how much more than its sigmas allow the model missed those

ADVICE = {
    WITHHELD: "The model misses them by more than its sigmas allow. Take points closer together.",
    budget.NOISE: "Take more readings, or average each for longer.",
    budget.PRIOR: "The readings leave part of the field open. Add points or components there.",
    budget.MISFIT: "Neighbouring readings share an error. Look for its pattern in the residuals.",
    budget.SHARED: "Repeat the survey in another order, or with the probes exchanged.",
    "gain": "Calibrate the sensors' gains, or add readings of |B| from an NMR probe.",
    "tilt": "Measure the sensors' angles in a known field.",
    "offset": "Zero the sensors in a shielded chamber, or repeat points with the current reversed.",
    "position": "Survey where each sensor sits on its holder.",
    "drift": "Record the time of each reading, and return to one point now and then.",
    "rail": "Measure how straight the rail is.",
    "lag": "Scan more slowly, or stop for each reading.",
    "arm": "Check the arm for play and droop as it turns.",
    "zero_drift": "Let the probes warm up, and return to one point now and then.",
    "design": "Use a finer mesh or a better survey for the design's map, or take more points.",
    "pitch": "Give the winding's pitch more exactly, or survey more of its turns.",
}


def budget_facts(model: Posterior, summary: budget.Summary) -> tuple[dict[str, Any], Figure]:
    """Each source's sigma (G), share and advice, the largest first, and a chart of the sigmas.

    The sources add in quadrature to the verdict's typical uncertainty.
    """
    counted = list(summary.sigmas)
    table = pd.DataFrame(budget.typical(model).to_pandas())[counted]
    if summary.excess:
        table.loc[WITHHELD] = summary.excess
    variances = (table**2).mean(axis=1).sort_values(ascending=False)
    total = variances.sum() or 1
    rows = [
        {
            "name": source_label(str(name)),
            "sigma": variance**0.5 / GAUSS,
            "share": variance / total,
            "matters": variance / total >= LEAST_SHARE,
            "advice": ADVICE.get(str(name), ""),
        }
        for name, variance in variances.items()
    ]
    facts = {"rows": rows, "counted": counted}
    return facts, _bar_chart(table.loc[variances.index])


@styled
def _bar_chart(table: pd.DataFrame) -> Figure:
    """A bar for each source (row) and component (column) of a `table` of sigmas in T."""
    n_sources, n_components = table.shape
    figure = new_figure(MARGIN_HEIGHT + ROW_HEIGHT * n_sources, width=REPORT_WIDTH)
    axes = figure.subplots()
    size, unit = unit_for(table)
    rows = np.arange(n_sources)
    thickness = BARS_FRACTION / n_components
    keys = []
    for i, component in enumerate(table):
        centres = rows - BARS_FRACTION / 2 + thickness * (i + 0.5)
        bars = axes.barh(centres, table[component] / size, thickness, color=COLOURS[i])
        keys.append(bars[0])
    axes.set_yticks(rows, [source_label(name) for name in table.index])
    axes.set(xlabel=f"Typical uncertainty ({unit})", xlim=(0, None))
    axes.set_ylim(downward_rows(n_sources))
    axes.xaxis.set_major_locator(few_ticks(8))
    add_legend(figure, keys, [f"$B_{name[1:]}$" for name in table.columns])
    return figure
