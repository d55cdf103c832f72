"""Write a model's field on a regular grid, for a tracking code."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.errors import FitWarning, InputError, check_model
from helifield.export import remarks
from helifield.export.accuracy import Accuracy, interpolation_accuracy
from helifield.export.choice import choose_grid, error_goal, parse_tolerance
from helifield.export.elements import Element, element_for, save_element
from helifield.export.extent import fits_in, largest_grid
from helifield.export.formats import KICK_FORMATS, Format, check_name, format_for
from helifield.export.grid import ExportGrid
from helifield.export.kicks import KickOptions, check_kick_options, write_kick_map
from helifield.export.sampling import Sampler
from helifield.export.text import ascii_line
from helifield.export.writers import BINARY_WRITERS, MapContents, write_text
from helifield.files import PathLike
from helifield.posterior import placing
from helifield.posterior.findings import Finding
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.version import __version__

OUTSIDE = ("refuse", "extrapolate", "zero", "design")

AxisLike = Sequence[Any] | None


class MapRemarks(list[str]):
    """The sentences that `export_model` returns, with their figures as attributes.

    Attributes
    ----------
    axes : dict
        Each axis of the map as (first, last, nodes), in m.
    interpolation_error : float or None
        The largest error (T) of any component when the map is interpolated linearly. None if no
        cell of the grid lies wholly inside the model's region, and for a kick map.
    element : str or None
        The code's own input for an element called `magnet`, which holds the map from its first
        plane to its last and interpolates it linearly. It is also the last of the remarks. A
        comment in it says if it is untested. None for csv and netcdf, which belong to no code.
    element_path : pathlib.Path or None
        The file that holds `element`. It has the map's name, with `.input` added.
    """

    def __init__(
        self, remarks: list[str], grid: ExportGrid, accuracy: Accuracy | None, element: Element
    ) -> None:
        super().__init__([*remarks, *element.advice, element.text] if element.text else remarks)
        self.axes = grid.axes
        self.interpolation_error = accuracy.largest if accuracy else None
        self.element = element.text
        self.element_path: Path | None = element.path


class ExportOptions(NamedTuple):
    """The options of an export, checked."""

    format_name: str  # its key in FORMATS
    format: Format
    form: str  # of the grid: "xyz", "rz" or "z"
    grid: ExportGrid | None  # None if it is to be chosen
    tolerance: float | None  # T
    outside: str  # one of OUTSIDE
    placement: tuple[Array, Array, float]  # the arguments of `Model.placed`


def check_export(
    format: str,
    *,
    x: AxisLike = None,
    y: AxisLike = None,
    z: AxisLike = None,
    r: AxisLike = None,
    rz: bool = False,
    tolerance: str | float | None = None,
    outside: str = "refuse",
    origin: ArrayLike | None = None,
    rotation: Any = None,
    scale: float = 1,
    momentum: float | None = None,
) -> ExportOptions | KickOptions:
    """Check those options of `export_model` that need no model, and raise InputError if bad."""
    placement = placing.checked_placement((0, 0, 0) if origin is None else origin, rotation, scale)
    key = str(format).lower()
    if key in KICK_FORMATS:
        axes = {"x": x, "y": y, "z": z}
        return check_kick_options(
            key, axes, outside, momentum, placement, r=r, rz=rz, tolerance=tolerance
        )
    if momentum is not None:
        raise InputError("A map of the field takes no --momentum. Leave it out.")
    grid = None
    if any(axis is not None for axis in (x, y, z, r)):
        grid = ExportGrid.from_axes(x, y, z, r)
    form = _grid_form(format, grid, rz)
    layout = format_for(format, grid, form)
    if outside not in OUTSIDE:
        raise InputError(f"outside is {outside!r}. Give one of {', '.join(OUTSIDE)}.")
    teslas = None if tolerance is None else parse_tolerance(tolerance)
    return ExportOptions(
        format_name=key,
        format=layout,
        form=form,
        grid=layout.snapped(grid) if grid else None,
        tolerance=teslas,
        outside=outside,
        placement=placement,
    )


def _grid_form(format: str, grid: ExportGrid | None, rz: bool) -> str:
    """The form of the given grid, or else the one asked for, or else the format's usual one."""
    if grid is None:
        return "rz" if rz else format_for(format).forms[0]
    if rz and not grid.is_round:
        raise InputError("--rz asks for an r-z map. Give --r and --z with it, or no axes.")
    return grid.form


