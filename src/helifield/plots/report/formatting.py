"""Numbers, positions and directions as the report writes them."""

import numpy as np

from helifield.coordinates import PPM, Array
from helifield.quantities.draws import Measured

MINUS = "\N{MINUS SIGN}"
LARGEST_WRITTEN_OUT = 1e9  # A larger number gets a power of ten.
MOST_DECIMALS = 12
LEAST_IN_PERCENT = 1e-3
SMALLEST_SIGMA = 1e-12  # A smaller one is rounded up to the last place that is ever shown.
POSITION_DECIMALS = 6  # in m: to the micrometre
DIRECTION_DECIMALS = 4  # to 0.1 mrad
ALIGNED_COSINE = 1 - 1e-6  # A direction within 1.4 mrad of a coordinate axis is named after it.


def format_number(value: float, figures: int = 3) -> str:
    """A number to so many significant figures, or a dash for NaN."""
    if not np.isfinite(value):
        return "\N{EN DASH}"
    rounded = float(f"{value:.{figures}g}")
    needs_no_decimals = 10 ** (figures - 1) <= abs(rounded) < LARGEST_WRITTEN_OUT
    if value == 0 or needs_no_decimals:
        return f"{rounded:z.0f}".replace("-", MINUS)
    return f"{value:#.{figures}g}".rstrip(".").replace("-", MINUS)


def format_bound(value: float) -> str:
    """A limit with the figures that it was given with, or nothing for NaN."""
    return f"{value:z.10g}".replace("-", MINUS) if np.isfinite(value) else ""


def format_like(value: float, scale: float, figures: int = 3) -> str:
    """A number to the decimal place that gives `scale` so many significant figures."""
    if not (np.isfinite(value) and 0 < scale < np.inf):
        return format_number(value)
    leading_power = np.floor(np.log10(scale))
    decimals = int(min(figures - 1 - leading_power, MOST_DECIMALS))  # below zero for tens and up
    return f"{round(float(value), decimals):z.{max(decimals, 0)}f}".replace("-", MINUS)


def format_fraction(fraction: float) -> str:
    """A relative error to two figures, in ppm if it is small and else in per cent."""
    if fraction < LEAST_IN_PERCENT:
        return f"{format_number(fraction / PPM, 2)} ppm"
    return f"{format_number(100 * fraction, 2)}%"


def format_measured(numbers: tuple[float, ...]) -> str:
    """A value and its sigma, to the sigma's second figure.

    A third number may say whether the survey determines the value. If not, it is put in brackets.
    """
    value, sigma, *determined = numbers
    if not sigma > 0:
        text = format_number(value)
        return f"{text} (fixed)" if np.isfinite(value) else text
    sigma = max(sigma, SMALLEST_SIGMA)
    text = f"{format_like(value, sigma, 2)} ± {format_like(sigma, sigma, 2)}"
    return text if all(determined) else f"[{text}]"


def value_sigma_pairs(number: Measured, unit: float) -> Array:
    """A row (value, sigma) for each of a number's components, in a unit of this SI size."""
    return np.reshape(number, (2, -1)).T / unit


def format_vector(vector: Array, decimals: int = POSITION_DECIMALS) -> str:
    """Such as (0, 0.25, -1), with no trailing zeros."""
    parts = [f"{part:z.{decimals}f}".rstrip("0").rstrip(".") for part in vector]
    return f"({', '.join(parts)})".replace("-", MINUS)


def format_ends(corners: Array) -> tuple[str, str]:
    """The first and the last of a line's corners (k, 3) in m, to the fifth figure of its length."""
    length = np.linalg.norm(corners[-1] - corners[0])
    decimals = int(np.clip(4 - np.floor(np.log10(length or 1)), 1, POSITION_DECIMALS))
    return format_vector(corners[0], decimals), format_vector(corners[-1], decimals)


def aligned_axis(direction: Array) -> int | None:
    """The index of the coordinate axis that a unit vector lies along, if there is one."""
    axis = int(abs(direction).argmax())
    return axis if abs(direction[axis]) > ALIGNED_COSINE else None


def format_direction(direction: Array) -> str:
    """A coordinate axis by its name, and any other unit vector by its components."""
    axis = aligned_axis(direction)
    if axis is None:
        return format_vector(direction, DIRECTION_DECIMALS)
    sign = MINUS if direction[axis] < 0 else ""
    return sign + "xyz"[axis]
