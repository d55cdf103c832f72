"""Models set beside each other, and fitted helical coefficients beside their closed form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.coordinates import PPM
from helifield.errors import InputError
from helifield.plots.study.residuals import finite_values
from helifield.plots.style import (
    BLUE,
    GREY,
    VERMILION,
    add_legend,
    new_figure,
    plain,
    series_style,
    styled,
)
from helifield.plots.ticks import decades, few_ticks, log_axis, short_number


@styled
def model_comparison(
    validations: Mapping[str, Mapping[str, xr.Dataset]], title: str = ""
) -> Figure:
    """The spread of each model's relative error in |B|, from {solenoid: {model: validation}}."""
    spreads = {
        solenoid: {
            model: np.quantile(np.abs(finite_values(each, "relative")), [0.05, 0.5, 0.95, 1]) / PPM
            for model, each in models.items()
        }
        for solenoid, models in validations.items()
        if models
    }
    if not spreads:
        raise InputError("There is no model to draw. Give at least one.")
    limits = decades([spread for models in spreads.values() for spread in models.values()])
    rows = [len(models) for models in spreads.values()]
    figure = new_figure(1.25 + 0.32 * sum(rows) + 0.32 * len(rows), title)
    panels = figure.subplots(len(rows), sharex=True, height_ratios=rows, squeeze=False)[:, 0]
    for axes, (solenoid, models) in zip(panels, spreads.items(), strict=True):
        log_axis(axes, "x", limits, most=10)
        for row, (model, spread) in enumerate(models.items()):
            colour = VERMILION if model == "auto" else BLUE
            low, median, high, worst = spread.clip(min=limits[0])
            axes.plot([low, high], [row, row], color=colour, lw=7, solid_capstyle="butt")
            axes.plot([high, worst], [row, row], color=colour, marker="|", ms=9, markevery=[1])
            axes.plot(median, row, "o", mfc="white", mec="black", mew=0.8, clip_on=False)
        axes.set_ylim(len(models) - 0.5, -0.5)
        axes.set_yticks(range(len(models)), [plain(model, 26, lines=2) for model in models])
        axes.set_title(plain(solenoid, 48, lines=1), loc="left", pad=4)
        axes.grid(axis="x")
        margin = axes.secondary_yaxis("right")
        worsts = [f"{short_number(spread[-1])} ppm" for spread in models.values()]
        margin.set_yticks(range(len(models)), worsts)
        margin.tick_params(length=0, pad=6)
    panels[0].annotate(
        "Largest", (1, 1), (6, 4), xycoords="axes fraction", textcoords="offset points"
    )
    panels[-1].set_xlabel("Relative error in $|B|$ on the validation grid (ppm)")
    keys = [
        Line2D([], [], color=GREY, lw=7, solid_capstyle="butt"),
        Line2D([], [], ls="", marker="o", mfc="white", mec="black", mew=0.8),
        Line2D([], [], ls="", marker="|", ms=9, color=GREY),
    ]
    add_legend(figure, keys, ["5th to 95th percentile", "Median", "Largest"])
    return figure


