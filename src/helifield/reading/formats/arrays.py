"""Find the table among named arrays, as .npz, .mat and HDF5 files hold them."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS, Label, names_columns, parse_label, with_unit
from helifield.reading.raw import RawTable, ReadRequest, choose_table, table_of_arrays

MOST_COLUMNS = 64  # a longer side of a matrix counts its rows

_PLACES = re.compile(r"(?i:points|pts|pos|positions?|locations?|xyz|coords|coordinates)(?![a-z])")
_FIELD = re.compile(r"(?i:(?:b|mag|magnetic)?_?fields?|bxyz|b0?)(?![a-z])")
_TICKS = "(?:vec|vector|axis|grid|range|vals|values|list|arr|array)"
_AXIS = re.compile(rf"(?i)(?:{_TICKS}_?)?([xyzr]|rho|theta|phi)(?:_?{_TICKS}|s)?(?![a-z])")

LabelledArrays = list[tuple[Label, NDArray]]


def open_arrays(
    form: str, arrays: Mapping[str, NDArray], request: ReadRequest, units: Mapping[str, str] = {}
) -> RawTable:
    """The arrays of a group that name columns are a table. So is any matrix.

    `arrays` and their `units` are keyed by paths such as `group/name`.
    """
    tables = _candidate_tables(arrays, units, offer_all=request.table is not None)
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
    row_numbers = None
    if values[0].ndim == 1:
        row_numbers = np.arange(1, values[0].size + 1, dtype=np.int32)
    if name not in ("", "/"):
        form = f"{name!r} in {form}"
    return table_of_arrays(form, list(labels), values, row_numbers)


def _candidate_tables(
    arrays: Mapping[str, NDArray], units: Mapping[str, str], offer_all: bool
) -> dict[str, LabelledArrays]:
    """The groups that name columns; or else the matrices; or else any groups of several arrays."""
    groups, matrices = _groups_and_matrices(arrays, units)
    named = {}
    several = {}
    for name, members in groups.items():
        group = _with_axes(members)
        if names_columns([label for label, _ in group]):
            named[name] = group
        if len(group) > 1:
            several[name] = group
    if offer_all:
        return several | named | matrices
    return named or matrices or several


def _groups_and_matrices(
    arrays: Mapping[str, NDArray], units: Mapping[str, str]
) -> tuple[dict[str, LabelledArrays], dict[str, LabelledArrays]]:
    """The arrays of each group, and the columns of each array that is a table by itself."""
    groups: dict[str, LabelledArrays] = defaultdict(list)
    matrices = {}
    for path, array in arrays.items():
        group, _, name = path.rpartition("/")
        array = np.squeeze(array)
        columns = []
        if array.dtype.names:
            fields = [field for field in array.dtype.names if not array.dtype[field].shape]
            columns = [(parse_label(field), array[field]) for field in fields]
        elif array.size > 1 or (array.size and _AXIS.match(name)):
            groups[group or "/"] += _labelled(name, array, units.get(path))
            if array.ndim > 1 and array.dtype.kind in "iuf":
                columns = _matrix_columns(array)
        if columns:
            matrices[path] = columns
    return groups, matrices


def _matrix_columns(matrix: NDArray) -> LabelledArrays:
    if matrix.ndim == 2 and matrix.shape[1] > MOST_COLUMNS:
        matrix = matrix.T
    columns = np.moveaxis(matrix, -1, 0)
    if len(columns) > MOST_COLUMNS:
        return []
    return [(Label(""), column) for column in columns]


def _labelled(name: str, array: NDArray, unit: str | None) -> LabelledArrays:
    """An array as one column, or as three if it holds vectors, as `points` and `B` may."""
    stem = _PLACES.match(name) or _FIELD.match(name)
    if stem and array.ndim > 1 and 3 in (array.shape[0], array.shape[-1]):
        components = np.moveaxis(array, -1, 0) if array.shape[-1] == 3 else array
        prefix = "B" if stem.re is _FIELD else ""
        suffix = name[stem.end() :]  # perhaps a unit
        labels = [parse_label(f"{prefix}{axis}{suffix}") for axis in "xyz"]
        if all(label.quantity for label in labels):
            return [(with_unit(label, unit), components[i]) for i, label in enumerate(labels)]
    return [(with_unit(parse_label(name), unit), array)]


def _with_axes(group: LabelledArrays) -> LabelledArrays:
    """Take `x_vec` or `z_grid` as a position, and a lone number as a plane, if nothing else is."""
    taken = {label.quantity for label, array in group if array.ndim}
    named = []
    for label, array in group:
        if array.ndim and label.quantity:
            named.append((label, array))
            continue
        axis = parse_label(_AXIS.sub(r"\1", label.text, count=1))
        allowed = POSITIONS if array.ndim else ("x", "y", "z")
        if axis.quantity in allowed and axis.quantity not in taken:
            axis = with_unit(axis, label.unit)._replace(text=label.text)
            named.append((axis, array))
        elif array.ndim:
            named.append((label, array))
    return named


def _aligned(columns: LabelledArrays) -> LabelledArrays:
    """The columns that have the field's shape, with the axes of a grid spread over it."""
    every = [array for _, array in columns]
    known = [array for label, array in columns if label.quantity]
    shape = max(known or every, key=np.size).shape
    aligned: LabelledArrays = []
    unnamed: LabelledArrays = []  # last, for --columns to name
    for label, array in columns:
        if array.shape == shape:
            aligned.append((label, array))
        elif label.quantity in POSITIONS and _is_grid_axis(array, shape):
            aligned.append((label, _spread(array, shape)))
        elif label.quantity is None and _is_grid_axis(array, shape):
            unnamed.append((label, _spread(array, shape)))
        elif label.quantity not in (None, "time"):
            raise InputError(
                f"array {label.text!r} has the shape {array.shape} and others {shape}, so it is "
                "not plain which values go together. Save all in one shape, as meshgrid gives it."
            )
    return aligned + unnamed


def _is_grid_axis(array: NDArray, shape: tuple[int, ...]) -> bool:
    """Whether this is a lone number, or a vector whose length fits exactly one axis of the grid."""
    return array.ndim < 2 and shape.count(array.size) == array.ndim


def _spread(ticks: NDArray, shape: tuple[int, ...]) -> NDArray:
    other_axes = [axis for axis, count in enumerate(shape) if count != ticks.size]
    return np.broadcast_to(np.expand_dims(ticks, other_axes), shape)
