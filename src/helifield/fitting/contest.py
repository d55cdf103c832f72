"""The one loop that chooses between rivals, and the burden of proof that each challenger bears."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from helifield.coordinates import GAUSS
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solution import Solution

log = logging.getLogger("helifield")


class Burden(NamedTuple):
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
OTHER_AXIS = Burden(gain=SETTINGS.finding)
# Readings in one plane through an axis are axisymmetric unless a general field fits far better.
ASYMMETRY = Burden(noise=3.0)
# The charges' prior follows the readings so closely that it wins on evidence even where the series
# are the better guess between the points. So they must save a good part of the cost.
CHARGES = Burden(gain=0.0, saving=0.25, noise=0.5)
CARTESIAN = Burden(noise=1.1)
FINER_WAVES = Burden(noise=2.0)
SWAPPED_COLUMNS = Burden(noise=1.25)
SMALLER_PART = Burden(noise=5.0)
# The user's word counts for something, so a near tie keeps the design.
DESIGN = Burden(gain=-SETTINGS.finding, saving=-0.1, noise=1 / 1.1)
# A coil can move far to stand in for a source that is missing.
COILS_LET_GO = Burden(gain=SETTINGS.finding, saving=0.25)

# An error of the instrument and a false field can almost cancel, and so take up a little of any
# pattern that no column describes. So a correction must explain most of the pattern. It must also
# lower the noise by a tenth, unless it moves the field by under LEVERAGE times what it explains.
CORRECTION, LEVERAGE = Burden(noise=1.1, plain=2.0), 20.0

Challengers = Iterable[tuple[Solution, Burden]]
Challenge = Callable[[Solution], Challengers]


def contest(holder: Solution, *challenges: Challenge) -> Solution:
    """Put each challenge in turn to the best solution so far, but none twice to the same one."""
    met: dict[Challenge, Solution] = {}
    for challenge in challenges:
        if met.get(challenge) is not holder:
            met[challenge] = holder
            for challenger, burden in challenge(holder):
                holder = challenger if wins(challenger, holder, burden) else holder
    return holder


def wins(challenger: Solution, holder: Solution, burden: Burden) -> bool:
    """Whether a challenger bears its burden. The comparison is one line of the log."""
    noise = holder.noise_over(challenger)
    tests = {"noise lower by the factor": (noise, burden.noise)}
    if burden.gain > -np.inf:
        enough = burden.gain + burden.saving * holder.estimate.occam
        tests["gain in ln(evidence)"] = challenger.gain_over(holder), enough
    if burden.plain:
        pattern = challenger.residuals.pattern**0.5
        tests["explains, in units of the noise,"] = (
            max(noise**2 - 1, 0) ** 0.5,
            burden.plain * pattern,
        )
    won = all(value >= needed for value, needed in tests.values())
    figures = [
        f"{what} {value:.4g} (needs {needed:.4g})" for what, (value, needed) in tests.items()
    ]
    log.info(
        "%s: %s, against %s, on %d points. It leaves %.3g G; %s.",
        *("Taken" if won else "Refused", challenger.rival.name, holder.rival.name),
        *(len(challenger.sample), challenger.residuals.rms / GAUSS, "; ".join(figures)),
    )
    return won
