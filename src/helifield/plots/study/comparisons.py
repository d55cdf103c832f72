"""Models set beside each other, and fitted helical coefficients beside their closed form."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.coordinates import PPM, Array
from helifield.errors import InputError
from helifield.plots.study.residuals import finite_values
from helifield.plots.style import (
    BAR_WIDTH,
    BLUE,
    GREY,
    LEGEND_ROW_HEIGHT,
    MEDIAN_LOOK,
    VERMILION,
    add_legend,
    downward_rows,
    label_text,
    new_figure,
    series_style,
    styled,
)
from helifield.plots.ticks import decades, few_ticks, log_axis, two_figures

# Heights in inches. A margin holds the title, the axis label and the legend's first row.
SPREAD_MARGIN_HEIGHT = 1.25
SPREAD_ROW_HEIGHT = 0.32  # for each model, and for each solenoid's name
HARMONIC_MARGIN_HEIGHT = 0.7
HARMONIC_ROW_HEIGHT = 2.3
SIZE_FIGURE_HEIGHT = 3.6

SPREAD_QUANTILES = [0.05, 0.5, 0.95, 1]
MOST_ERROR_TICKS = 10
BAR_LOOK: dict[str, Any] = {"lw": BAR_WIDTH, "solid_capstyle": "butt"}
LARGEST_LOOK: dict[str, Any] = {"marker": "|", "ms": 9}
CLOSED_FORM_LOOK: dict[str, Any] = {"color": "black", "marker": "_", "ms": 22, "mew": 0.9, "ls": ""}

# Good fits would hide each other, so their markers spread over this part of a harmonic's column.
SIDE_BY_SIDE = 0.44
PHASE_MARGIN = 0.05  # rad: equal phases must not magnify their rounding

PARAMETER_MARGIN = 1.6  # the factor by which the axis reaches beyond the numbers of parameters
CROWDED_RATIO = 500  # Over a wider range than this, only the powers of ten have room for a tick.
DECADE_TICKS = [10**power for power in range(7)]
FINE_TICKS = [step * decade for decade in DECADE_TICKS for step in (1, 2, 5)]


@styled
def model_comparison(
    validations: Mapping[str, Mapping[str, xr.Dataset]], title: str = ""
) -> Figure:
    """The spread of each model's relative error in |B|, from {solenoid: {model: validation}}."""
    spreads = {}
    for solenoid, models in validations.items():
        if models:
            spreads[solenoid] = {model: _error_spread(each) for model, each in models.items()}
    if not spreads:
        raise InputError("There is no model to draw. Give at least one.")
    limits = decades([spread for models in spreads.values() for spread in models.values()])

    rows = [len(models) for models in spreads.values()]
    height = SPREAD_MARGIN_HEIGHT + SPREAD_ROW_HEIGHT * sum(rows) + SPREAD_ROW_HEIGHT * len(rows)
    figure = new_figure(height, title)
    panels = figure.subplots(len(rows), sharex=True, height_ratios=rows, squeeze=False)[:, 0]
    for axes, solenoid in zip(panels, spreads, strict=True):
        _draw_spreads(axes, spreads[solenoid], limits)
        _label_spreads(axes, solenoid, spreads[solenoid])
    panels[0].annotate(
        "Largest", (1, 1), xytext=(6, 4), xycoords="axes fraction", textcoords="offset points"
    )
    panels[-1].set_xlabel("Relative error in $|B|$ on the validation grid (ppm)")
    _add_spread_legend(figure)
    return figure


def _error_spread(validation: xr.Dataset) -> Array:
    """The SPREAD_QUANTILES (ppm) of the size of the relative error in |B|."""
    errors = np.abs(finite_values(validation, "relative"))
    return np.quantile(errors, SPREAD_QUANTILES) / PPM


def _draw_spreads(axes: Axes, spreads: Mapping[str, Array], limits: tuple[float, float]) -> None:
    """A row for each model: a bar, a dot at the median, and a whisker out to the largest error."""
    log_axis(axes, "x", limits, MOST_ERROR_TICKS)
    for row, (model, spread) in enumerate(spreads.items()):
        colour = VERMILION if model == "auto" else BLUE
        low, median, high, worst = spread.clip(min=limits[0])
        axes.plot([low, high], [row, row], color=colour, **BAR_LOOK)
        axes.plot([high, worst], [row, row], color=colour, markevery=[1], **LARGEST_LOOK)
        axes.plot(median, row, clip_on=False, **MEDIAN_LOOK)
    axes.set_ylim(downward_rows(len(spreads)))
    axes.grid(axis="x")


def _label_spreads(axes: Axes, solenoid: str, spreads: Mapping[str, Array]) -> None:
    """Each model's name on the left, and its largest error on the right."""
    rows = range(len(spreads))
    axes.set_yticks(rows, [label_text(model, width=26, lines=2) for model in spreads])
    axes.set_title(label_text(solenoid, width=48, lines=1), loc="left", pad=4)
    margin = axes.secondary_yaxis("right")
    margin.set_yticks(rows, [f"{two_figures(spread[-1])} ppm" for spread in spreads.values()])
    margin.tick_params(length=0, pad=6)


def _add_spread_legend(figure: Figure) -> None:
    keys = [
        Line2D([], [], color=GREY, **BAR_LOOK),
        Line2D([], [], **MEDIAN_LOOK),
        Line2D([], [], ls="", color=GREY, **LARGEST_LOOK),
    ]
    add_legend(figure, keys, ["5th to 95th percentile", "Median", "Largest"])


