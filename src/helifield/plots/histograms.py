"""Histograms of residuals, with the counts on a logarithmic axis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from helifield.coordinates import Array
from helifield.plots.ticks import few_ticks, largest, log_axis

BINS = 61  # odd, so that zero is the middle of a bin
SIDE_MARGIN = 1.06  # keeps the outermost bins clear of the frame
HEADROOM = 1.25  # leaves room for a line of text above the bars
LOWEST_COUNT = 0.5  # so that a bin of one point shows
LEAST_TOP_COUNT = 10  # so that the axis has two ticks


def signed_histogram(axes: Axes, samples: list[Array], looks: list[dict[str, Any]]) -> None:
    """Count each sample in bins that are symmetric about zero and leave no value out."""
    reach = max(map(largest, samples)) or 1.0
    counts = [np.histogram(sample, BINS, (-reach, reach))[0] for sample in samples]
    edges = np.linspace(-reach, reach, BINS + 1)
    count_axis(axes, largest(counts), HEADROOM)
    for heights, look in zip(counts, looks, strict=True):
        axes.stairs(heights, edges, **look)
    axes.set_xlim(-SIDE_MARGIN * reach, SIDE_MARGIN * reach)
    axes.xaxis.set_major_locator(few_ticks(7))


def count_axis(axes: Axes, highest_count: float, headroom: float) -> None:
    """Make y a logarithmic axis of counts, which is `headroom` times as tall as the tallest bar."""
    ratio = max(highest_count, LEAST_TOP_COUNT) / LOWEST_COUNT
    log_axis(axes, "y", (LOWEST_COUNT, LOWEST_COUNT * ratio**headroom), most=8)
