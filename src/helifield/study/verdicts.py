"""The rules that turn a claim's words and a computed value into a verdict."""

import math
from decimal import Decimal
from typing import NamedTuple

NEAR = 0.1  # A value that misses a bound by no more than this share of it "nearly holds".


class Rule(NamedTuple):
    """A claim holds if the value lies from `low` to `high`."""

    claimed: str
    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if self.low == self.high:
            return f"value = {self.low:g}"
        if math.isinf(self.high):
            return f"value >= {self.low:g}"
        return f"{f'{self.low:g} <= ' if math.isfinite(self.low) else ''}value <= {self.high:g}"

    def verdict(self, value: float) -> str:
        if self.low <= value <= self.high:
            return "holds"
        near = self.low - NEAR * abs(self.low) <= value <= self.high + NEAR * abs(self.high)
        return "nearly holds" if near and self.low != self.high else "fails"


def exactly(count: int) -> Rule:
    return Rule(str(count), count, count)


def rounds_to(printed: str) -> Rule:
    """Within half a unit of the last digit that the paper prints."""
    half = 10.0 ** int(Decimal(printed).as_tuple().exponent) / 2
    return Rule(printed, float(printed) - half, float(printed) + half)


def between(low: float, high: float) -> Rule:
    return Rule(f"{low:g} to {high:g}", low, high)


def at_most(bound: float) -> Rule:
    return Rule(f"at most {bound:g}", high=bound)


def at_least(bound: float) -> Rule:
    return Rule(f"at least {bound:g}", low=bound)


def about(size: float) -> Rule:
    """Within a factor of two."""
    return Rule(f"about {size:g}", size / 2, size * 2)


def of_order(size: float) -> Rule:
    """Within half a decade."""
    return Rule(f"of order {size:g}", size / math.sqrt(10), size * math.sqrt(10))


def of_order_or_less(size: float) -> Rule:
    return Rule(f"of order {size:g} or less", high=of_order(size).high)
