"""`helifield fit`."""

import logging
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from helifield.cli.numbers import check_table, number_options, pop_specification
from helifield.cli.options import (
    DIRECTION,
    FILE,
    LENGTH,
    REPORT_SUFFIX,
    check_output,
    show,
    table_options,
)
from helifield.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def _offsets_by_sensor(
    context: click.Context, option: click.Parameter, entries: tuple[tuple[Any, ...], ...]
) -> dict[str, list[float]]:
    return {sensor: offset for sensor, *offset in entries}


@click.command("fit", short_help="Fit a model to a survey, and write a report.")
@click.argument("paths", metavar="SURVEY...", type=FILE, nargs=-1, required=True)
@click.option("-o", "--output", metavar="MODEL.nc", type=FILE, required=True, help="The model.")
@table_options("length", "field", "angle")
@click.option(
    "--where",
    metavar="COLUMN=VALUE",
    multiple=True,
    help="Read only the rows with this value. Repeat it for other columns or further values.",
)
@click.option(
    "--mirror",
    metavar="[PLANES]",
    is_flag=False,
    flag_value="auto",
    help="Mirror a half, a quadrant or an octant: auto, planes such as x,z, or planes with the "
    "field's direction on them, such as y=normal,z=tangential.",
)
@click.option(
    "--sensor-offset",
    "sensor_offsets",
    type=(str, LENGTH, LENGTH, LENGTH),
    metavar="SENSOR X Y Z",
    multiple=True,
    callback=_offsets_by_sensor,
    help="How far a sensor lies from the listed position, along the probe's axes, such as "
    "Bx 2mm 0 0. Repeat it for each.",
)
@click.option("--r-max", type=LENGTH, help="Fit only the points within this radius.")
@click.option("--z-min", type=LENGTH, help="Fit only the points from this z.")
@click.option("--z-max", type=LENGTH, help="Fit only the points up to this z.")
@click.option(
    "--pitch",
    type=LENGTH,
    multiple=True,
    help="The winding's pitch, to fit its ripple. Repeat it for several.",
)
@click.option(
    "--end",
    "ends",
    type=LENGTH,
    nargs=3,
    multiple=True,
    metavar="X Y Z",
    help="An open end of a simulated coil without leads. Repeat it for each.",
)
@click.option(
    "--field-direction",
    type=DIRECTION,
    help="Where the field points, if all readings are |B|: x, -y, or three numbers such as 0,1,1.",
)
@click.option(
    "--design",
    type=FILE,
    metavar="MAGNET.yaml|MAP|MODEL.nc",
    multiple=True,
    help="The magnet's coils as drawn, a field map of it, or a model. Repeat it for each circuit. "
    "The fit starts from it, and finds how each coil was built and where each map lies.",
)
@click.option("--calibrate-probes", is_flag=True, help="Fit each probe's gain, tilt and offset.")
@click.option(
    "--mapper",
    metavar="MAPPER.yaml|TEXT|exact",
    help="The instrument's tolerances: a file with any of gain, tilt, offset, position, drift, "
    "rail, arm, lag and zero_drift, or text such as gain=1e-4,lag=50um. Each is one standard "
    "deviation, in SI units unless it is a LENGTH with its own. Give exact for a computed map.",
)
@click.option(
    "--numbers",
    metavar="TABLE.csv",
    type=FILE,
    help="Also write the table of the magnet's numbers.",
)
@number_options
@click.option("--no-check", is_flag=True, help="Skip the check on withheld readings.")
@click.option("--no-report", is_flag=True, help="Skip the report.")
@click.option("--verbose", is_flag=True, help="Show each comparison of candidate fits.")
def fit_command(
    paths: tuple[Path, ...],
    output: Path,
    design: tuple[Path, ...],
    numbers: Path | None,
    no_check: bool,
    no_report: bool,
    verbose: bool,
    **options: Any,
) -> None:
    """Fit a model to SURVEY, and write it to MODEL.nc with a report, MODEL.html, beside it.

    The model is saved as soon as it is fitted, and again once it has been checked on
    withheld readings. So Ctrl-C during the check or the report leaves a model that you can use.

    SURVEY is delimited text (gzipped or not), xlsx, ROOT, .npy, .npz, .mat, HDF5, netCDF, or a map
    from Opera, COMSOL, CST, Ansys Maxwell, Poisson, OPAL, ASTRA, Impact-T, elegant, openPMD,
    G4beamline or BDSIM. Several files, such as one for each pass, are fitted as one survey.

    A LENGTH is in metres, whatever the file's units, unless it has a unit of its own: 0.02 or 20mm.
    """
    inputs = [Path(file) for file in (*paths, *design, options["mapper"]) if file]
    _check_outputs(output, inputs, with_report=not no_report)
    if numbers:
        check_table(numbers, *inputs, output)

    # The small files come first, so that a fault in one shows before a large survey is read.
    magnet = [_read_design(path) for path in design] or None
    tolerances = _read_tolerances(options["mapper"])
    specification = pop_specification(options)
    if verbose:
        _show_log()

    from helifield.reading.options import READING_KEYS

    reading_options = {name: options.pop(name) for name in READING_KEYS}
    survey = _read_survey(paths, reading_options)

    from helifield.fitting.fit import fit_survey
    from helifield.fitting.inputs.options import Options
    from helifield.fitting.progress import Progress
    from helifield.surveys.mapper import Mapper

    for name in ("pitch", "ends"):
        options[name] = list(options[name]) or None
    options["mapper"] = None if tolerances is None else Mapper(**tolerances)
    fitted = fit_survey(survey, Options.of(**options, design=magnet), Progress(shown=True))

    # The model's file records how it was made, in plain values.
    record = {"survey": survey.attrs["source"], **reading_options, **options}
    record["mapper"] = tolerances
    if design:
        record["design"] = ", ".join(map(str, design))

    from helifield.cli.results import write_results

    write_results(fitted, output, record, not no_check, not no_report, specification, numbers)


