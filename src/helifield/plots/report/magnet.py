"""The report's section on the magnet itself: the numbers that suit it, and its field."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from helifield.plots.report.accelerator import accelerator_facts, line_facts
from helifield.plots.report.budget import budget_facts
from helifield.plots.report.region import cuts_figure
from helifield.plots.report.solenoid import sagitta_facts, solenoid_facts
from helifield.plots.report.uniform import uniform_facts
from helifield.posterior.posterior import Posterior
from helifield.quantities.draws import Draws


@dataclass
class Section:
    """The facts that the template reads. A part that does not suit the magnet is None."""

    solenoid: dict[str, Any] | None = None
    uniform: dict[str, Any] | None = None
    accelerator: dict[str, Any] | None = None
    line: dict[str, Any] | None = None
    budget: dict[str, Any] | None = None
    sagitta: dict[str, Any] | None = None
    figures: dict[str, Figure | None] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def attempt(self, what: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function. If it fails, note `what` could not be found, and return None."""
        try:
            with np.errstate(all="ignore"):
                return function(*arguments)
        except Exception as error:  # The rest of the report matters more than any one part.
            self.failures.append(f"{what} could not be found ({error!r}).")
            return None


def section(model: Posterior) -> Section:
    """The parts that suit the magnet. One that fails is named, and takes no other with it."""
    found = Section()
    attempt = found.attempt
    draws = attempt("The magnet's numbers", Draws, model)
    if draws is None:
        return found

    solenoid = attempt("The numbers of a solenoid", solenoid_facts, draws)
    accelerator = attempt("The multipoles", accelerator_facts, draws)
    if accelerator and solenoid and not solenoid["axis_crosses_region"]:
        solenoid = None  # Any pair of poles has an axis.
    found.solenoid = solenoid
    found.accelerator = accelerator
    found.uniform = attempt("The homogeneity", uniform_facts, draws, solenoid)

    if line := attempt("The field along the region", line_facts, draws, accelerator):
        found.line, found.figures["line"] = line
    found.figures["cuts"] = attempt("The field's maps", cuts_figure, draws)
    if budget := attempt("The sources of the uncertainty", budget_facts, model):
        found.budget, found.figures["budget"] = budget
    if solenoid:
        center, axis = solenoid["centre_and_axis"]
        if sagitta := attempt("The error of the sagitta", sagitta_facts, model, center, axis):
            found.sagitta, found.figures["sagitta"] = sagitta
    return found
