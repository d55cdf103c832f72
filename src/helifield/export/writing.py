"""Write a model's field on a regular grid, for a tracking code."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from helifield.coordinates import GAUSS, Array
from helifield.errors import FitWarning, InputError, check_model
from helifield.export.accuracy import Accuracy, measure
from helifield.export.choice import choose_grid, goal, parse_tolerance
from helifield.export.elements import element_for
from helifield.export.extent import fits, largest_grid
from helifield.export.formats import Format, check_name, format_for
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Sampler
from helifield.export.text import ascii_line
from helifield.export.writers import BINARY_WRITERS, Map, write_text
from helifield.files import PathLike
from helifield.posterior import placing
from helifield.posterior.posterior import Posterior
from helifield.version import __version__

OUTSIDE = ("refuse", "extrapolate", "zero")

AxisLike = Sequence[Any] | None


class MapRemarks(list[str]):
    """The sentences that `export_model` returns, with their figures as attributes.

    Attributes
    ----------
    axes : dict
        Each axis of the map as (first, last, nodes), in m.
    interpolation_error : float or None
        The largest error (T) of any component when the map is interpolated linearly. None if no
        cell of the grid lies wholly inside the model's region.
    element : str or None
        The code's own input for an element called `magnet`, which holds the map from its first
        plane to its last and interpolates it linearly. It is also the last of the remarks. A
        comment in it says if it is untested. None for csv and netcdf, which belong to no code.
    """

    def __init__(
        self, remarks: list[str], grid: ExportGrid, accuracy: Accuracy | None, element: str | None
    ) -> None:
        super().__init__([*remarks, element] if element else remarks)
        self.axes = grid.axes
        self.interpolation_error = accuracy.largest if accuracy else None
        self.element = element


class Request(NamedTuple):
    """The options of an export, checked."""

    format: Format
    form: str
    grid: ExportGrid | None  # None if it is to be chosen
    tolerance: float | None  # T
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
) -> Request:
    """Check those options of `export_model` that need no model, and raise InputError if bad."""
    grid = None if all(axis is None for axis in (x, y, z, r)) else ExportGrid.from_axes(x, y, z, r)
    if rz and grid and not grid.is_round:
        raise InputError("--rz asks for an r-z map. Give --r and --z with it, or no axes.")
    form = grid.form if grid else "rz" if rz else format_for(format).forms[0]
    layout = format_for(format, grid, form)
    if outside not in OUTSIDE:
        raise InputError(f"outside is {outside!r}. Give one of {', '.join(OUTSIDE)}.")
    limit = None if tolerance is None else parse_tolerance(tolerance)
    placement = placing.checked((0, 0, 0) if origin is None else origin, rotation, scale)
    return Request(layout, form, layout.snapped(grid) if grid else None, limit, placement)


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
) -> MapRemarks:
    """Write a field map for a tracking code, and say how much it loses between its nodes.

    Parameters
    ----------
    model : Model
        The fitted field.
    path : path
        The file to write. It appears only once it is whole.
    format : str
        One of bmad, elegant, impact-t, g4beamline, mu2e, bdsim, acts, geant4, topas, astra,
        openpmd, root, csv and netcdf.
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
    outside : {"refuse", "extrapolate", "zero"}
        What to do with nodes outside `model.region`.
    origin, rotation, scale : optional
        Move, turn and scale the model first, as `Model.placed` does. The axes, the tolerance and
        the map are then those of the placed model.
    progress : bool
        Show a progress bar.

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
    options: dict[str, Any] = {"origin": origin, "rotation": rotation, "scale": scale}
    options |= {"x": x, "y": y, "z": z, "r": r, "rz": rz}
    request = check_export(format, **options, tolerance=tolerance, outside=outside)
    key, layout = str(format).lower(), request.format
    check_name(key, path)
    model = placing.placed(model, *request.placement)
    if not model.trusted:
        warnings.warn(model.verdict, FitWarning, stacklevel=2)
    sampler = Sampler(model, request.form, zero_outside=outside == "zero")
    accuracy: Accuracy | None
    if (grid := request.grid) is None:
        grid, accuracy = choose_grid(sampler, layout, request.tolerance)
    else:
        if outside == "refuse":
            _check_inside(grid, model)
        accuracy = measure(sampler, grid, layout.number)

    placements = [finding for finding in model.findings if finding.kind == "placed"]
    moves = [_placement(**each.numbers) for each in placements]
    if (written := layout.as_written(grid)) != grid:
        moves.append(f"The file's z counts from the first plane, at {grid.axes['z'].first:.12g} m.")
    # These share a line, since people's scripts skip a fixed number of them.
    note = ascii_line(" ".join([model.verdict] * (not model.trusted) + moves))
    comments = [
        f"{note} Written by helifield {__version__}.".lstrip(),
        *_left_out(sampler),
        _loss(accuracy),
    ]
    fate = "is written as zero" if outside == "zero" else "is extrapolated, and can be far off"
    if not fits(grid, model.region):
        comments.append(f"Outside the fitted region ({model.region}) the field {fate}.")
    settings: dict[str, Any] = {**grid.axes, "outside": outside, "region": str(model.region)}
    if placements:
        settings["placed"] = [dict(each.numbers) for each in placements]
    blocks = sampler.blocks(grid, layout.order(grid), progress)
    write = BINARY_WRITERS.get(layout.suffix, write_text)
    write(path, Map(layout, written, blocks, comments, settings, note))

    counts = " x ".join(str(axis.nodes) for axis in grid.axes.values())
    remarks = [
        *_distrust(model, key, layout),
        f"Wrote {counts} nodes in {', '.join(grid.axes)} to {path}.",
    ]
    if request.grid is None:
        parts = len(model.region.pieces)
        where = f"one of the fitted region's {parts} parts" if parts > 1 else "the fitted region"
        remarks.append(f"The grid is the largest that {where} holds: {grid}.")
    if sampler.nodes_outside:
        remarks.append(
            f"Warning: {sampler.nodes_outside:,} of {grid.size:,} nodes lie outside the fitted "
            f"region ({model.region}). The field there {fate}. The interpolation error leaves "
            "out the cells that touch those nodes."
        )
    element = element_for(key, path, grid)
    remarks += [*moves, *{each.advice for each in placements if each.advice}, *_left_out(sampler)]
    remarks += [*element.warnings, _loss(accuracy), *_shortfall(request, grid, accuracy)]
    return MapRemarks(remarks + element.advice, grid, accuracy, element.text)


