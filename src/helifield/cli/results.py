"""What `helifield fit` does once it has a model: save it, check it and write its report."""

from pathlib import Path
from typing import Any

import click
import xarray as xr

from helifield.api.model import as_model
from helifield.cli.numbers import show_numbers
from helifield.cli.options import REPORT_SUFFIX, show
from helifield.cli.summary import show_summary
from helifield.fitting.fit import SurveyFit, check_fit
from helifield.fitting.progress import Progress
from helifield.quantities.specification import Specification
from helifield.quantities.suited import MagnetNumbers

INTERRUPTED = 130  # the exit status by which shells know Ctrl-C


def write_results(
    fitted: SurveyFit,
    output: Path,
    record: dict[str, Any],
    check: bool,
    report: bool,
    specification: Specification,
    table: Path | None,
) -> None:
    """Save the model at once, and then take the steps that are asked for.

    Parameters
    ----------
    fitted
        The fit, not yet checked.
    output
        The model's file. The report goes beside it.
    record
        The settings to record in that file. It also records whether the model was checked.
    check, report
        Whether to check the model on withheld readings, and whether to write its report.
    specification, table
        What is asked of the magnet's numbers, and the file for their table, if any.
    """
    page = output.with_suffix(REPORT_SUFFIX)
    model = as_model(fitted.model)
    model.save(output, record | {"check": False})
    state = "not checked on withheld readings"
    has_new_report = False
    try:
        if check:
            show(f"Wrote {output}, which can be used while it is checked", [model.verdict])
            checked, residuals = check_fit(fitted, Progress(shown=True))
            model = as_model(checked)
            model.save(output, record | {"check": True})
            state = "checked on withheld readings"
            click.echo(f"Wrote {output} again, {state}.")
        else:
            click.echo(f"Wrote {output}, {state}.")
            residuals = fitted.residuals()
        show_summary(model, residuals)
        if report or table or specification.limits:
            numbers = MagnetNumbers(model, specification)
            show_numbers(numbers, table)
        if report:
            _write_report(numbers, residuals, page)
            has_new_report = True
            click.echo(f"Wrote {output} and {page}.")
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted. {output} holds the model and its verdict, {state}.", err=True)
        raise click.exceptions.Exit(INTERRUPTED) from None
    finally:
        if not has_new_report and page.is_file():
            click.echo(
                f"Warning: {page} is an old file, and not the report of this model. Delete it, or "
                "fit again with a report.",
                err=True,
            )


def _write_report(numbers: MagnetNumbers, residuals: xr.Dataset, page: Path) -> None:
    Progress(shown=True, task="Report").stage("drawing the figures")
    from helifield.plots.report.page import write_report  # Matplotlib is slow to load.

    write_report(numbers.model, residuals, page, numbers=numbers)
