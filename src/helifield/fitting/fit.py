"""The automatic fit: its stages in turn. docs/method.md explains each."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import xarray as xr

from helifield.errors import InputError
from helifield.fitting.diagnostics import geometry, instrument, remarks, withheld
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings, place
from helifield.fitting.inputs.withholding import to_withhold
from helifield.fitting.instrument.probes import check_probes
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.progress import Progress
from helifield.fitting.selection import as_built
from helifield.fitting.selection.criteria import select_model
from helifield.fitting.selection.current_free import propose_current_free_part
from helifield.fitting.selection.search import extend_to_survey, select_on_sample
from helifield.fitting.selection.swapped_columns import find_swapped_columns
from helifield.fitting.uncertainty import systematic
from helifield.fitting.uncertainty.null_space import complete
from helifield.posterior import sentences
from helifield.posterior.findings import FAULT, Finding
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import as_survey
from helifield.surveys.mapper import Mapper
from helifield.threads import one_thread


@one_thread()
def fit_survey(
    survey: xr.Dataset, options: Options, progress: Progress, check: bool = False
) -> tuple[Posterior, xr.Dataset | None]:
    """The model with its findings, and with `check` the residuals of `fit_and_check`."""
    survey = options.limits.applied(as_survey(survey))
    readings = Readings.of(survey)
    options = options.with_survey(survey, readings)
    check_probes(place(survey), readings, options.mapper or Mapper(), options.calibrate_probes)

    # Select the model on a small sample.
    progress.stage("choosing the axis and the terms")
    solution = select_on_sample(readings, options)
    survey, solution, screening = _screen_survey(survey, solution)
    if options.design:
        progress.stage("lining up the design")
        solution = select_model(solution, as_built.propose_design)

    # Fit it to all the readings.
    solution = extend_to_survey(solution, progress)
    model = solution.estimate.model
    if solution.candidate.design:
        solution = as_built.with_simulated_field(solution, progress)
        model = as_built.untabulated_model(solution.estimate)

    # Add the uncertainty that the posterior lacks.
    completed = complete(model, solution)
    model, doubts = systematic.widened(completed.model, solution, options.calibrate_probes)

    # Say what the fit found.
    findings = [
        *screening.rows,
        *remarks.on_misfit(solution, screening.swap),
        *screening.cut,
        *geometry.on_design(model, solution),
        *remarks.on_survey(survey, solution, completed),
        *instrument.on_corrections(solution, options.calibrate_probes),
        *doubts,
        *remarks.on_weights(solution),
    ]
    residuals = None
    if check:
        residuals = withheld.residuals_of(survey, solution, _rest(solution, options, progress))
        error, on_withheld = withheld.judged(residuals, solution)
        model = replace(model, withheld_error=error)
        findings += on_withheld
    return remarks.attached(model, findings, solution), residuals


class _Screening(NamedTuple):
    """The findings on a survey's `rows`, on a `swap` of its columns, and on a `cut` to a part."""

    rows: list[Finding]
    swap: Finding | None
    cut: list[Finding]


def _screen_survey(
    survey: xr.Dataset, solution: Solution
) -> tuple[xr.Dataset, Solution, _Screening]:
    """Look for faults of the file. If it has none, cut the survey to its current-free part.

    Raises an InputError if no model explains the readings even then.
    """
    swap = find_swapped_columns(survey, solution)
    rows = list(remarks.on_rows(survey, swap))
    faults = [finding for finding in rows if finding.severity == FAULT]
    cut = []
    if not faults and not swap:
        whole = solution
        solution = select_model(whole, partial(propose_current_free_part, survey))
        if solution is not whole:
            limits = solution.candidate.options.limits
            total = survey.sizes["point"]
            survey = limits.applied(survey)
            cut = [sentences.cut(options=str(limits), kept=survey.sizes["point"], total=total)]
            swap = find_swapped_columns(survey, solution)
    likely_cause = faults[0] if faults else swap
    remarks.refuse_if_useless(survey, solution, likely_cause)
    return survey, solution, _Screening(rows, swap, cut)


def _rest(whole: Solution, options: Options, progress: Progress) -> withheld.Withheld | None:
    """Fit again from the start, without some of the points."""
    candidate = whole.candidate
    out = to_withhold(candidate.readings, whole.estimate.model.frame)
    if not out.any():
        return None
    rest, progress = candidate.readings[~out], replace(progress, task="Check")
    try:
        progress.stage("choosing the axis and the terms")
        first = (
            as_built.refit_design(candidate, rest)
            if candidate.design
            else select_on_sample(rest, options)
        )
        return withheld.Withheld(out, extend_to_survey(first, progress).estimate)
    except InputError:  # Too few readings are left; the whole survey had passed these checks.
        return None
