"""netCDF: helifield's own surveys, grids and maps, and any Dataset that xarray saved."""

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path

import xarray as xr

from helifield.errors import InputError
from helifield.files import load_dataset
from helifield.reading.headers.labels import (
    COMPONENTS,
    MODULI,
    POSITIONS,
    Label,
    parse_label,
    with_unit,
)
from helifield.reading.limits import check_row_count, check_unpacked_size, refusing_damage
from helifield.reading.raw import RawTable, ReadRequest, table_of_arrays
from helifield.surveys.dataset import as_survey

MAX_COMPONENTS = 4  # three, and the modulus

LabelledVariables = list[tuple[Label, xr.Variable]]


def open_netcdf(path: Path, request: ReadRequest) -> RawTable | xr.Dataset:
    """The table of a netCDF file, or the survey itself if helifield stored it."""
    # An absolute path, so that the netCDF library never takes the name for a URL.
    with (
        refusing_damage("netCDF file" if request.table is None else "group of a netCDF file"),
        xr.open_dataset(
            path.absolute(),
            engine="netcdf4",
            group=request.table,
            decode_times=False,
            create_default_indexes=False,
        ) as file,
    ):
        check_unpacked_size(file.nbytes)
        is_ours = "helifield_version" in file.attrs
        stored = load_dataset(path, "survey", "field", "map") if is_ours else file.load()
    if "probe_frame" in stored.attrs or stored.attrs.get("kind") == "field":
        survey = None
        with suppress(InputError):  # in other units, it is read as any Dataset is
            survey = as_survey(stored)
        if survey is not None:
            return _own_survey(survey, request)
    is_map = is_ours and "inside" in stored
    return _dataset_table(stored, only_inside=is_map and request.readings)


def _own_survey(survey: xr.Dataset, request: ReadRequest) -> xr.Dataset:
    """A stored survey, with only those attributes that describe its readings."""
    if request.columns or request.steps or any(unit.size != 1 for unit in request.units.values()):
        raise InputError("this file names its own columns and units. Leave those options out.")
    if request.where:
        raise InputError("--where does not apply to a stored survey. Give it the original file.")
    if not survey.sizes["point"]:
        raise InputError("it holds no points. Check the path.")
    if "files" not in survey.attrs:
        survey = survey.drop_vars("file", errors="ignore")
    names = ["axisymmetric", "probe_frame"]
    if "file" in survey:
        names.append("files")
    if "copies" in survey.attrs:
        names.append("copies")
    attrs = {name: survey.attrs[name] for name in names}
    return survey.drop_attrs(deep=False).assign_attrs(attrs)


def _dataset_table(stored: xr.Dataset, only_inside: bool) -> RawTable:
    """A Dataset's variables as columns, each spread over all the dimensions of the field."""
    columns = [column for name in stored.variables for column in _labelled(stored, str(name))]
    columns.sort(key=lambda column: _positions_first(column[0]))
    sizes = _field_dimensions(columns)
    check_row_count(math.prod(sizes.values()))
    columns = [(label, array) for label, array in columns if set(array.dims) <= sizes.keys()]
    _check_dimensions_are_placed(columns, sizes)
    labels = [label for label, _ in columns]
    arrays = [array.set_dims(sizes).values for _, array in columns]
    notes = []
    if only_inside:
        # Nodes outside the model's region hold zeros or extrapolated values, which are not data.
        inside = stored["inside"].variable.set_dims(sizes).values == 1
        if not inside.all():
            arrays = [array[inside] for array in arrays]
            outside_count = (~inside).sum()
            notes.append(f"Nodes left out for lying outside the model's region: {outside_count:,}.")
    return table_of_arrays("a netCDF file", labels, arrays, notes=notes)


def _positions_first(label: Label) -> int:
    return POSITIONS.index(label.quantity) if label.quantity in POSITIONS else len(POSITIONS)


def _field_dimensions(columns: LabelledVariables) -> dict[Hashable, int]:
    """The size of each dimension of the positions and readings, or else of all variables."""
    measured = (*POSITIONS, *COMPONENTS, *MODULI)
    known = [array for label, array in columns if label.quantity in measured]
    every = [array for _, array in columns]
    sizes: dict[Hashable, int] = {}
    for array in known or every:
        sizes.update(array.sizes)
    if not sizes:
        raise InputError("it holds no arrays. If they are in a group, name it with --table.")
    return sizes


def _check_dimensions_are_placed(columns: LabelledVariables, sizes: Mapping[Hashable, int]) -> None:
    """A dimension without a position or a probe, such as a current, would repeat every point."""
    placing = [array for label, array in columns if label.quantity in (*POSITIONS, "probe")]
    if not placing:
        return
    for dim, size in sizes.items():
        if size > 1 and not any(dim in array.dims for array in placing):
            raise InputError(
                f"the field varies along {dim!r}, for which no variable gives a position. Add its "
                f"coordinate, or keep one slice, as with dataset.isel({dim}=0)."
            )


def _labelled(stored: xr.Dataset, name: str) -> LabelledVariables:
    """A variable as one column, or as several if a dimension names its components."""
    variable = stored.variables[name]
    stated = variable.attrs.get("units", variable.attrs.get("unit", ""))
    unit = str(stated).partition(" since ")[0]  # as in "seconds since 2024-03-05"
    for dim in variable.dims:
        has_names = dim != name and dim in stored.variables and stored[dim].dtype.kind in "OU"
        if not has_names:
            continue
        parts = stored[dim].values[:MAX_COMPONENTS]
        labels = [_component_label(name, str(part)) for part in parts]
        if all(label.quantity for label in labels):
            return [
                (with_unit(label, unit), variable.isel({dim: index}))
                for index, label in enumerate(labels)
            ]
    return [(with_unit(parse_label(name), unit), variable)]


def _component_label(variable: str, part: str) -> Label:
    """A component is named in full ("Bx"), or by its direction alone ("x")."""
    return parse_label(part if part.startswith("B") else f"{variable}_{part}")
