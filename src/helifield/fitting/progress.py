"""A progress bar for the passes that a fit makes through a survey."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


@dataclass
class Progress:
    """Shows nothing unless `shown`. In a log, which cannot redraw a bar, a stage gets one line."""

    shown: bool
    task: str = "Fit"
    label: str = ""

    def stage(self, name: str) -> None:
        """Say what comes next."""
        self.label = f"{self.task}: {name}"
        if self.shown and not sys.stderr.isatty():
            print(self.label, file=sys.stderr, flush=True)

    def track(self, parts: list[Item]) -> Iterable[Item]:
        """Go through the parts of one pass."""
        hidden = None if self.shown else True
        return tqdm(parts, self.label, leave=False, disable=hidden, unit="chunk")
