"""A progress bar for the passes that a fit makes through a survey."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


@dataclass
class Progress:
    """Tells the user on stderr how far a fit has come, if `shown`.

    A terminal gets a bar for each pass. A log cannot redraw a bar, so it gets one line for each
    stage. The `label` of both is the `task` followed by the name of the present stage.
    """

    shown: bool
    task: str = "Fit"
    label: str = ""

    def stage(self, name: str) -> None:
        """Begin the stage with this `name`."""
        self.label = f"{self.task}: {name}"
        if self.shown and not sys.stderr.isatty():
            print(self.label, file=sys.stderr, flush=True)

    def track(self, parts: list[Item]) -> Iterable[Item]:
        """Yield the `parts` of one pass, and advance the bar with each."""
        # With None, tqdm hides the bar unless stderr is a terminal.
        hidden = None if self.shown else True
        return tqdm(parts, self.label, leave=False, disable=hidden, unit="chunk")
