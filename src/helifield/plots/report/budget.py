"""The report's section on where a model's uncertainty comes from, and what would lessen it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from helifield.coordinates import GAUSS
from helifield.plots.style import COLOURS, add_legend, new_figure, plain, styled
from helifield.plots.ticks import few_ticks, unit_for
from helifield.posterior import budget
from helifield.posterior.posterior import Posterior

ADVICE = {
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
    "arm": "Check the arm for play and droop as it turns.",
    "pitch": "Give the winding's pitch more exactly, or survey more of its turns.",
}


def sources(model: Posterior) -> tuple[dict[str, Any], Figure]:
    """Each source's sigma (G), share and advice, the largest first, and a chart of the sigmas."""
    counted = list(budget.summary(model).sigmas)
    table = pd.DataFrame(budget.typical(model).to_pandas())[counted]
    variances = (table**2).mean(axis=1).sort_values(ascending=False)
    rows = [
        {
            "name": name,
            "sigma": variance**0.5 / GAUSS,
            "share": variance / (variances.sum() or 1),
            "advice": ADVICE.get(str(name), ""),
        }
        for name, variance in variances.items()
    ]
    facts = {"rows": rows, "counted": counted, "withheld": model.withheld_error / GAUSS}
    return facts, _bars(table.loc[variances.index])


@styled
def _bars(table: pd.DataFrame) -> Figure:
    """A bar for each source (row) and component (column) of a `table` of sigmas in T."""
    figure = new_figure(1.1 + 0.42 * len(table), width=9.0)
    axes, (size, unit) = figure.subplots(), unit_for(table)
    rows, height = np.arange(len(table)), 0.8 / table.shape[1]
    bars = [
        axes.barh(rows - 0.4 + height * (i + 0.5), table[name] / size, height, color=COLOURS[i])[0]
        for i, name in enumerate(table)
    ]
    axes.set_yticks(rows, [plain(name).capitalize() for name in table.index])
    axes.set(xlabel=f"Uncertainty, as an RMS over the region ({unit})", xlim=(0, None))
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.xaxis.set_major_locator(few_ticks(8))
    add_legend(figure, bars, [f"$B_{name[1:]}$" for name in table.columns])
    return figure
