"""Units, ranges and ticks that stay readable for values of any size, zero included."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from helifield.coordinates import GAUSS, PPM, Array

MILLIMETRE = 1e-3  # m
_SIZES = {"G": GAUSS, "ppm": PPM}


def largest(values: ArrayLike) -> float:
    """The largest finite magnitude; zero if there is none."""
    sizes = np.abs(np.asarray(values, dtype=float))
    return float(np.max(sizes, where=np.isfinite(sizes), initial=0.0))


def unit_for(values: ArrayLike, unit: str = "G") -> tuple[float, str]:
    """The multiple of "G" or "ppm" in which SI values have short ticks: its SI size and its name.

    For example, values up to 3e-9 T give (1e-9, "$10^{-5}$ G").
    """
    size = _SIZES[unit]
    power = int(np.floor(np.log10(largest(values) / size or 1.0)))
    if -1 <= power <= 4:
        return size, unit
    return size * 10.0**power, f"$10^{{{power}}}$ {unit}"


def short_number(value: float) -> str:
    """Two significant figures, as mathtext where a power of ten is needed."""
    rounded = float(f"{value:.1e}")
    if rounded == 0 or not np.isfinite(rounded):
        return f"{rounded:g}"
    digits, power = f"{rounded:.1e}".split("e")
    if -2 <= int(power) <= 3:
        return f"{rounded:.{max(0, 1 - int(power))}f}"
    return rf"${digits}\times10^{{{int(power)}}}$"


def padded_range(values: ArrayLike) -> tuple[float, float]:
    """Axis limits around the values, never so close that ticks need over six figures."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    least = (1e-5 if high > low else 0.05) * largest(values)
    half = max(0.53 * (high - low), least) or 1.0
    return (low + high) / 2 - half, (low + high) / 2 + half


def few_ticks(count: int = 5, **options: object) -> MaxNLocator:
    """At most `count` intervals, between round numbers."""
    return MaxNLocator(count, steps=[1, 2, 5, 10], **options)


def decades(values: ArrayLike) -> tuple[float, float]:
    """The powers of ten that enclose the positive values; 0.1 and 10 if there are none."""
    numbers = np.asarray(values, dtype=float)
    powers = np.log10(numbers[np.isfinite(numbers) & (numbers > 0)])
    if not powers.size:
        return 0.1, 10.0
    return 10.0 ** max(np.floor(powers.min() - 0.1), -300), 10.0 ** np.ceil(powers.max() + 0.1)


def log_axis(axes: Axes, name: str, limits: tuple[float, float], most: int = 7) -> None:
    """Make the "x" or "y" axis logarithmic, with at most `most` ticks, on powers of ten."""
    axes.set(**{f"{name}scale": "log", f"{name}lim": limits})
    low, high = np.log10(limits)
    step = max(1, np.ceil((high - low) / (most - 1)))
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_ticks(10.0 ** (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)))
    axis.set_minor_locator(NullLocator())


def cell_edges(nodes: Array) -> Array:
    """Edges (n + 1,) of the cells around ascending nodes (n,), halfway between neighbours."""
    if nodes.size == 1:
        return nodes + np.array([-0.5, 0.5])
    middles = (nodes[1:] + nodes[:-1]) / 2
    return np.concatenate([[2 * nodes[0] - middles[0]], middles, [2 * nodes[-1] - middles[-1]]])