@styled
def coefficient_comparison(table: pd.DataFrame, title: str = "") -> Figure:
    """Amplitudes and phases of the helical harmonics, fitted and in closed form; a row a solenoid.

    The table has the columns solenoid, model, harmonic, closed_form_G, fitted_G, sigma_G,
    closed_form_phase_rad, fitted_phase_rad and difference_G. A term that a model lacks is NaN.
    """
    solenoids = list(table.groupby("solenoid", sort=False))
    models = list(table.dropna(subset="fitted_G").model.unique())
    figure = new_figure(0.7 + 2.3 * max(len(solenoids), 1) + 0.35 * (len(models) // 4), title)
    if not solenoids:
        figure.text(0.5, 0.5, "No model has helical terms", ha="center")
        return figure
    exact: dict[str, Any] = {"color": "black", "marker": "_", "ms": 22, "mew": 0.9, "ls": ""}
    looks = {model: series_style(i) | {"ls": "", "mfc": "none"} for i, model in enumerate(models)}
    panels = figure.subplots(len(solenoids), 3, squeeze=False)
    for row, (solenoid, terms) in zip(panels, solenoids, strict=True):
        amplitude, phase, difference = row
        closed = terms.drop_duplicates("harmonic")
        fitted = terms.dropna(subset="fitted_G")
        log_axis(amplitude, "y", decades(terms[["closed_form_G", "fitted_G"]]))
        log_axis(difference, "y", decades(fitted.difference_G))
        amplitude.plot(closed.harmonic, closed.closed_form_G, **exact)
        phase.plot(closed.harmonic, closed.closed_form_phase_rad, **exact)
        fits = list(fitted.groupby("model", sort=False))
        for i, (model, fit) in enumerate(fits):
            # Side by side, since good fits would hide each other.
            place, look = fit.harmonic + 0.44 * ((i + 0.5) / len(fits) - 0.5), looks[model]
            amplitude.errorbar(place, fit.fitted_G, fit.sigma_G, elinewidth=0.8, **look)
            # Of the equal phases 2 pi apart, show the one nearest the closed form.
            miss = np.angle(np.exp(1j * (fit.fitted_phase_rad - fit.closed_form_phase_rad)))
            phase.plot(place, fit.closed_form_phase_rad + miss, **look)
            difference.plot(place, fit.difference_G, **look)
        if not fits:
            _remark(difference, "No fitted term")
        amplitude.set_ylabel("Amplitude $|c_m|$ in $B_z$ (G)")
        phase.set(ylabel=r"Phase $\arg\,c_m$ (rad)", title=plain(solenoid, 40, lines=2))
        low, high = phase.get_ylim()
        phase.set_ylim(low - 0.05, high + 0.05)  # equal phases must not magnify their rounding
        phase.yaxis.set_major_locator(few_ticks())
        difference.set_ylabel("|Fitted \N{MINUS SIGN} closed form| (G)")
        for axes in row:
            axes.set(xlabel="Harmonic $m$", xlim=(0.5, terms.harmonic.max() + 0.5))
            axes.xaxis.set_major_locator(few_ticks(8, integer=True, min_n_ticks=1))
            axes.grid(axis="y")
    keys = [Line2D([], [], **look) for look in (exact, *looks.values())]
    add_legend(figure, keys, ["Closed form", *(plain(model, 20) for model in models)])
    return figure


@styled
def error_against_size(table: pd.DataFrame, title: str = "") -> Figure:
    """Largest and median error in |B| against the number of parameters, a line for each series.

    The table has the columns series, parameters, max_ppm and median_ppm.
    """
    if table.empty:
        raise InputError("There is no fit to draw. Give a table with at least one row.")
    series = list(table.groupby("series", sort=False))
    figure = new_figure(3.6 + 0.35 * ((len(series) - 1) // 3), title)
    limits = decades(table[["max_ppm", "median_ppm"]])
    names = {"max_ppm": "Largest", "median_ppm": "Median"}
    for axes, (column, name) in zip(figure.subplots(1, 2), names.items(), strict=True):
        log_axis(axes, "y", limits, most=10)
        _parameter_axis(axes, table.parameters.min(), table.parameters.max())
        lines = []
        for i, (_, fits) in enumerate(series):
            fits = fits.sort_values("parameters", kind="stable")
            errors = fits[column].clip(lower=limits[0])
            lines += axes.plot(fits.parameters, errors, mfc="white", **series_style(i))
        axes.set(xlabel="Number of parameters", ylabel=f"{name} relative error in $|B|$ (ppm)")
        axes.grid()
    add_legend(figure, lines, [plain(name, 30) for name, _ in series])
    return figure


def _parameter_axis(axes: Axes, fewest: float, most: float) -> None:
    """A logarithmic x axis with plain numbers at 1, 2, 5, 10 and so on."""
    low, high = max(fewest, 1) / 1.6, max(most, 1) * 1.6
    log_axis(axes, "x", (low, high))
    steps = (1, 2, 5) if high / low < 500 else (1,)
    ticks = [step * 10**power for power in range(7) for step in steps]
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set_xticks(ticks, map(str, ticks))


def _remark(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY)
    axes.set_yticks([])
