"""netCDF: helifield's own surveys, grids and maps, and any Dataset that xarray saved."""

import math
from collections.abc import Iterator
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
from helifield.reading.raw import Request, Source, array_source
from helifield.surveys.dataset import as_survey


def open_netcdf(path: Path, request: Request) -> Source | xr.Dataset:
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
    return _source(stored, is_map=is_ours and "inside" in stored and request.readings)


def _own_survey(survey: xr.Dataset, request: Request) -> xr.Dataset:
    if request.columns or request.steps or any(unit.size != 1 for unit in request.units.values()):
        raise InputError("this file names its own columns and units. Leave those options out.")
    if request.where:
        raise InputError("--where does not apply to a stored survey. Give it the original file.")
    if not survey.sizes["point"]:
        raise InputError("it holds no points. Check the path.")
    if "files" not in survey.attrs:
        survey = survey.drop_vars("file", errors="ignore")
    names = ["axisymmetric", "probe_frame", *(["files"] if "file" in survey else [])]
    names += ["copies"] if "copies" in survey.attrs else []
    return survey.drop_attrs(deep=False).assign_attrs({name: survey.attrs[name] for name in names})


def _source(stored: xr.Dataset, is_map: bool) -> Source:
    columns = [column for name in stored.variables for column in _labelled(stored, str(name))]
    columns.sort(key=lambda column: (*POSITIONS, column[0].quantity).index(column[0].quantity))
    known = [
        array for label, array in columns if label.quantity in (*POSITIONS, *COMPONENTS, *MODULI)
    ]
    sizes = {
        dim: size for array in known or [a for _, a in columns] for dim, size in array.sizes.items()
    }
    if not sizes:
        raise InputError("it holds no arrays. If they are in a group, name it with --table.")
    check_row_count(math.prod(sizes.values()))
    columns = [(label, array) for label, array in columns if set(array.dims) <= sizes.keys()]
    placing = [array for label, array in columns if label.quantity in (*POSITIONS, "probe")]
    for dim, size in sizes.items():
        if placing and size > 1 and not any(dim in array.dims for array in placing):
            raise InputError(
                f"the field varies along {dim!r}, for which no variable gives a position. Add its "
                f"coordinate, or keep one slice, as with dataset.isel({dim}=0)."
            )
    arrays = [array.set_dims(sizes).values for _, array in columns]
    notes = []
    if is_map and not (keep := stored["inside"].variable.set_dims(sizes).values == 1).all():
        # Nodes outside the model's region hold zeros or extrapolated values, which are not data.
        arrays = [array[keep] for array in arrays]
        notes.append(f"Nodes left out for lying outside the model's region: {(~keep).sum():,}.")
    return array_source("a netCDF file", [label for label, _ in columns], arrays, notes=notes)


def _labelled(stored: xr.Dataset, name: str) -> Iterator[tuple[Label, xr.Variable]]:
    """A variable as one column, or as several if a dimension names its components."""
    variable = stored.variables[name]
    unit = str(variable.attrs.get("units", variable.attrs.get("unit", ""))).partition(" since ")[0]
    for dim in variable.dims:
        if dim != name and dim in stored.variables and stored[dim].dtype.kind in "OU":
            parts = [
                parse_label(part if part.startswith("B") else f"{name}_{part}")
                for part in map(str, stored[dim].values[:4])
            ]
            if all(part.quantity for part in parts):
                for i, part in enumerate(parts):
                    yield with_unit(part, unit), variable.isel({dim: i})
                return
    yield with_unit(parse_label(name), unit), variable
