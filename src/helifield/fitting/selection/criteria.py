"""The one loop of model selection, and the criterion that each kind of candidate must meet."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from helifield.coordinates import GAUSS
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS

log = logging.getLogger("helifield")


class Criterion(NamedTuple):
    """What a candidate must do to replace the best so far. It must do all of it.

    Attributes
    ----------
    evidence_gain, occam_saving
        It must raise ln(evidence) by `evidence_gain`, plus the fraction `occam_saving` of the log
        Occam factor of the best so far.
    noise_ratio
        The best so far must leave this many times as much noise.
    """

    evidence_gain: float = -np.inf
    occam_saving: float = 0.0
    noise_ratio: float = 0.0


ALWAYS = Criterion()
# Candidates that differ in their axis or their terms are judged by one score, the evidence. A near
# tie keeps the best so far. The margin grows with the model, since no prior is exactly right.
BETTER_PREDICTION = Criterion(evidence_gain=SETTINGS.min_finding_gain, occam_saving=0.1)
# The charges' prior has a hyperparameter for each patch, and follows a real survey's errors so
# closely that it wins narrowly where the series are the better guess. So it must win by more.
CHARGES = BETTER_PREDICTION._replace(occam_saving=0.25)
# In a box beside the poles, the series' error is largest where the field is steepest. The evidence
# takes that for jitter and forgives it, so here the noise that is left decides.
BOX_TERMS = Criterion(noise_ratio=1.1)

# The other criteria do not choose among terms. They guard a claim about the survey or the magnet.
SWAPPED_COLUMNS = Criterion(noise_ratio=1.25)
SMALLER_PART = Criterion(noise_ratio=5.0)
# The user's word counts for something, so a near tie keeps the design.
DESIGN = Criterion(evidence_gain=-SETTINGS.min_finding_gain, occam_saving=-0.1, noise_ratio=1 / 1.1)
# A coil can move far to stand in for a source that is missing.
FREE_COILS = Criterion(evidence_gain=SETTINGS.min_finding_gain, occam_saving=0.25)

# A proposer is given the best so far. It yields fitted candidates, each with its criterion.
Proposals = Iterable[tuple[Solution, Criterion]]
Proposer = Callable[[Solution], Proposals]


class _Figure(NamedTuple):
    """One figure of a comparison, and the least value that the criterion accepts."""

    name: str
    value: float
    needed: float

    def __str__(self) -> str:
        return f"{self.name} {self.value:.4g} (needs {self.needed:.4g})"


def select_model(best: Solution, *proposers: Proposer) -> Solution:
    """The best solution after each proposer in turn. None is asked twice about the same one."""
    last_asked_about: dict[Proposer, Solution] = {}
    for propose in proposers:
        if last_asked_about.get(propose) is best:
            continue
        last_asked_about[propose] = best
        for proposed, criterion in propose(best):
            if meets_criterion(proposed, best, criterion):
                best = proposed
    return best


def meets_criterion(proposed: Solution, best: Solution, criterion: Criterion) -> bool:
    """Whether a candidate should replace the best so far. The comparison is one line of the log."""
    figures = _figures(proposed, best, criterion)
    accepted = all(figure.value >= figure.needed for figure in figures)
    log.info(
        "%s: %s. Best so far: %s. On %d points: residual RMS %.3g G; %s.",
        "Accepted" if accepted else "Rejected",
        proposed.candidate.name,
        best.candidate.name,
        len(proposed.sample),
        proposed.residuals.rms / GAUSS,
        "; ".join(map(str, figures)),
    )
    return accepted


def _figures(proposed: Solution, best: Solution, criterion: Criterion) -> list[_Figure]:
    noise_ratio = best.noise_ratio(proposed)
    figures = [_Figure("noise lower by the factor", noise_ratio, criterion.noise_ratio)]
    if criterion.evidence_gain > -np.inf:
        gain = proposed.log_evidence_gain(best)
        needed = criterion.evidence_gain + criterion.occam_saving * best.estimate.log_occam
        figures.append(_Figure("gain in ln(evidence)", gain, needed))
    return figures
