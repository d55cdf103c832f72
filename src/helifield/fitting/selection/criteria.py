"""The one loop that chooses between rivals, and the burden of proof that each challenger bears."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from helifield.coordinates import GAUSS
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS

log = logging.getLogger("helifield")


class Criterion(NamedTuple):
    """What a challenger must do to win. It must do all of it.

    It must raise ln(evidence) by `gain`, plus the share `saving` of what the holder's terms cost.
    The holder must leave `noise` times as much noise. And what the challenger explains must be
    `plain` times the pattern that it still leaves.
    """

    gain: float = -np.inf
    saving: float = 0.0
    noise: float = 0.0
    plain: float = 0.0


# The user's axis, and then the tightest, gives way only to one that is clearly better.
OTHER_AXIS = Criterion(gain=SETTINGS.min_finding_gain)
# Readings in one plane through an axis are axisymmetric unless a general field fits far better.
ASYMMETRY = Criterion(noise=3.0)
# The charges' prior follows the readings so closely that it wins on evidence even where the series
# are the better guess between the points. So they must save a good part of the cost.
CHARGES = Criterion(gain=0.0, saving=0.25, noise=0.5)
CARTESIAN = Criterion(noise=1.1)
FINER_WAVES = Criterion(noise=2.0)
SWAPPED_COLUMNS = Criterion(noise=1.25)
SMALLER_PART = Criterion(noise=5.0)
# The user's word counts for something, so a near tie keeps the design.
DESIGN = Criterion(gain=-SETTINGS.min_finding_gain, saving=-0.1, noise=1 / 1.1)
# A coil can move far to stand in for a source that is missing.
COILS_LET_GO = Criterion(gain=SETTINGS.min_finding_gain, saving=0.25)

# An error of the instrument and a false field can almost cancel, and so take up a little of any
# pattern that no column describes. So a correction must explain most of the pattern. It must also
# lower the noise by a tenth, unless it moves the field by under LEVERAGE times what it explains.
CORRECTION, LEVERAGE = Criterion(noise=1.1, plain=2.0), 20.0

Proposals = Iterable[tuple[Solution, Criterion]]
Proposer = Callable[[Solution], Proposals]


def select_model(best: Solution, *proposers: Proposer) -> Solution:
    """Put each challenge in turn to the best solution so far, but none twice to the same one."""
    met: dict[Proposer, Solution] = {}
    for propose in proposers:
        if met.get(propose) is not best:
            met[propose] = best
            for proposed, criterion in propose(best):
                best = proposed if wins(proposed, best, criterion) else best
    return best


def wins(proposed: Solution, best: Solution, criterion: Criterion) -> bool:
    """Whether a challenger bears its burden. The comparison is one line of the log."""
    noise = best.noise_over(proposed)
    tests = {"noise lower by the factor": (noise, criterion.noise)}
    if criterion.gain > -np.inf:
        enough = criterion.gain + criterion.saving * best.estimate.log_occam
        tests["gain in ln(evidence)"] = proposed.gain_over(best), enough
    if criterion.plain:
        pattern = proposed.residuals.pattern**0.5
        tests["explains, in units of the noise,"] = (
            max(noise**2 - 1, 0) ** 0.5,
            criterion.plain * pattern,
        )
    won = all(value >= needed for value, needed in tests.values())
    figures = [
        f"{what} {value:.4g} (needs {needed:.4g})" for what, (value, needed) in tests.items()
    ]
    log.info(
        "%s: %s, against %s, on %d points. It leaves %.3g G; %s.",
        *("Taken" if won else "Refused", proposed.candidate.name, best.candidate.name),
        *(len(proposed.sample), proposed.residuals.rms / GAUSS, "; ".join(figures)),
    )
    return won
