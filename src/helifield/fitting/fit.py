"""The automatic fit: the public functions, and the stages in turn."""

from dataclasses import replace
from functools import partial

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
from helifield.fitting.selection.current_free import current_free_part
from helifield.fitting.selection.search import explore, finish
from helifield.fitting.selection.swapped_columns import swapped_columns
from helifield.fitting.uncertainty import systematic as doubt
from helifield.fitting.uncertainty.null_space import complete
from helifield.posterior import sentences
from helifield.posterior.findings import FAULT
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import as_survey
from helifield.surveys.mapper import Mapper
from helifield.threads import one_thread


@one_thread()
def fit_survey(
    survey: xr.Dataset, options: Options, progress: Progress, check: bool = False
) -> tuple[Posterior, xr.Dataset | None]:
    """The model with its findings, and with `check` the residuals of `fit_and_check`."""
    limits = options.limits
    survey = limits.applied(as_survey(survey))
    readings, found = Readings.of(survey), []
    options = options.with_survey(survey, readings)
    check_probes(place(survey), readings, options.mapper or Mapper(), options.calibrate_probes)

    progress.stage("choosing the axis and the terms")
    solution = explore(readings, options)
    on_rows = list(remarks.on_rows(survey, swap := swapped_columns(survey, solution)))
    if not (cause := next((each for each in on_rows if each.severity == FAULT), swap)):
        solution = select_model(solution, partial(current_free_part, survey))
    if (part := solution.candidate.options.limits) != limits:
        total, survey = len(readings), part.applied(survey)
        found.append(sentences.cut(options=str(part), kept=survey.sizes["point"], total=total))
        swap = swapped_columns(survey, solution)
    remarks.refuse_if_useless(survey, solution, cause or swap)
    if options.design:
        progress.stage("lining up the design")
        solution = select_model(solution, as_built.from_design)

    solution = finish(solution, progress)
    model = solution.estimate.model
    if solution.candidate.design:
        solution = as_built.simulated(solution, progress)
        model = as_built.standing_alone(solution)
    completed = complete(model, solution)
    model, doubts = doubt.widened(completed.model, solution, options.calibrate_probes)

    found = [*remarks.on_misfit(solution, swap), *found, *geometry.on_design(model, solution)]
    found = [*on_rows, *found]
    found += remarks.on_survey(survey, solution, completed)
    found += [
        *instrument.on_corrections(solution, options.calibrate_probes),
        *doubts,
        *remarks.on_weights(solution),
    ]
    residuals = None
    if check:
        residuals = withheld.residuals_of(survey, solution, _rest(solution, options, progress))
        error, on_withheld = withheld.judged(residuals, solution)
        model, found = replace(model, withheld_error=error), found + on_withheld
    return remarks.attached(model, found, solution), residuals


def _rest(whole: Solution, options: Options, progress: Progress) -> withheld.Withheld | None:
    """Fit again from the start, without some of the points."""
    candidate = whole.candidate
    out = to_withhold(candidate.readings, whole.estimate.model.frame)
    if not out.any():
        return None
    rest, progress = candidate.readings[~out], replace(progress, task="Check")
    try:
        progress.stage("choosing the axis and the terms")
        first = as_built.afresh(candidate, rest) if candidate.design else explore(rest, options)
        return withheld.Withheld(out, finish(first, progress).estimate)
    except InputError:  # Too few readings are left; the whole survey had passed these checks.
        return None
