"""`helifield fit`."""

import logging
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from helifield.cli.options import DIRECTION, FILE, LENGTH, check_output, show, table_options
from helifield.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from helifield.api.model import Model

MOST_PROBES = 24
PRIOR_MARK = "*"


@click.command(short_help="Fit a model to a survey, and write a report.")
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
    callback=lambda context, option, given: {name: offset for name, *offset in given},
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
    metavar="MAGNET.yaml",
    help="The magnet as drawn. The fit starts from it, and finds how each coil was built.",
)
@click.option("--calibrate-probes", is_flag=True, help="Fit each probe's gain, tilt and offset.")
@click.option(
    "--mapper",
    metavar="MAPPER.yaml|exact",
    help="The instrument's tolerances: a file with any of gain, tilt, offset, position, drift and "
    "rail, each one standard deviation in SI units. Give exact for a computed map.",
)
@click.option("--verbose", is_flag=True, help="Show each comparison of rival fits.")
def fit(
    paths: tuple[Path, ...], output: Path, design: Path | None, verbose: bool, **options: Any
) -> None:
    """Fit a model to SURVEY, and write it to MODEL.nc with a report, MODEL.html, beside it.

    SURVEY is delimited text (gzipped or not), xlsx, ROOT, .npy, .npz, .mat, HDF5, netCDF, or a map
    from Opera, COMSOL, CST, Ansys Maxwell, Poisson, OPAL, ASTRA, Impact-T, elegant, openPMD,
    G4beamline or BDSIM. Several files, such as one for each pass, are fitted as one survey.

    A LENGTH is in metres, whatever the file's units, unless it has a unit of its own: 0.02 or 20mm.
    """
    inputs = [Path(file) for file in (*paths, design, options["mapper"]) if file]
    check_output(output, *inputs)
    report = output.with_suffix(".html")
    if output.suffix.lower() == ".html":
        raise InputError(f"{output}: the report takes this name. Give -o a name that ends in .nc.")
    check_output(report, *inputs, output)

    magnet = mapper = None
    if design:
        from helifield.study.design import read_design

        magnet = read_design(design)
    if options["mapper"] is not None:
        from helifield.study.mapper import read_tolerances
        from helifield.surveys.mapper import Mapper

        options["mapper"] = read_tolerances(options["mapper"])
        mapper = Mapper(**options["mapper"])
    if verbose:
        _show_log()

    from helifield.reading.options import READING_KEYS
    from helifield.reading.survey import read_survey

    reading = {name: options.pop(name) for name in READING_KEYS}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes hold them
        survey = read_survey(paths, **reading)
    show(f"Survey {', '.join(map(str, paths))}", survey.attrs["notes"].splitlines())

    from helifield.api.fits import fit_and_check
    from helifield.coordinates import GAUSS
    from helifield.plots.report.page import write_report
    from helifield.surveys.residuals import as_read, residual_summary

    options.update({name: list(options[name]) or None for name in ("pitch", "ends")})
    given: dict[str, Any] = options | {"design": magnet, "mapper": mapper}
    model, residuals = fit_and_check(survey, **given, progress=True)
    options |= {"design": str(design)} if design else {}
    model.save(output, {"survey": survey.attrs["source"], **reading, **options})

    show(f"Model of {model.n_parameters:,} parameters in {model.region}", model.describe())
    summary = residual_summary(as_read(residuals)).dropna(how="all").dropna(how="all", axis=1)
    summary /= GAUSS
    show("RMS residuals (G)", summary.to_string(float_format="{:.3g}".format).splitlines())
    if model.probes is not None:
        show("Probes, with one standard deviation", _probe_lines(model.probes))
    if (geometry := model.geometry) is not None and len(geometry):
        table = geometry.to_string(
            index=False, float_format="{:.7g}".format, formatters={"sigma": "{:.2g}".format}
        )
        show("Coils as built, with one standard deviation", table.splitlines())
    show("Uncertainty by source, as RMS over the region (G)", _budget_lines(model))
    show("Notes", model.notes)
    show("Warnings", model.warnings, err=True)
    show("Verdict", [model.verdict])
    write_report(model, residuals, report)
    click.echo(f"Wrote {output} and {report}.")


def _show_log() -> None:
    """Send the fit's log to stderr until the command ends."""
    log, handler = logging.getLogger("helifield"), logging.StreamHandler()
    context, level = click.get_current_context(), log.level
    context.call_on_close(lambda: log.removeHandler(handler))
    context.call_on_close(lambda: log.setLevel(level))
    log.addHandler(handler)
    log.setLevel(logging.INFO)


def _budget_lines(model: "Model") -> list[str]:
    """A table of the sources, the largest first, and their sum in quadrature."""
    from helifield.coordinates import GAUSS
    from helifield.posterior.budget import typical

    squares = (typical(model) / GAUSS) ** 2
    table = squares.sortby(-squares.sum("component")).to_series().unstack(sort=False)
    if len(table) > 1:
        table.loc["all"] = table.sum()
    text = (table**0.5).to_string(float_format="{:.3g}".format, index_names=False)
    return text.splitlines()


def _probe_lines(probes: "xr.Dataset") -> list[str]:
    """A table of each probe's axes, where reading = (1 + response) B + offset."""
    import pandas as pd

    from helifield.coordinates import GAUSS

    def cell(entry: "xr.Dataset", name: str, unit: float) -> str:
        value, sigma = float(entry[name]) / unit, float(entry[f"{name}_sigma"]) / unit
        mark = " " if entry.get(f"{name}_determined", True) else PRIOR_MARK
        return f"{value:.3f} +- {sigma:.3f}{mark}" if sigma > 0 else ""

    responses, shifts = {}, {}
    for probe in probes["probe"].values[:MOST_PROBES]:
        for axis in probes["axis"].values:
            own = probes.sel(probe=probe, axis=axis)
            by_source = {name: own.sel(source=name) for name in probes["source"].values}
            responses[probe, axis] = {
                "gain error (%)": cell(by_source[axis], "response", 1e-2),
                **{
                    f"tilt to {name} (mrad)": "" if name == axis else cell(entry, "response", 1e-3)
                    for name, entry in by_source.items()
                },
                "offset (G)": cell(own, "offset", GAUSS),
            }
            if "shift" in probes:
                shifts[probe, axis] = {
                    f"shift in {name} (mm)": cell(entry, "shift", 1e-3)
                    for name, entry in by_source.items()
                }
    tables = [pd.DataFrame.from_dict(rows, orient="index") for rows in (responses, shifts) if rows]
    lines = [line.rstrip() for table in tables for line in table.to_string().splitlines()]
    if any(PRIOR_MARK in text for table in tables for text in table.to_numpy().flat):
        lines.append(f"{PRIOR_MARK} This sigma is mostly the prior's, and not the readings'.")
    if probes.sizes["probe"] > MOST_PROBES:
        lines.append(f"These are the first {MOST_PROBES}; the model's `probes` holds them all.")
    return [*lines, str(probes.attrs["pinned"])]
