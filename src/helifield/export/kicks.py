"""Write an undulator's kick map, for Accelerator Toolbox or for elegant.

The layouts follow their readers: idtable_element.py with IdTablePass.c, and ukickmap.c.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import physical_constants

from helifield.coordinates import GAUSS, Array
from helifield.errors import InputError
from helifield.export import remarks
from helifield.export.elements import Element, element_path, plain_name
from helifield.export.extent import fits_in, largest_grid
from helifield.export.grid import Axis, ExportGrid, checked_axis
from helifield.export.text import ascii_line, ascii_writer
from helifield.files import PathLike
from helifield.posterior.posterior import Posterior
from helifield.quantities.draws import Draws
from helifield.quantities.integrals import notes_on_zero
from helifield.quantities.kicks import KickIntegrals, Kicks
from helifield.quantities.multipoles import NEAR_AXIS, Beam
from helifield.quantities.phases import required_undulator
from helifield.quantities.tracks import CURVATURE, as_momentum
from helifield.version import __version__

USUAL_NODES = {"x": 161, "y": 81}
MOST_NODES = 1001  # on each axis
STEPS = 40  # of the element. Its focusing errs as 1 / STEPS^2, and Toolbox takes up to 255.
ELECTRON_MASS = 1e-3 * physical_constants["electron mass energy equivalent in MeV"][0]  # GeV
GAUSS_CM = GAUSS * 1e-2  # T m


class KickOptions(NamedTuple):
    """The options of a kick map, checked. An axis that is not in `axes` is to be chosen."""

    format_name: str
    axes: dict[str, Axis]
    extrapolates: bool
    momentum: float | None  # GeV/c
    placement: tuple[Array, Array, float]  # the arguments of `Model.placed`


def check_kick_options(
    format_name: str,
    axes: dict[str, Any],
    outside: str,
    momentum: Any,
    placement: tuple[Array, Array, float],
    **others: Any,
) -> KickOptions:
    """Check the options of `export_model`. The `others` suit only a map of the field."""
    for name, value in others.items():
        if value is not None and value is not False:
            raise InputError(f"A kick map takes no --{name}. Leave it out.")
    if outside not in ("refuse", "extrapolate"):
        raise InputError(f"outside is {outside!r}. For a kick map, give refuse or extrapolate.")
    given = {name: checked_axis(name, axis) for name, axis in axes.items() if axis is not None}
    if any(given[name].nodes > MOST_NODES for name in given.keys() & USUAL_NODES):
        raise InputError(f"A kick map has up to {MOST_NODES:,} nodes on x and on y. Give fewer.")
    size = None if momentum is None else as_momentum(momentum)
    return KickOptions(format_name, given, outside == "extrapolate", size, placement)


def write_kick_map(
    model: Posterior, path: PathLike, options: KickOptions, notes: list[str]
) -> tuple[list[str], ExportGrid, Element]:
    """Write the map, with `notes` in its comments. Return the remarks, its grid and its element."""
    grid = _grid(model, options)
    ends = np.array([(axis.first, axis.last) for axis in grid.axes.values()])
    middle_line = np.column_stack([np.tile(ends[:2].mean(axis=1), (2, 1)), ends[2]])
    period = required_undulator(Draws(model, count=2), Beam.along(middle_line, model)).period
    integrals = KickIntegrals(model, ends, period.value)
    x_axis, y_axis, z_axis = grid.axes.values()
    x = x_axis.values()
    y = y_axis.values()
    kicks = integrals.at(x, y)

    sentences = [_on_interpolation(integrals, x, y), *_on_first_order(model, kicks, options)]
    if not fits_in(grid, model.region):
        sentences.insert(0, "Warning: the map reaches outside the fitted region, and extrapolates.")
    comments = [*notes, f"Written by helifield {__version__}.", *sentences]
    comments = [ascii_line(comment) for comment in comments]
    if options.format_name == "kickmap":
        lines = _toolbox_lines(comments, z_axis.width, x, y, kicks)
    else:
        lines = _elegant_lines(comments, x, y, _factors(kicks, options.momentum))
    with ascii_writer(path) as file:
        file.writelines(line + "\n" for line in lines)

    plane = ExportGrid({"x": x_axis, "y": y_axis})
    opening = [*notes, remarks.on_file(plane, path), f"The kicks are those of the box {grid}."]
    return opening + sentences, grid, _element(options, path, grid)


def _grid(model: Posterior, options: KickOptions) -> ExportGrid:
    """The given axes, and for the others those of the largest box that the region holds."""
    region = model.region
    bounds = {"x": (region.x_min, region.x_max), "y": (region.y_min, region.y_max)}
    bounds["z"] = (region.z_min, region.z_max)
    whole = {name: Axis(*ends, USUAL_NODES.get(name, 2)) for name, ends in bounds.items()}
    if abs(region.axes[0, 2]) < np.cos(NEAR_AXIS):
        raise InputError(
            f"A kick map needs an undulator along z, and the fitted region ({region}) is longest "
            "in another direction. Turn the magnet with --rotation."
        )
    wanted = ExportGrid(whole | options.axes)
    largest = largest_grid(region, "xyz", like=wanted)
    grid = ExportGrid(largest.axes | options.axes) if largest else wanted
    has_room = all(axis.width > 0 for axis in grid.axes.values())
    if has_room and (options.extrapolates or (largest and fits_in(grid, region))):
        return grid
    advice = f"The largest that fits is {largest}. Use that, or" if largest else "It has none. So"
    raise InputError(
        f"A kick map needs room for its x and y in the fitted region ({region}). {advice} give "
        "--x and --y with --outside extrapolate."
    )


def _factors(kicks: Kicks, momentum: float | None) -> Array:
    """elegant's factors (2, ny, nx) in T^2 m^2. They can hold the first order for one momentum."""
    if momentum is None:
        return kicks.second_order
    return kicks.second_order + kicks.of_drift + momentum / CURVATURE * kicks.first_order


