"""Units, ranges and ticks that stay readable for values of any size, zero included."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from helifield.coordinates import GAUSS, PPM, Array

MILLIMETRE = 1e-3  # m
MILLIRADIAN = 1e-3  # rad
UNIT_SIZES = {"G": GAUSS, "ppm": PPM}

# The powers of ten at which a number is short enough to write out: on a tick, and in a sentence.
PLAIN_TICK_POWERS = range(-1, 5)
PLAIN_TEXT_POWERS = range(-2, 4)
ROUND_STEPS = [1, 2, 5, 10]  # between ticks, times a power of ten

PADDED_HALF_RANGE = 0.53  # of the values' range, which leaves a margin of 3% on each side
# The least half range, as a fraction of the values: if they differ, and if they are all equal.
NARROWEST_HALF_RANGE = 1e-5
CONSTANT_HALF_RANGE = 0.05

LOG_MARGIN = 0.1  # decades: keeps a value off the edge of a logarithmic axis
LOWEST_POWER = -300  # Much lower powers of ten underflow.
EMPTY_LOG_RANGE = (0.1, 10.0)
MOST_LOG_TICKS = 7


def largest(values: ArrayLike) -> float:
    """The largest finite magnitude; zero if there is none."""
    sizes = np.abs(np.asarray(values, dtype=float))
    return float(np.max(sizes, where=np.isfinite(sizes), initial=0.0))


def unit_for(values: ArrayLike, unit: str = "G") -> tuple[float, str]:
    """The multiple of "G" or "ppm" in which SI values have short ticks: its SI size and its name.

    For example, values up to 3e-9 T give (1e-9, "$10^{-5}$ G").
    """
    size = UNIT_SIZES[unit]
    magnitude = largest(values) / size or 1.0
    power = int(np.floor(np.log10(magnitude)))
    if power in PLAIN_TICK_POWERS:
        return size, unit
    return size * 10.0**power, f"$10^{{{power}}}$ {unit}"


def two_figures(value: float) -> str:
    """Two significant figures, as mathtext where a power of ten is needed."""
    rounded = float(f"{value:.1e}")
    if rounded == 0 or not np.isfinite(rounded):
        return f"{rounded:g}"
    digits, exponent = f"{rounded:.1e}".split("e")
    power = int(exponent)
    if power in PLAIN_TEXT_POWERS:
        decimals = max(0, 1 - power)
        return f"{rounded:.{decimals}f}"
    return rf"${digits}\times10^{{{power}}}$"


def padded_range(values: ArrayLike) -> tuple[float, float]:
    """Axis limits around the values, never so close that ticks need over six figures."""
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    least_fraction = NARROWEST_HALF_RANGE if high > low else CONSTANT_HALF_RANGE
    half = max(PADDED_HALF_RANGE * (high - low), least_fraction * largest(values)) or 1.0
    middle = (low + high) / 2
    return middle - half, middle + half


def few_ticks(count: int = 5, **options: object) -> MaxNLocator:
    """At most `count` intervals, between round numbers."""
    return MaxNLocator(count, steps=ROUND_STEPS, **options)


def decades(values: ArrayLike) -> tuple[float, float]:
    """The powers of ten that enclose the positive values; 0.1 and 10 if there are none."""
    numbers = np.asarray(values, dtype=float)
    positive = numbers[np.isfinite(numbers) & (numbers > 0)]
    if not positive.size:
        return EMPTY_LOG_RANGE
    powers = np.log10(positive)
    lowest = max(np.floor(powers.min() - LOG_MARGIN), LOWEST_POWER)
    highest = np.ceil(powers.max() + LOG_MARGIN)
    return 10.0**lowest, 10.0**highest


def log_axis(
    axes: Axes, name: str, limits: tuple[float, float], most: int = MOST_LOG_TICKS
) -> None:
    """Make the "x" or "y" axis logarithmic, with at most `most` ticks, on powers of ten."""
    axes.set(**{f"{name}scale": "log", f"{name}lim": limits})
    low, high = np.log10(limits)
    step = max(1, np.ceil((high - low) / (most - 1)))  # in decades
    first = np.ceil(low / step)
    last = np.floor(high / step)
    powers = step * np.arange(first, last + 1)
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_ticks(10.0**powers)
    axis.set_minor_locator(NullLocator())


def cell_edges(nodes: Array) -> Array:
    """Edges (n + 1,) of the cells around ascending nodes (n,), halfway between neighbours."""
    if nodes.size == 1:
        return nodes + np.array([-0.5, 0.5])
    middles = (nodes[1:] + nodes[:-1]) / 2
    first = 2 * nodes[0] - middles[0]
    last = 2 * nodes[-1] - middles[-1]
    return np.concatenate([[first], middles, [last]])
