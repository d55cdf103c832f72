"""Histograms of residuals, with the counts on a logarithmic axis."""

import numpy as np
from matplotlib.axes import Axes

from helifield.coordinates import Array
from helifield.plots.ticks import few_ticks, largest, log_axis

_BINS = 61  # odd, so that zero is the middle of a bin


def signed_histogram(axes: Axes, samples: list[Array], looks: list[dict]) -> None:
    """Count each sample in bins that are symmetric about zero and leave no value out."""
    reach = max(map(largest, samples)) or 1.0
    counts = [np.histogram(sample, _BINS, (-reach, reach))[0] for sample in samples]
    count_axis(axes, largest(counts), headroom=1.25)
    for heights, look in zip(counts, looks, strict=True):
        axes.stairs(heights, np.linspace(-reach, reach, _BINS + 1), **look)
    axes.set_xlim(-1.06 * reach, 1.06 * reach)
    axes.xaxis.set_major_locator(few_ticks(7))


def count_axis(axes: Axes, most: float, headroom: float) -> None:
    """A logarithmic axis on which a bin of one point shows, `headroom` times the tallest bar."""
    log_axis(axes, "y", (0.5, 0.5 * (2 * max(most, 10)) ** headroom), most=8)
