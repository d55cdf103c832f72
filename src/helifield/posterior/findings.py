"""What a fit found out about its survey, as data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

# A note is for information. A warning limits the model, and a fault means that it is wrong.
NOTE = "note"
WARNING = "warning"
FAULT = "fault"

Words = tuple[str, str, str]  # a finding's severity, statement and advice
Numbers = ParamSpec("Numbers")


@dataclass(frozen=True)
class Finding:
    """One of `Model.findings`. Programs should read `kind` and `numbers`: the words may change.

    Attributes
    ----------
    kind : str
        What was found, such as "outliers". The page on fitting lists the kinds.
    severity : {"note", "warning", "fault"}
        A note is for information. A warning limits the model, and a fault means that it is wrong.
    numbers : dict
        The figures behind it, in SI units, as numbers, text, and tuples and dicts of those.
    statement, advice : str
        What was found and what to do about it, in words. `str(finding)` joins them.
    """

    kind: str
    severity: str
    numbers: Mapping[str, Any] = field(default_factory=dict)
    statement: str = ""
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.statement} {self.advice}".strip()


def finding(words: Callable[Numbers, Words]) -> Callable[Numbers, Finding]:
    """Make a kind of finding from the function that puts its numbers, given by name, into words."""

    @wraps(words)
    def found(*args: Numbers.args, **numbers: Numbers.kwargs) -> Finding:
        figures = plain(numbers)
        severity, statement, advice = words(*args, **figures)
        return Finding(words.__name__, severity, figures, statement, advice)

    return found


def plain(value: Any) -> Any:
    """A value as JSON holds it, with tuples for lists and with none of numpy's types."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    return value
