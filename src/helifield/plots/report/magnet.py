"""The report's section on the magnet itself: the numbers that suit it, and its field."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from helifield.plots.report.accelerator import accelerator_facts, line_facts
from helifield.plots.report.beam import beam_facts
from helifield.plots.report.budget import budget_facts
from helifield.plots.report.region import cuts_figure
from helifield.plots.report.solenoid import sagitta_facts, solenoid_facts
from helifield.plots.report.uniform import uniform_facts
from helifield.posterior import budget
from helifield.posterior.posterior import Posterior
from helifield.posterior.sentences import stated_uncertainty, verdict
from helifield.quantities.integrals import notes_on_zero
from helifield.quantities.suited import MagnetNumbers, attempt
from helifield.quantities.table import judged_rows

BALL_FILLS = 0.5  # A ball fills the region if its diameter is this share of the longest side.


@dataclass
class Section:
    """The facts that the template reads. A part that does not suit the magnet is None.

    `folded` names the parts that say little about this magnet.
    """

    solenoid: dict[str, Any] | None = None
    uniform: dict[str, Any] | None = None
    accelerator: dict[str, Any] | None = None
    beam: dict[str, Any] | None = None
    line: dict[str, Any] | None = None
    budget: dict[str, Any] | None = None
    sagitta: dict[str, Any] | None = None
    limits: list[Any] = field(default_factory=list)
    uncertainty: str = ""
    verdict: str = ""
    folded: set[str] = field(default_factory=set)
    is_bent: bool = False
    notes_on_zero: tuple[str, ...] = ()
    figures: dict[str, Figure | None] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)


def section(model: Posterior, numbers: MagnetNumbers | None = None) -> Section:
    """The parts that suit the magnet. One that fails is named, and takes no other with it."""
    found = Section()
    part = partial(attempt, found.failures)
    numbers = numbers or part("The magnet's numbers", MagnetNumbers, model)
    if numbers is None:
        return found
    draws = numbers.draws
    found.failures += numbers.failures + numbers.all_doubts

    if numbers.asked.limits:
        found.limits = list(judged_rows(numbers).itertuples())
    if numbers.solenoid:
        found.solenoid = solenoid_facts(numbers.solenoid)
    if numbers.uniform:
        found.uniform = uniform_facts(draws, numbers.uniform)
    if numbers.accelerator:
        found.accelerator = accelerator_facts(numbers.accelerator)
    if beam := part("The beam's figure", beam_facts, numbers):
        found.beam, found.figures["beam"] = beam
    found.is_bent = numbers.bend is not None
    found.notes_on_zero = notes_on_zero(model)

    found.folded = _side_issues(numbers)

    if summary := part("The uncertainty", budget.summary, model):
        found.uncertainty = stated_uncertainty(summary)
        if model.verdict and model.trusted:  # A stored one may lack the worst figure.
            found.verdict = verdict(model.findings, str(model.region), summary)
        if numbers.line and (
            line := part("The field along the region", line_facts, numbers, summary)
        ):
            found.line, found.figures["line"] = line
        found.figures["cuts"] = part("The field's maps", cuts_figure, draws, summary)
        if sources := part("The sources of the uncertainty", budget_facts, model, summary):
            found.budget, found.figures["budget"] = sources
    if found.solenoid:
        center, axis = found.solenoid["centre_and_axis"]
        if sagitta := part("The error of the sagitta", sagitta_facts, model, center, axis):
            found.sagitta, found.figures["sagitta"] = sagitta
    return found


def _side_issues(numbers: MagnetNumbers) -> set[str]:
    """The parts that can be found for this magnet, but are not what it was surveyed for.

    Most magnets are uniform in some small ball. That is their purpose only if the survey covers
    little more than the ball, or if the user asks for a ball.
    """
    folded = {"solenoid"} if numbers.accelerator else set()
    if numbers.uniform:
        length = numbers.model.region.largest.sides.max()
        if max(numbers.uniform.homogeneity) >= BALL_FILLS * length:
            folded |= {"solenoid", "line"}
        elif (numbers.solenoid or numbers.accelerator) and not numbers.asked.diameter:
            folded.add("uniform")
    return folded
