"""The progress of a long task: its stages, and a bar for each pass through a survey."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


@dataclass
class Progress:
    """Tells the user on stderr how far a fit, its check or its report has come, if `shown`.

    Each stage gets a line, since some long ones make no pass. A terminal, which can redraw, also
    gets a bar for each pass. The `label` of both is the `task` and the name of the present stage.
    """

    shown: bool
    task: str = "Fit"
    label: str = ""

    def stage(self, name: str) -> None:
        """Begin the stage with this `name`."""
        self.label = f"{self.task}: {name}"
        if self.shown:
            print(self.label, file=sys.stderr, flush=True)

    def track(self, parts: list[Item]) -> Iterable[Item]:
        """Yield the `parts` of one pass, and advance the bar with each."""
        # With None, tqdm hides the bar unless stderr is a terminal.
        hidden = None if self.shown else True
        return tqdm(parts, self.label, leave=False, disable=hidden, unit="chunk")
