"""openPMD's FieldMesh, as openPMD-beamphysics and Bmad write it: components on a regular grid."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from helifield.coordinates import Array, to_cartesian, turn
from helifield.errors import InputError
from helifield.reading.headers.labels import parse_label
from helifield.reading.limits import check_row_count
from helifield.reading.notes import WARNING
from helifield.reading.raw import RawTable, ReadRequest, choose_table, table_of_arrays

AXES = {"rectangular": ("x", "y", "z"), "cylindrical": ("r", "theta", "z")}
ANGLES = 16  # at which an r-z map about another axis is listed
TICK_DECIMALS = 14  # of m or rad; removes rounding, so that the node at 0 is exactly there


class _MeshGrid(NamedTuple):
    names: tuple[str, ...]  # of the three coordinates
    shape: tuple[int, ...]
    first: Array  # (3,) the first node's coordinates, in m or rad
    spacing: Array  # (3,) in m or rad
    axis: Array  # (3,) where a cylinder's axis crosses z = 0, in m
    has_lower_bound: bool  # whether the nodes are counted from another index than 0


def open_openpmd(members: Mapping[str, Any], request: ReadRequest) -> RawTable:
    """Read one of the meshes among a file's groups and datasets, which are given by their paths."""
    meshes = [path.rpartition("/")[0] for path in members if path.endswith("/magneticField")]
    if not meshes:
        raise InputError("this openPMD file has no magneticField. Give a magnet's FieldMesh.")
    mesh = choose_table(meshes, request.table, "group")
    attrs = members[mesh].attrs
    _check_mesh(mesh, attrs)
    grid = _read_grid(attrs)

    columns = _node_columns(grid)
    scale = _number(attrs, "fieldScale", 1)
    is_reversed = attribute_text(attrs.get("axisLabels", grid.names)) == "z"
    for name in grid.names:
        component = members.get(f"{mesh}/magneticField/{name}")
        if component is not None:
            columns[f"B{name}[T]"] = scale * _values(component, grid.shape, is_reversed)
    anchor = attribute_text(attrs.get("eleAnchorPt", "beginning"))
    notes = _describe_mesh(grid, anchor, scale)
    if grid.axis.any():
        columns = _about(grid.axis, columns)

    labels = [parse_label(name) for name in columns]
    table = table_of_arrays("an openPMD FieldMesh", labels, list(columns.values()), notes=notes)
    if grid.axis.any() and grid.shape[1] == 1:
        table.copies = ANGLES
    return table


def _check_mesh(mesh: str, attrs: Mapping[str, Any]) -> None:
    for key in ("gridGeometry", "gridOriginOffset", "gridSpacing", "gridSize"):
        if key not in attrs:
            raise InputError(f"group {mesh!r} lacks the attribute {key}. Write the file again.")
    if _number(attrs, "harmonic", 0) or _number(attrs, "gridCurvatureRadius", 0):
        raise InputError(
            f"group {mesh!r} holds an oscillating field or a curved grid. Give a static field "
            "(harmonic = 0) on a straight one."
        )


def _read_grid(attrs: Mapping[str, Any]) -> _MeshGrid:
    names = AXES[attribute_text(attrs["gridGeometry"])]
    shape = tuple(map(int, attrs["gridSize"]))
    check_row_count(math.prod(shape))
    spacing = np.asarray(attrs["gridSpacing"], dtype=float)
    has_extent = np.array(shape) > 1
    shift = spacing * attrs.get("gridLowerBound", 0) * has_extent
    # The offset is Cartesian even for a cylinder, whose axis it moves.
    origin = np.asarray(attrs["gridOriginOffset"], dtype=float)
    moves_axis = [1, 1, 0] if "r" in names else [0, 0, 0]
    axis = origin * moves_axis
    first = origin - axis + shift
    return _MeshGrid(names, shape, first, spacing, axis, has_lower_bound=bool(shift.any()))


def _node_columns(grid: _MeshGrid) -> dict[str, Array]:
    """The nodes' coordinates by their labels, each in the grid's shape. An r-z map has no theta."""
    ticks = [
        (first + step * np.arange(count)).round(TICK_DECIMALS) + 0.0
        for first, step, count in zip(grid.first, grid.spacing, grid.shape, strict=True)
    ]
    mesh = np.meshgrid(*ticks, indexing="ij", copy=False)
    columns = {}
    for name, nodes in zip(grid.names, mesh, strict=True):
        if name != "theta":
            columns[f"{name}[m]"] = nodes
        elif grid.shape[1] > 1:
            columns["theta[rad]"] = nodes
    return columns


def _describe_mesh(grid: _MeshGrid, anchor: str, scale: float) -> list[str]:
    notes = [f"z is measured from the element's {anchor}."]
    if scale != 1:
        notes.append(f"The values are multiplied by fieldScale = {scale:g}.")
    if grid.has_lower_bound:
        notes.append(
            f"{WARNING}The nodes are counted from gridLowerBound, as Bmad counts them. "
            "openPMD-beamphysics counts from 0, so check the extent."
        )
    if grid.axis.any():
        x, y = grid.axis[:2]
        notes.append(
            f"{WARNING}gridOriginOffset puts the axis at x = {x:g}, y = {y:g} m, as in "
            "the standard and in Bmad. openPMD-beamphysics means the first radius by that x. If it "
            "wrote this file, set the x to 0, and count the first radius in gridLowerBound."
        )
    return notes


def _about(axis: Array, columns: Mapping[str, Array]) -> dict[str, Array]:
    """A cylinder's columns as Cartesian ones, with its axis moved to `axis` (3,) in m.

    An r-z map is round about its own axis and not about z, so it is listed at several angles.
    """
    full_turn = np.linspace(0, 2 * np.pi, ANGLES, endpoint=False)
    theta = columns.get("theta[rad]", full_turn[:, None])
    check_row_count(np.broadcast(columns["r[m]"], theta).size)
    components = [columns.get(f"B{name}[T]", 0.0) for name in AXES["cylindrical"]]
    r, theta, z, *spread = np.broadcast_arrays(columns["r[m]"], theta, columns["z[m]"], *components)
    keep = (r > 0) | (theta == theta.flat[0])  # the axis once
    points = axis + to_cartesian(r[keep], theta[keep], z[keep])
    field = turn(np.stack(spread, axis=-1)[keep], theta[keep])
    labels = ("x[m]", "y[m]", "z[m]", "Bx[T]", "By[T]", "Bz[T]")
    return dict(zip(labels, [*points.T, *field.T], strict=True))


def attribute_text(attribute: Any) -> str:
    """An attribute's text, or the first of its texts. HDF5 holds them as bytes or as strings."""
    first = np.ravel(attribute)[0]
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


def _number(attrs: Mapping[str, Any], key: str, default: float) -> float:
    return float(np.real(np.ravel(attrs.get(key, default))[0]))


def _values(component: Any, shape: tuple[int, ...], is_reversed: bool) -> Array:
    """A component in T, on axes in the order x, y, z or r, theta, z."""
    unit = _number(component.attrs, "unitSI", 1)
    if "value" in component.attrs:
        return np.full(shape, unit * _number(component.attrs, "value", 0))
    if not is_reversed:
        is_reversed = attribute_text(component.attrs.get("gridDataOrder", "C")) == "F"
    stored_shape = shape[::-1] if is_reversed else shape
    if component.shape != stored_shape:
        raise InputError(
            f"{component.name!r} has the shape {component.shape}, but gridSize is {shape}. Check "
            "axisLabels, and write the file again."
        )
    values = unit * np.real(component[()])
    return values.T if is_reversed else values
