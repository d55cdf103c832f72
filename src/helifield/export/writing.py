"""Write a model's field on a regular grid, for a tracking code."""

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from helifield.coordinates import GAUSS
from helifield.errors import FitWarning, InputError
from helifield.export.accuracy import Accuracy, measure
from helifield.export.choice import choose_grid, goal, parse_tolerance
from helifield.export.extent import fits, largest_grid
from helifield.export.formats import Format, check_name, format_for
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Sampler
from helifield.export.text import ascii_line
from helifield.export.writers import BINARY_WRITERS, TREE, Map, branches, write_text
from helifield.files import PathLike
from helifield.version import __version__

if TYPE_CHECKING:
    from helifield.model.model import Model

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
    """

    def __init__(self, remarks: Iterable[str], grid: ExportGrid, accuracy: Accuracy | None) -> None:
        super().__init__(remarks)
        self.axes = grid.axes
        self.interpolation_error = accuracy.largest if accuracy else None


class Request(NamedTuple):
    """The options of an export, checked."""

    format: Format
    form: str
    grid: ExportGrid | None  # None if it is to be chosen
    tolerance: float | None  # T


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
    return Request(layout, form, layout.snapped(grid) if grid else None, limit)


def export_model(
    model: "Model",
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
        One of g4beamline, mu2e, bdsim, acts, geant4, astra, openpmd, root, csv and netcdf.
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
    progress : bool
        Show a progress bar.

    Returns
    -------
    MapRemarks
        A list of sentences that say what the map holds. Show them to the user. It also has the
        attributes `axes` and `interpolation_error` (T). If the model is not to be trusted, its
        verdict comes first, is raised once as a `FitWarning`, and is written into the map.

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
    """
    request = check_export(format, x=x, y=y, z=z, r=r, rz=rz, tolerance=tolerance, outside=outside)
    key, layout = str(format).lower(), request.format
    doubts = check_name(key, path)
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

    # The verdict shares a line, since people's scripts skip a fixed number of them.
    verdict = "" if model.trusted else ascii_line(model.verdict)
    comments = [
        f"{verdict} Written by helifield {__version__}.".lstrip(),
        *_left_out(sampler),
        _loss(accuracy),
    ]
    fate = "is written as zero" if outside == "zero" else "is extrapolated, and can be far off"
    if not fits(grid, model.region):
        comments.append(f"Outside the fitted region ({model.region}) the field {fate}.")
    settings = {**grid.axes, "outside": outside, "region": str(model.region)}
    blocks = sampler.blocks(grid, layout.order(grid), progress)
    BINARY_WRITERS.get(key, write_text)(
        path, Map(layout, grid, blocks, comments, settings, verdict)
    )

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
    remarks += [*_left_out(sampler), *doubts, _loss(accuracy), *_shortfall(request, grid, accuracy)]
    return MapRemarks(remarks + _how_to_load(key, grid), grid, accuracy)


def _check_inside(grid: ExportGrid, model: "Model") -> None:
    if not fits(grid, model.region):
        smaller = largest_grid(model.region, grid.form, like=grid)
        raise InputError(
            f"The grid {grid} reaches outside the fitted region ({model.region}). "
            + (f"The largest like it that fits is {smaller}. Use that, or" if smaller else "")
            + (" add" if smaller else "No grid like it fits. Add")
            + " --outside zero or --outside extrapolate."
        )


def _distrust(model: "Model", key: str, layout: Format) -> list[str]:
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


def _how_to_load(key: str, grid: ExportGrid) -> list[str]:
    """What the code must be told, since the file cannot say it."""
    if key == "astra":
        return [
            "The file states no units. To read it back, give --length-unit m --field-unit T. "
            "ASTRA scales it to the MaxB that you set."
        ]
    if key != "root":
        return []
    mirror = "Warning: DD4hep's FieldBrBz reads z >= 0 only, and mirrors it. FieldXYZ does not."
    return [
        f"The tree is {TREE!r}, with the branches {', '.join(branches(grid))}.",
        *[mirror] * (grid.is_round and grid.axes["z"].first < 0),
    ]