def export_model(
    model: Posterior,
    path: PathLike,
    format: str,
    *,
    x: AxisLike = None,
    y: AxisLike = None,
    z: AxisLike = None,
    r: AxisLike = None,
    rz: bool = False,
    tolerance: str | float | None = None,
    outside: str = "refuse",
    origin: ArrayLike | None = None,
    rotation: Any = None,
    scale: float = 1,
    progress: bool = False,
    momentum: float | None = None,
) -> MapRemarks:
    """Write a field map for a tracking code, and say how much it loses between its nodes.

    Parameters
    ----------
    model : Model
        The fitted field.
    path : path
        The file to write. It appears only once it is whole. The code's own input for it is saved
        beside it, with `.input` added to the name.
    format : str
        One of bmad, elegant, impact-t, g4beamline, mu2e, bdsim, acts, geant4, topas, astra,
        openpmd, root, csv and netcdf. For an undulator along z, kickmap and ukickmap give its
        kicks over x and y, for Accelerator Toolbox and for elegant. Each of their axes may be
        given alone, and only the ends of z count.
    x, y, z, r : (first, last, nodes), optional
        The axes, in m. Give x and z (and y, if it differs from x); r and z, for the field's mean
        over theta; or z alone, for astra. With no axes, the grid is the largest that the model's
        region holds, and is fine enough for `tolerance`.
    rz : bool
        Choose an r-z grid rather than a three-dimensional one.
    tolerance : float or str, optional
        The largest error that linear interpolation may add to a component: a number in T, or text
        with a unit, such as "0.1G". By default it is the model's median uncertainty. Axes that
        you give are never changed for it, but there is a warning if they miss it.
    outside : {"refuse", "extrapolate", "zero", "design"}
        What to do with nodes outside `model.region`. With "design", a model whose fit started from
        a design goes on as that design, scaled and placed, with no step at the region's edge.
    origin, rotation, scale : optional
        Move, turn and scale the model first, as `Model.placed` does. The axes, the tolerance and
        the map are then those of the placed model.
    progress : bool
        Show a progress bar.
    momentum : float, optional
        For a kick map, the electrons' momentum (GeV/c). It completes the line for Accelerator
        Toolbox, and adds the kicks of the first integrals to elegant's map.

    Returns
    -------
    MapRemarks
        A list of sentences that say what the map holds. Show them to the user. It also has the
        attributes `axes`, `interpolation_error` (T) and `element`, the code's input for the map.
        If the model is not to be trusted, its verdict comes first, is raised once as a
        `FitWarning`, and is written into the map.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    >>> model = hf.fit(hf.make_survey(points, [0, 0, 1] + points * [0.1, 0.1, -0.2]))
    >>> remarks = hf.export_model(model, "map.h5", "openpmd", x=(-0.05, 0.05, 5), z=(0, 0.05, 3))
    >>> remarks[0]
    'Wrote 5 x 5 x 3 nodes in x, y, z to map.h5.'
    >>> remarks.interpolation_error < 1e-9  # This field is linear.
    True
    >>> remarks = hf.export_model(model, "1T7.T7", "impact-t", r=(0, 0.05, 5), z=(-0.05, 0.05, 3))
    >>> remarks.element
    '0.1 10 20 3 0 1 7 0.05 0 0 0 0 0 / !name:magnet'
    """
    check_model(model, "model")
    options = check_export(
        format,
        x=x,
        y=y,
        z=z,
        r=r,
        rz=rz,
        tolerance=tolerance,
        outside=outside,
        origin=origin,
        rotation=rotation,
        scale=scale,
        momentum=momentum,
    )
    check_name(options.format_name, path)
    model = placing.place_model(model, *options.placement)
    if not model.trusted:
        warnings.warn(model.verdict, FitWarning, stacklevel=2)
    if isinstance(options, KickOptions):
        notes = remarks.on_distrust(model, options.format_name, holds_verdict=True)
        notes += [remarks.on_placement(**placement.numbers) for placement in _placements(model)]
        sentences, box, element = write_kick_map(model, path, options, notes)
        save_element(element)
        return MapRemarks(sentences + element.warnings, box, None, element)

    sampler = Sampler(model, options.form, outside == "zero", outside == "design")
    grid, accuracy = _grid_and_accuracy(sampler, options)
    write = BINARY_WRITERS.get(options.format.suffix, write_text)
    write(path, _contents(sampler, grid, accuracy, options, progress))
    element = element_for(options.format_name, path, grid)
    save_element(element)
    return MapRemarks(
        _remarks(sampler, grid, accuracy, options, path, element), grid, accuracy, element
    )