@styled
def coefficient_comparison(table: pd.DataFrame, title: str = "") -> Figure:
    """Amplitudes and phases of the helical harmonics, fitted and in closed form; a row a solenoid.

    The table has the columns solenoid, model, harmonic, closed_form_G, fitted_G, sigma_G,
    closed_form_phase_rad, fitted_phase_rad and difference_G. A term that a model lacks is NaN.
    """
    solenoids = list(table.groupby("solenoid", sort=False))
    models = list(table.dropna(subset="fitted_G").model.unique())
    panels_height = HARMONIC_ROW_HEIGHT * max(len(solenoids), 1)
    legend_height = LEGEND_ROW_HEIGHT * (len(models) // 4)
    figure = new_figure(HARMONIC_MARGIN_HEIGHT + panels_height + legend_height, title)
    if not solenoids:
        figure.text(0.5, 0.5, "No model has helical terms", ha="center")
        return figure

    looks = {model: series_style(i) | {"ls": "", "mfc": "none"} for i, model in enumerate(models)}
    panels = figure.subplots(len(solenoids), 3, squeeze=False)
    for row, (solenoid, terms) in zip(panels, solenoids, strict=True):
        _draw_harmonics(row, terms, looks)
        _label_harmonics(row, str(solenoid), terms.harmonic.max())
    keys = [Line2D([], [], **look) for look in (CLOSED_FORM_LOOK, *looks.values())]
    names = [label_text(model, width=20) for model in models]
    add_legend(figure, keys, ["Closed form", *names])
    return figure


def _draw_harmonics(
    panels: Sequence[Axes], terms: pd.DataFrame, looks: Mapping[Any, dict[str, Any]]
) -> None:
    """One solenoid's amplitudes, phases and differences, in a panel each."""
    amplitude, phase, difference = panels
    closed = terms.drop_duplicates("harmonic")
    fitted = terms.dropna(subset="fitted_G")
    log_axis(amplitude, "y", decades(terms[["closed_form_G", "fitted_G"]]))
    log_axis(difference, "y", decades(fitted.difference_G))
    amplitude.plot(closed.harmonic, closed.closed_form_G, **CLOSED_FORM_LOOK)
    phase.plot(closed.harmonic, closed.closed_form_phase_rad, **CLOSED_FORM_LOOK)

    fits = list(fitted.groupby("model", sort=False))
    for i, (model, fit) in enumerate(fits):
        look = looks[model]
        x = fit.harmonic + SIDE_BY_SIDE * ((i + 0.5) / len(fits) - 0.5)
        amplitude.errorbar(x, fit.fitted_G, fit.sigma_G, elinewidth=0.8, **look)
        phase.plot(x, _nearest_phase(fit.fitted_phase_rad, fit.closed_form_phase_rad), **look)
        difference.plot(x, fit.difference_G, **look)
    if not fits:
        _mark_empty(difference, "No fitted term")


def _nearest_phase(phase: pd.Series, reference: pd.Series) -> pd.Series:
    """Of the equal phases (rad) 2 pi apart, the one nearest the reference."""
    return reference + np.angle(np.exp(1j * (phase - reference)))


def _mark_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY)
    axes.set_yticks([])


def _label_harmonics(panels: Sequence[Axes], solenoid: str, highest_harmonic: int) -> None:
    amplitude, phase, difference = panels
    amplitude.set_ylabel("Amplitude $|c_m|$ in $B_z$ (G)")
    phase.set_ylabel(r"Phase $\arg\,c_m$ (rad)")
    phase.set_title(label_text(solenoid, lines=2))
    low, high = phase.get_ylim()
    phase.set_ylim(low - PHASE_MARGIN, high + PHASE_MARGIN)
    phase.yaxis.set_major_locator(few_ticks())
    difference.set_ylabel("|Fitted \N{MINUS SIGN} closed form| (G)")
    for axes in panels:
        axes.set(xlabel="Harmonic $m$", xlim=(0.5, highest_harmonic + 0.5))
        axes.xaxis.set_major_locator(few_ticks(8, integer=True, min_n_ticks=1))
        axes.grid(axis="y")


@styled
def error_against_size(table: pd.DataFrame, title: str = "") -> Figure:
    """Largest and median error in |B| against the number of parameters, a line for each series.

    The table has the columns series, parameters, max_ppm and median_ppm.
    """
    if table.empty:
        raise InputError("There is no fit to draw. Give a table with at least one row.")
    series = {
        name: fits.sort_values("parameters", kind="stable")
        for name, fits in table.groupby("series", sort=False)
    }
    legend_height = LEGEND_ROW_HEIGHT * ((len(series) - 1) // 3)
    figure = new_figure(SIZE_FIGURE_HEIGHT + legend_height, title)
    statistics = {"max_ppm": "Largest", "median_ppm": "Median"}
    limits = decades(table[list(statistics)])
    for axes, column in zip(figure.subplots(1, 2), statistics, strict=True):
        log_axis(axes, "y", limits, MOST_ERROR_TICKS)
        _parameter_axis(axes, table.parameters.min(), table.parameters.max())
        lines = []
        for i, fits in enumerate(series.values()):
            errors = fits[column].clip(lower=limits[0])
            lines += axes.plot(fits.parameters, errors, mfc="white", **series_style(i))
        axes.set_ylabel(f"{statistics[column]} relative error in $|B|$ (ppm)")
        axes.grid()
    add_legend(figure, lines, [label_text(name, width=30) for name in series])
    return figure


def _parameter_axis(axes: Axes, fewest: float, most: float) -> None:
    """A logarithmic x axis with plain numbers at 1, 2, 5, 10 and so on."""
    low = max(fewest, 1) / PARAMETER_MARGIN
    high = max(most, 1) * PARAMETER_MARGIN
    log_axis(axes, "x", (low, high))
    candidates = FINE_TICKS if high / low < CROWDED_RATIO else DECADE_TICKS
    ticks = [tick for tick in candidates if low <= tick <= high]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xlabel("Number of parameters")
