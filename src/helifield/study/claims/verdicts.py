"""The rules that turn a claim's words and a computed value into a verdict."""

import math
from decimal import Decimal
from typing import NamedTuple

# A value that misses a bound by less than this share of it nearly holds.
NEAR = 0.1
HALF_A_DECADE = math.sqrt(10)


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
        if math.isinf(self.low):
            return f"value <= {self.high:g}"
        return f"{self.low:g} <= value <= {self.high:g}"

    def verdict(self, value: float) -> str:
        """One of "holds", "nearly holds" and "fails".

        A near miss is within a tenth of the bound, and also within the width of the rule's own
        range. So a figure that is printed to three digits must agree closely, and a count exactly.
        """
        if self.low <= value <= self.high:
            return "holds"
        bound = self.low if value < self.low else self.high
        allowance = min(NEAR * abs(bound), self.high - self.low)
        return "nearly holds" if abs(value - bound) <= allowance else "fails"


def exactly(count: int) -> Rule:
    return Rule(str(count), count, count)


def rounds_to(printed: str) -> Rule:
    """Within half a unit of the last digit that the paper prints."""
    last_place = int(Decimal(printed).as_tuple().exponent)
    half_unit = 10.0**last_place / 2
    value = float(printed)
    return Rule(printed, value - half_unit, value + half_unit)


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
    return Rule(f"of order {size:g}", size / HALF_A_DECADE, size * HALF_A_DECADE)


def or_less(rule: Rule) -> Rule:
    """For a claim about an error, which a smaller error does not contradict."""
    return Rule(f"{rule.claimed} or less", high=rule.high)


def or_more(rule: Rule) -> Rule:
    """For a claim about an advantage, which a greater advantage does not contradict."""
    return Rule(f"{rule.claimed} or more", low=rule.low)
