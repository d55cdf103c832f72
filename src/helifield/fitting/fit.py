"""The automatic fit: its stages in turn. docs/method.md explains each."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import xarray as xr

from helifield.fitting.diagnostics.files import refuse_map_among_files
from helifield.fitting.diagnostics.misfit import refuse_if_useless
from helifield.fitting.diagnostics.rows import on_mirrored_rows, on_repeated_rows
from helifield.fitting.diagnostics.verdict import (
    Screening,
    gather_findings,
    with_fit_statistics,
    with_verdict,
)
from helifield.fitting.diagnostics.withheld import check_on_withheld, residuals_dataset
from helifield.fitting.inputs.maps import with_table
from helifield.fitting.inputs.options import Limits, Options
from helifield.fitting.inputs.readings import Readings, place
from helifield.fitting.instrument.probes import check_probes
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.progress import Progress
from helifield.fitting.selection import as_built
from helifield.fitting.selection.criteria import select_model
from helifield.fitting.selection.current_free import propose_current_free_part
from helifield.fitting.selection.lining_up import line_up
from helifield.fitting.selection.search import extend_to_survey, select_on_sample
from helifield.fitting.selection.swapped_columns import find_swapped_columns
from helifield.fitting.uncertainty.correlated_noise import with_misfit
from helifield.fitting.uncertainty.design_errors import add_design_errors
from helifield.fitting.uncertainty.null_space import add_null_space
from helifield.fitting.uncertainty.pass_pattern import add_pass_pattern
from helifield.fitting.uncertainty.systematic import add_systematic_errors
from helifield.posterior import sentences
from helifield.posterior.findings import FAULT, Finding
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import as_survey
from helifield.surveys.mapper import Mapper
from helifield.threads import one_thread


class SurveyFit(NamedTuple):
    """A finished `model`, with the part of the `survey`, the `solution` and `options` behind it."""

    model: Posterior
    survey: xr.Dataset
    solution: Solution
    options: Options

    def residuals(self) -> xr.Dataset:
        """The residuals as `check_fit` gives them, but with no reading withheld."""
        return residuals_dataset(self.survey, self.solution)


@one_thread()
def fit_survey(survey: xr.Dataset, options: Options, progress: Progress) -> SurveyFit:
    """Fit the model, with its findings and its verdict. It can be used without `check_fit`."""
    survey = options.limits.applied(as_survey(survey))
    readings = Readings.of(survey)
    options = options.with_survey(survey, readings)
    calibration_asked = options.calibrate_probes
    check_probes(place(survey), readings, options.mapper or Mapper(), calibration_asked)

    refuse_map_among_files(survey, readings)
    on_maps: list[Finding] = []
    if options.maps:
        progress.stage("lining up the design")
        options, on_maps = line_up(readings, options, prepare_map)

    # Select the model, for the series on a small sample.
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

    # Add the uncertainty that its posterior lacks.
    model = with_misfit(model, solution.residuals)
    model, on_passes = add_pass_pattern(model, solution)
    null_space = add_null_space(model, solution)
    model, on_systematics = add_systematic_errors(null_space.model, solution, calibration_asked)
    on_systematics += on_passes
    model = add_design_errors(model, solution)

    # Say what was found.
    model = with_fit_statistics(model, solution)
    findings = gather_findings(
        survey, solution, model, screening, null_space, on_systematics, calibration_asked
    )
    return SurveyFit(with_verdict(model, on_maps + findings), survey, solution, options)


@one_thread()
def check_fit(fitted: SurveyFit, progress: Progress) -> tuple[Posterior, xr.Dataset]:
    """The model, with its error on withheld readings in its verdict, and the residuals."""
    withheld = check_on_withheld(fitted.survey, fitted.solution, progress)
    model = replace(fitted.model, withheld_error=withheld.error)
    return with_verdict(model, [*model.findings, *withheld.findings]), withheld.residuals


def prepare_map(field_map: xr.Dataset, limits: Limits | None = None) -> Posterior:
    """A map as a design: the model of its current-free part, with the table of all its nodes."""
    field_map = as_survey(field_map)
    is_measured = "probe" in field_map or "time" in field_map
    options = Options(mapper=None if is_measured else Mapper(), limits=limits or Limits())
    return with_table(fit_survey(field_map, options, Progress(shown=False)).model, field_map)


def _screen_survey(
    survey: xr.Dataset, solution: Solution
) -> tuple[xr.Dataset, Solution, Screening]:
    """Look for faults of the file. If it has none, cut the survey to its current-free part.

    Raises an InputError if no model explains the readings even then.
    """
    swap = find_swapped_columns(survey, solution)
    on_rows = list(on_repeated_rows(survey))
    if not swap:  # Swapped columns of a symmetric map have each other's signs.
        on_rows += on_mirrored_rows(survey)
    faults = [finding for finding in on_rows if finding.severity == FAULT]

    on_cut = []
    if not faults and not swap:
        whole = solution
        solution = select_model(whole, partial(propose_current_free_part, survey))
        if solution is not whole:
            limits = solution.candidate.options.limits
            total = survey.sizes["point"]
            survey = limits.applied(survey)
            on_cut = [sentences.cut(options=str(limits), kept=survey.sizes["point"], total=total)]
            swap = find_swapped_columns(survey, solution)

    likely_cause = faults[0] if faults else swap
    refuse_if_useless(survey, solution.residuals, likely_cause)
    return survey, solution, Screening(on_rows, swap, on_cut)
