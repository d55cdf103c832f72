"""openPMD's FieldMesh, as openPMD-beamphysics and Bmad write it: components on a regular grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from helifield.coordinates import Array, to_cartesian, turn
from helifield.errors import InputError
from helifield.reading.headers.labels import parse_label
from helifield.reading.limits import check_row_count
from helifield.reading.notes import WARNING
from helifield.reading.raw import Request, Source, array_source, choose_table

AXES = {"rectangular": ("x", "y", "z"), "cylindrical": ("r", "theta", "z")}
ANGLES = 16  # at which an r-z map about another axis is listed


def open_openpmd(members: Mapping[str, Any], request: Request) -> Source:
    """Read one of the meshes among a file's groups and datasets, which are given by their paths."""
    meshes = [path.rpartition("/")[0] for path in members if path.endswith("/magneticField")]
    if not meshes:
        raise InputError("this openPMD file has no magneticField. Give a magnet's FieldMesh.")
    mesh = choose_table(meshes, request.table, "group")
    attrs = members[mesh].attrs
    needed = ("gridGeometry", "gridOriginOffset", "gridSpacing", "gridSize")
    if absent := [key for key in needed if key not in attrs]:
        raise InputError(f"group {mesh!r} lacks the attribute {absent[0]}. Write the file again.")
    if _number(attrs, "harmonic", 0) or _number(attrs, "gridCurvatureRadius", 0):
        raise InputError(
            f"group {mesh!r} holds an oscillating field or a curved grid. Give a static field "
            "(harmonic = 0) on a straight one."
        )
    names = AXES[text(attrs["gridGeometry"])]
    shape = tuple(map(int, attrs["gridSize"]))
    check_row_count(math.prod(shape))
    spacing = np.asarray(attrs["gridSpacing"], dtype=float)
    shift = spacing * attrs.get("gridLowerBound", 0) * (np.array(shape) > 1)
    # The offset is Cartesian even for a cylinder, whose axis it moves.
    origin = np.asarray(attrs["gridOriginOffset"], dtype=float)
    axis = origin * [1, 1, 0] * ("r" in names)
    ticks = (
        (first + step * np.arange(count)).round(14) + 0.0
        for first, step, count in zip(origin - axis + shift, spacing, shape, strict=True)
    )
    columns = {
        f"{name}[{'rad' if name == 'theta' else 'm'}]": nodes
        for name, nodes in zip(names, np.meshgrid(*ticks, indexing="ij", copy=False), strict=True)
        if name != "theta" or shape[1] > 1
    }
    scale = _number(attrs, "fieldScale", 1)
    is_reversed = text(attrs.get("axisLabels", names)) == "z"
    for name in names:
        if (component := members.get(f"{mesh}/magneticField/{name}")) is not None:
            columns[f"B{name}[T]"] = scale * _values(component, shape, is_reversed)
    notes = [f"z is measured from the element's {text(attrs.get('eleAnchorPt', 'beginning'))}."]
    if scale != 1:
        notes.append(f"The values are multiplied by fieldScale = {scale:g}.")
    if shift.any():
        notes.append(
            f"{WARNING}The nodes are counted from gridLowerBound, as Bmad counts them. "
            "openPMD-beamphysics counts from 0, so check the extent."
        )
    if axis.any():
        columns = _about(axis, columns)
        notes.append(
            f"{WARNING}gridOriginOffset puts the axis at x = {axis[0]:g}, y = {axis[1]:g} m, as in "
            "the standard and in Bmad. openPMD-beamphysics means the first radius by that x. If it "
            "wrote this file, set the x to 0, and count the first radius in gridLowerBound."
        )
    labels = list(map(parse_label, columns))
    source = array_source("an openPMD FieldMesh", labels, list(columns.values()), notes=notes)
    source.copies = ANGLES if axis.any() and shape[1] == 1 else 1
    return source


def _about(axis: Array, columns: Mapping[str, Array]) -> dict[str, Array]:
    """A cylinder's columns as Cartesian ones, with its axis moved to `axis` (3,) in m.

    An r-z map is round about its own axis and not about z, so it is listed at several angles.
    """
    theta = columns.get("theta[rad]", np.linspace(0, 2 * np.pi, ANGLES, endpoint=False)[:, None])
    check_row_count(np.broadcast(columns["r[m]"], theta).size)
    r, theta, z, *parts = np.broadcast_arrays(
        columns["r[m]"],
        theta,
        columns["z[m]"],
        *(columns.get(f"B{name}[T]", 0.0) for name in AXES["cylindrical"]),
    )
    keep = (r > 0) | (theta == theta.flat[0])  # the axis once
    points = axis + to_cartesian(r[keep], theta[keep], z[keep])
    field = turn(np.stack(parts, axis=-1)[keep], theta[keep])
    labels = ("x[m]", "y[m]", "z[m]", "Bx[T]", "By[T]", "Bz[T]")
    return dict(zip(labels, [*points.T, *field.T], strict=True))


def text(attribute: Any) -> str:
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
    is_reversed = is_reversed or text(component.attrs.get("gridDataOrder", "C")) == "F"
    if component.shape != (shape[::-1] if is_reversed else shape):
        raise InputError(
            f"{component.name!r} has the shape {component.shape}, but gridSize is {shape}. Check "
            "axisLabels, and write the file again."
        )
    values = unit * np.real(component[()])
    return values.T if is_reversed else values
