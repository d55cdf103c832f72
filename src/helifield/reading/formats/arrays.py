"""Find the table among named arrays, as .npz, .mat and HDF5 files hold them."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS, Label, names_columns, parse_label, with_unit
from helifield.reading.raw import Request, Source, array_source, choose_table

MOST_COLUMNS = 64  # a longer side of a matrix counts its rows

_PLACES = re.compile(r"(?i:points|pts|pos|positions?|locations?|xyz|coords|coordinates)(?![a-z])")
_FIELD = re.compile(r"(?i:(?:b|mag|magnetic)?_?fields?|bxyz|b0?)(?![a-z])")
_TICKS = "(?:vec|vector|axis|grid|range|vals|values|list|arr|array)"
_AXIS = re.compile(rf"(?i)(?:{_TICKS}_?)?([xyzr]|rho|theta|phi)(?:_?{_TICKS}|s)?(?![a-z])")

Named = list[tuple[Label, NDArray]]


def open_arrays(
    form: str, arrays: Mapping[str, NDArray], request: Request, units: Mapping[str, str] = {}
) -> Source:
    """The arrays of a group (`group/name`) that name columns are a table. So is any matrix."""
    groups: dict[str, Named] = defaultdict(list)
    matrices: dict[str, Named] = {}
    for path, array in arrays.items():
        group, _, name = path.rpartition("/")
        array = np.squeeze(array)
        if array.dtype.names:
            fields = [field for field in array.dtype.names if not array.dtype[field].shape]
            matrices[path] = [(parse_label(field), array[field]) for field in fields]
        elif array.size > 1 or (array.size and _AXIS.match(name)):
            groups[group or "/"] += _labelled(name, array, units.get(path))
            if array.ndim > 1 and array.dtype.kind in "iuf" and (columns := _columns(array)):
                matrices[path] = columns
    groups = {name: _with_axes(group) for name, group in groups.items()}
    named = {name: group for name, group in groups.items() if names_columns([c[0] for c in group])}
    vectors = {name: group for name, group in groups.items() if len(group) > 1}
    matrices = {name: columns for name, columns in matrices.items() if columns}
    tables = named or matrices or vectors
    if request.table is not None:
        tables = vectors | named | matrices
    if not tables:
        raise InputError(
            "it holds no table of numbers. Save one matrix with a row for each point, or arrays "
            "named x, y, z, Bx, By and Bz."
        )
    name = choose_table(list(tables), request.table, "array")
    labels, values = zip(*_aligned(tables[name]), strict=True)
    if request.columns is None and not any(label.text for label in labels):
        raise InputError(
            f"the {len(labels)} columns of this array have no names. Name them in order with "
            "--columns, such as x,y,z,Bx,By,Bz or x,y,z,B, with - for one to skip."
        )
    rows = np.arange(1, values[0].size + 1, dtype=np.int32) if values[0].ndim == 1 else None
    return array_source(
        form if name in ("", "/") else f"{name!r} in {form}", list(labels), values, rows
    )


def _columns(matrix: NDArray) -> Named:
    if matrix.ndim == 2 and matrix.shape[1] > MOST_COLUMNS:
        matrix = matrix.T
    columns = np.moveaxis(matrix, -1, 0)
    return [(Label(""), column) for column in columns] if len(columns) <= MOST_COLUMNS else []


def _labelled(name: str, array: NDArray, unit: str | None) -> Named:
    """An array as one column, or as three if it holds vectors, as `points` and `B` may."""
    vector, whole = _PLACES.match(name) or _FIELD.match(name), array
    if vector and array.ndim > 1 and array.shape[0] == 3 != array.shape[-1]:
        array = np.moveaxis(array, 0, -1)
    if vector and array.ndim > 1 and array.shape[-1] == 3:
        prefix = "B" if vector.re is _FIELD else ""
        labels = [parse_label(f"{prefix}{axis}{name[vector.end() :]}") for axis in "xyz"]
        if all(label.quantity for label in labels):
            return [(with_unit(label, unit), array[..., i]) for i, label in enumerate(labels)]
    return [(with_unit(parse_label(name), unit), whole)]


def _with_axes(group: Named) -> Named:
    """Take `x_vec` or `z_grid` as a position, and a lone number as a plane, if nothing else is."""
    taken = {label.quantity for label, array in group if array.ndim}
    named = []
    for label, array in group:
        if array.ndim and label.quantity:
            named.append((label, array))
            continue
        axis = parse_label(_AXIS.sub(r"\1", label.text, count=1))
        is_wanted = axis.quantity in (POSITIONS if array.ndim else POSITIONS[:3])
        if is_wanted and axis.quantity not in taken:
            named.append((with_unit(axis, label.unit)._replace(text=label.text), array))
        elif array.ndim:
            named.append((label, array))
    return named


def _aligned(columns: Named) -> Named:
    """The columns that have the field's shape, with the axes of a grid spread over it."""
    known = [array for label, array in columns if label.quantity]
    shape = max(known or [array for _, array in columns], key=np.size).shape
    aligned: Named = []
    unnamed: Named = []  # last, for --columns to name
    for label, array in columns:
        if array.shape == shape:
            aligned.append((label, array))
        elif label.quantity in (*POSITIONS, None) and array.ndim == shape.count(array.size) < 2:
            across = [axis for axis, count in enumerate(shape) if count != array.size]
            spread = np.broadcast_to(np.expand_dims(array, across), shape)
            (aligned if label.quantity else unnamed).append((label, spread))
        elif label.quantity not in (None, "time"):
            raise InputError(
                f"array {label.text!r} has the shape {array.shape} and others {shape}, so it is "
                "not plain which values go together. Save all in one shape, as meshgrid gives it."
            )
    return aligned + unnamed
