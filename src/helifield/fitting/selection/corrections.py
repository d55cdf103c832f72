"""The candidate that corrects errors of the instrument which nobody declared, if they are plain.

An error of the instrument and a false field can almost cancel, and what is left of them can take up
a little of any pattern that no column describes. The evidence then rises, and the field is wrong.
So a correction must explain most of the pattern.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from helifield.fitting.instrument.response import Response
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.suspected_errors import SuspectedError, explained_rms
from helifield.fitting.selection.criteria import Criterion, Proposals, log
from helifield.fitting.solver.blocks import Role

# A plain error explains this many times the RMS of the pattern that is then left.
PLAIN_RATIO = 2.0


def propose_corrections(best: Solution) -> Proposals:
    """Correct the strongest of the suspected errors, unless the user declared the mapper."""
    if best.candidate.options.mapper is not None or best.is_white_on_subsample:
        return
    suspects = _strongest(
        [suspect for suspect in best.suspected_errors if suspect.fitted.role is Role.POSSIBLE]
    )
    explained = explained_rms(suspects)
    # Two errors that partly cancel can each explain more than both do.
    faintest = min(explained_rms(suspects[-1:]), explained)
    # The suspects come from one linear step. They deserve a whole fit if they fall short by less
    # than the faintest of them explains.
    if explained**2 + faintest**2 <= best.residuals.pattern_fraction:
        return

    corrected = _corrected(best, suspects)
    if too_large := _implausible_errors(corrected):
        errors = "; ".join(too_large)
        log.info("Rejected: %s. No instrument errs so much: %s.", corrected.candidate.name, errors)
        return
    # In units of the noise that is left, the errors explain  sqrt(noise_ratio^2 - 1).  Each must
    # be plain, so the share of the faintest decides.
    noise_ratio = np.hypot(1, PLAIN_RATIO * _pattern_left(corrected) * explained / faintest)
    yield corrected, Criterion(noise_ratio=float(noise_ratio))


# Once the strongest errors are corrected, a fainter one may be plain.
CORRECTIONS = (propose_corrections, propose_corrections)


def _strongest(suspects: Sequence[SuspectedError]) -> list[SuspectedError]:
    """The fewest suspects that leave at most half of the pattern which a plain error may leave.

    They are ranked from the strongest. The others must later be plain on their own.
    """
    ranked = sorted(suspects, key=lambda suspect: explained_rms([suspect]), reverse=True)
    for count in range(1, len(ranked)):
        if 2 * PLAIN_RATIO * explained_rms(ranked[count:]) < explained_rms(ranked[:count]):
            return ranked[:count]
    return ranked


def _corrected(best: Solution, suspects: Sequence[SuspectedError]) -> Solution:
    """The fit with the suspects' parameters. Probes that err in one way are calibrated in all."""
    options = best.candidate.options
    names = [suspect.fitted.active.block.name for suspect in suspects]
    probes_err = any(isinstance(suspect.fitted.built, Response) for suspect in suspects)
    candidate = replace(
        best.candidate,
        name=f"{best.candidate.name}, where {' and '.join(names)}",
        options=replace(options, calibrate_probes=options.calibrate_probes or probes_err),
        corrected_errors=best.candidate.corrected_errors | set(names),
    )
    return fit_candidate(candidate, best.sample, start=best)


def _implausible_errors(solution: Solution) -> list[str]:
    """The fitted errors that are larger than such instruments have."""
    return [
        fitted.built.error.words
        for fitted in solution.estimate.nuisances
        if fitted.built.extent(fitted.values) > fitted.built.error.most
    ]


def _pattern_left(solution: Solution) -> float:
    """The RMS of the residuals' pattern, over their whole RMS.

    A small sample has too few neighbours to show a fine pattern, so the typical readings judge it.
    """
    candidate = solution.candidate
    if len(solution.sample) < len(candidate.typical):
        solution = Solution.of(candidate, solution.estimate, candidate.typical)
    return float(np.sqrt(solution.residuals.pattern_fraction))