def _grid_and_accuracy(
    sampler: Sampler, options: ExportOptions
) -> tuple[ExportGrid, Accuracy | None]:
    """The grid, given or chosen, and what interpolation on it loses."""
    if options.grid is None:
        return choose_grid(sampler, options.format, options.tolerance)
    if options.outside == "refuse":
        _check_inside(options.grid, sampler.model.region)
    return options.grid, interpolation_accuracy(sampler, options.grid, options.format.dtype)


def _check_inside(grid: ExportGrid, region: Region) -> None:
    if fits_in(grid, region):
        return
    if smaller := largest_grid(region, grid.form, like=grid):
        advice = f"The largest like it that fits is {smaller}. Use that, or add"
    else:
        advice = "No grid like it fits. Add"
    raise InputError(
        f"The grid {grid} reaches outside the fitted region ({region}). {advice} --outside zero "
        "or --outside extrapolate, or --outside design if the fit started from one."
    )


def _contents(
    sampler: Sampler,
    grid: ExportGrid,
    accuracy: Accuracy | None,
    options: ExportOptions,
    progress: bool,
) -> MapContents:
    """What goes into the file. Its field is not computed until it is written."""
    model = sampler.model
    format = options.format
    notes = _coordinate_remarks(model, grid, format)
    if not model.trusted:
        notes.insert(0, model.verdict)
    # These share a line, since people's scripts skip a fixed number of them.
    note = ascii_line(" ".join(notes))
    comments = [
        f"{note} Written by helifield {__version__}.".lstrip(),
        *remarks.on_symmetry(sampler, grid, _goal(accuracy, options)),
        remarks.on_interpolation(accuracy, sampler.uncertainty),
    ]
    if not fits_in(grid, model.region):
        comments.append(remarks.on_field_outside(sampler))

    settings: dict[str, Any] = {
        **grid.axes,
        "outside": options.outside,
        "region": str(model.region),
    }
    if placements := _placements(model):
        settings["placed"] = [dict(placement.numbers) for placement in placements]
    blocks = sampler.blocks(grid, format.order(grid), progress)
    return MapContents(format, format.as_written(grid), blocks, comments, settings, note)


def _remarks(
    sampler: Sampler,
    grid: ExportGrid,
    accuracy: Accuracy | None,
    options: ExportOptions,
    path: PathLike,
    element: Element,
) -> list[str]:
    """What the user is told, once the `sampler` has been through every node."""
    model = sampler.model
    grid_is_chosen = options.grid is None
    goal = _goal(accuracy, options)

    sentences = remarks.on_distrust(model, options.format_name, options.format.holds_verdict)
    sentences.append(remarks.on_file(grid, path))
    if grid_is_chosen:
        sentences.append(remarks.on_chosen_grid(grid, model.region))
    if sampler.nodes_outside:
        sentences.append(remarks.on_nodes_outside(sampler, grid))
    sentences += _coordinate_remarks(model, grid, options.format)
    for placement in _placements(model):
        if placement.advice and placement.advice not in sentences:
            sentences.append(placement.advice)
    sentences += remarks.on_symmetry(sampler, grid, goal)
    if options.format_name == "root" and grid.is_round:
        sentences += remarks.on_mirroring(model, grid, goal)
    sentences += element.warnings
    sentences.append(remarks.on_interpolation(accuracy, sampler.uncertainty))
    sentences += remarks.on_shortfall(grid, accuracy, options.tolerance, grid_is_chosen)
    return sentences


def _goal(accuracy: Accuracy | None, options: ExportOptions) -> float:
    """The error (T) that the map may have. Without a measure of that, any is too much."""
    return error_goal(accuracy, options.tolerance) if accuracy else options.tolerance or 0.0


def _placements(model: Posterior) -> list[Finding]:
    return [finding for finding in model.findings if finding.kind == "placed"]


def _coordinate_remarks(model: Posterior, grid: ExportGrid, format: Format) -> list[str]:
    """How the file's coordinates differ from the survey's."""
    sentences = [remarks.on_placement(**placement.numbers) for placement in _placements(model)]
    if format.as_written(grid) != grid:
        sentences.append(remarks.on_shifted_z(grid))
    return sentences