def _placement(origin: Sequence[float], rotation: Sequence[Sequence[float]], scale: float) -> str:
    """The arguments of `Model.placed`, with the digits that it takes to repeat it."""
    place, *rows = (" ".join(f"{part:z.10g}" for part in row) for row in (origin, *rotation))
    return (
        f"The model is placed with the origin ({place}) m, the rotation ({' / '.join(rows)}) and "
        f"the scale {scale:.10g}."
    )


def _check_inside(grid: ExportGrid, model: Posterior) -> None:
    if not fits(grid, model.region):
        smaller = largest_grid(model.region, grid.form, like=grid)
        raise InputError(
            f"The grid {grid} reaches outside the fitted region ({model.region}). "
            + (f"The largest like it that fits is {smaller}. Use that, or" if smaller else "")
            + (" add" if smaller else "No grid like it fits. Add")
            + " --outside zero or --outside extrapolate."
        )


def _distrust(model: Posterior, key: str, layout: Format) -> list[str]:
    if model.trusted:
        return []
    unsaid = f"Warning: the format {key} has no place for that verdict. Pass it on with the map."
    return [f"Warning: {model.verdict}", *[unsaid] * (not layout.holds_verdict)]


def _left_out(sampler: Sampler) -> list[str]:
    holds = {"rz": "An r-z map holds the mean over theta", "z": "This map holds Bz on the axis"}
    if sampler.largest_departure < 1e-12:  # T: rounding
        return []
    departure = sampler.largest_departure / GAUSS
    return [f"{holds[sampler.form]}, from which the model departs by up to {departure:.3g} G."]


def _loss(accuracy: Accuracy | None) -> str:
    if accuracy is None:
        return "The interpolation error is unknown: no whole cell was found in the fitted region."
    largest, rms, own = (v / GAUSS for v in (accuracy.largest, accuracy.rms, accuracy.uncertainty))
    return (
        f"The error of linear interpolation between the nodes is up to {largest:.3g} G "
        f"({rms:.2g} G RMS). The model's own uncertainty there is typically {own:.3g} G."
    )


def _shortfall(request: Request, grid: ExportGrid, accuracy: Accuracy | None) -> list[str]:
    """What to do if the map loses more than it should."""
    if accuracy is None or accuracy.largest <= (aim := goal(accuracy, request.tolerance)):
        return []
    if request.grid is None:
        nodes = grid.size * (accuracy.largest / aim) ** (len(grid.axes) / 2)
        return [
            "Warning: the limit on the size of a chosen grid keeps this map coarser than the "
            f"model's uncertainty, which would take about {float(f'{nodes:.1g}'):,.0f} nodes. "
            "For a finer map, give --tolerance or the axes of a smaller volume."
        ]
    cure = "Use more nodes, or give no axes and have the grid chosen."
    if request.tolerance:
        return [f"Warning: this grid misses the tolerance of {aim / GAUSS:.3g} G. {cure}"]
    return [f"So the map is less accurate than the model. {cure}"]