def _on_interpolation(integrals: KickIntegrals, x: Array, y: Array) -> str:
    """What the codes' bilinear interpolation loses, which is most in the cells' middles."""
    kicks = integrals.at(x, y).second_order
    means = (kicks[:, 1:, 1:] + kicks[:, 1:, :-1] + kicks[:, :-1, 1:] + kicks[:, :-1, :-1]) / 4
    in_middles = integrals.at((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2).second_order
    largest = abs(kicks).max()
    return (
        f"The second-order kicks reach {largest:.3g} T^2 m^2, and linear interpolation errs by up "
        f"to {abs(means - in_middles).max() / largest:.2%} of that."
    )


def _on_first_order(model: Posterior, kicks: Kicks, options: KickOptions) -> list[str]:
    integrals = f"the first integrals, of up to {abs(kicks.first_order).max() / GAUSS_CM:.3g} G cm"
    if options.format_name == "ukickmap" and not options.momentum:
        return [f"The map leaves out the kicks of {integrals}. Give --momentum to add them."]
    only = f", at {options.momentum:g} GeV/c only" if options.format_name == "ukickmap" else ""
    sentences = [f"The map also holds an electron's kicks from {integrals}{only}."]
    if notes_on_zero(model):
        sentences.append("Those hold any error of the probe's zero: 1 G over 1 m is 100 G cm.")
    return sentences


def _toolbox_lines(
    comments: list[str], length: float, x: Array, y: Array, kicks: Kicks
) -> Iterator[str]:
    """Radia's text form, with two further blocks for the first order. No line may be blank."""
    yield from (f"# {comment}" for comment in comments)
    yield from ("# Undulator length [m]", f"{length:.13g}")
    yield from ("# Number of horizontal points", str(len(x)))
    yield from ("# Number of vertical points", str(len(y)))
    orders = {
        "2nd order kick [T2m2]": kicks.second_order + kicks.of_drift,
        "1st order kick [Tm]": kicks.first_order,
    }
    for order, blocks in orders.items():
        for plane, block in zip(("Horizontal", "Vertical"), blocks, strict=True):
            yield from (f"# {plane} {order}", "START", _row(x))
            yield from map(_row, np.column_stack([y, block])[::-1])  # Radia's y falls.


def _elegant_lines(comments: list[str], x: Array, y: Array, factors: Array) -> Iterator[str]:
    """An SDDS table in which x runs fastest."""
    yield "SDDS1"
    yield from (f"! {comment}" for comment in comments)
    units = {"x": "m", "y": "m", "xpFactor": "(T*m)$a2$n", "ypFactor": "(T*m)$a2$n"}
    for name, unit in units.items():
        yield f'&column name={name}, units="{unit}", type=double &end'
    yield from ("&data mode=ascii &end", str(len(x) * len(y)))
    yield from map(_row, np.reshape([*np.meshgrid(x, y), *factors], (len(units), -1)).T)


def _row(numbers: Array) -> str:
    return " ".join(f"{number:z.12e}" for number in numbers)


def _element(options: KickOptions, path: PathLike, grid: ExportGrid) -> Element:
    """The code's own input for the map."""
    given_name = Path(path).name
    name = plain_name(given_name)
    warnings = [] if name == given_name else [f"Warning: the lines need the map renamed to {name}."]
    if any(axis.first > 0 or axis.last < 0 for axis in (grid.axes["x"], grid.axes["y"])):
        warnings.append(
            "Warning: the beam runs along x = y = 0, which is not in this map. Move the magnet on "
            "to the beam with --origin."
        )
    advice = ["A particle is lost at the map's edge."]
    if options.format_name == "ukickmap":
        code = "elegant"
        length = grid.axes["z"].width
        text = f'magnet: UKICKMAP, L={length:.13g}, INPUT_FILE="{name}", N_KICKS={STEPS}'
    else:
        code = "Accelerator Toolbox"
        energy = (
            f"{np.hypot(options.momentum, ELECTRON_MASS):.10g}" if options.momentum else "energy"
        )
        text = f'magnet = at.InsertionDeviceKickMap("magnet", {STEPS}, "{name}", {energy})'
        if not options.momentum:
            advice.append("Set `energy` to the beam's, in GeV, or give --momentum.")
    saved = element_path(path)
    advice.append(
        f"This line, saved in {saved}, gives {code} the map, if the map is in the working folder:"
    )
    return Element(text, warnings, advice, saved)