def _check_outputs(output: Path, inputs: list[Path], with_report: bool) -> None:
    """Check that the model and any report can be written."""
    check_output(output, *inputs)
    if output.suffix.lower() == REPORT_SUFFIX:
        raise InputError(f"{output}: the report takes this name. Give -o a name that ends in .nc.")
    if with_report:
        check_output(output.with_suffix(REPORT_SUFFIX), *inputs, output)


def _read_design(path: Path) -> Any:
    """Read one circuit of the design. The command's own options for reading are the survey's."""
    from helifield.study.design import read_design

    click.echo(f"Fit: reading the design {path}", err=True)
    try:
        with warnings.catch_warnings(record=True) as caught:
            design = read_design(path)
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error} For a design, give that to `helifield prepare {path} -o DESIGN.nc`, and "
            "then fit with --design DESIGN.nc."
        ) from None
    show(f"Warnings on {path}", [str(each.message) for each in caught], err=True)
    return design


def _read_tolerances(argument: str | None) -> dict[str, Any] | None:
    if argument is None:
        return None
    from helifield.study.mapper import read_tolerances

    return read_tolerances(argument)


def _read_survey(paths: tuple[Path, ...], options: dict[str, Any]) -> "xr.Dataset":
    """Read the survey, and print the reader's notes."""
    from helifield.reading.survey import read_survey

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # The notes hold them.
        survey = read_survey(paths, **options)
    names = ", ".join(map(str, paths))
    show(f"Survey {names}", survey.attrs["notes"].splitlines())
    return survey


def _show_log() -> None:
    """Send the fit's log to stderr until the command ends."""
    log = logging.getLogger("helifield")
    handler = logging.StreamHandler()
    usual_level = log.level
    context = click.get_current_context()
    context.call_on_close(lambda: log.removeHandler(handler))
    context.call_on_close(lambda: log.setLevel(usual_level))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
