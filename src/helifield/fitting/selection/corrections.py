"""Candidates that correct an error of the instrument which nobody declared."""

from dataclasses import replace

import numpy as np

from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.suspected_errors import (
    SuspectedError,
    explained_rms,
    field_change_rms,
)
from helifield.fitting.selection.criteria import (
    CORRECTION,
    MAX_LEVERAGE,
    Criterion,
    Proposals,
    log,
)
from helifield.fitting.solver.blocks import Role


def propose_calibration(best: Solution) -> Proposals:
    """Calibrate the probes, as if the user had asked, if the residuals show any error of theirs."""
    criterion = _criterion_if_promising(best, Role.PROBE)
    if criterion is None:
        return
    candidate = replace(
        best.candidate,
        name=f"{best.candidate.name}, calibrated",
        options=replace(best.candidate.options, calibrate_probes=True),
    )
    yield from _fitted_if_plausible(candidate, best, criterion)


def propose_scan_corrections(best: Solution) -> Proposals:
    """Correct the drift, and the errors of the rail and the arm, that the residuals show."""
    criterion = _criterion_if_promising(best, Role.SCAN)
    if criterion is None:
        return
    names = [suspect.fitted.active.block.name for suspect in _suspects(best, Role.SCAN)]
    candidate = replace(
        best.candidate,
        name=f"{best.candidate.name}, where {' and '.join(names)}",
        corrected_errors=best.candidate.corrected_errors | set(names),
    )
    yield from _fitted_if_plausible(candidate, best, criterion)


CORRECTIONS = (propose_calibration, propose_scan_corrections)


def _suspects(solution: Solution, role: Role) -> list[SuspectedError]:
    return [suspect for suspect in solution.suspected_errors if suspect.fitted.role is role]


def _criterion_if_promising(best: Solution, role: Role) -> Criterion | None:
    """The criterion for correcting the errors of a role, or None if that is not worth a fit.

    It never is if the user declared the mapper.
    """
    candidate = best.candidate
    if candidate.options.mapper is not None or best.is_white_on_subsample:
        return None
    suspects = _suspects(best, role)
    explained = explained_rms(suspects)

    # A correction that hardly moves the field need hardly lower the noise.
    least_explained = field_change_rms(suspects) / MAX_LEVERAGE
    noise_ratio = min(CORRECTION.noise_ratio, float(np.hypot(1, least_explained)))
    needed_variance = max(1 - noise_ratio**-2, best.residuals.pattern_fraction)
    # The suspects come from one linear step, so those that get half-way deserve a whole fit.
    if 2 * explained**2 > needed_variance:
        return CORRECTION._replace(noise_ratio=noise_ratio)
    return None


def _fitted_if_plausible(candidate: Candidate, best: Solution, criterion: Criterion) -> Proposals:
    """The candidate's solution, unless it has an error larger than such instruments have."""
    solution = fit_candidate(candidate, best.sample, start=best)
    too_large = []
    for fitted in solution.estimate.nuisances:
        error = fitted.built.error
        if fitted.built.extent(fitted.values) > error.most:
            too_large.append(error.words)
    if too_large:
        errors = "; ".join(too_large)
        log.info("Rejected: %s. No instrument errs so much: %s.", candidate.name, errors)
    else:
        yield solution, criterion
