"""Read a person's own file: a survey of the field, or a list of points."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from helifield.coordinates import Array, to_cartesian
from helifield.errors import InputError
from helifield.files import PathLike, load_dataset
from helifield.surveys.dataset import as_survey
from helifield.surveys.geometry import build_survey, describe_coverage, positions
from helifield.surveys.labels import COMPONENTS, POSITIONS, parse_columns
from helifield.surveys.rows import some_lines
from helifield.surveys.tables import Request, Table, read_text, read_workbook
from helifield.surveys.text import check_row_count
from helifield.surveys.units import parse_unit


def read_survey(
    path: PathLike,
    *,
    length_unit: str | None = None,
    field_unit: str | None = None,
    angle_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read a measured or computed field map as a survey, in SI and cylindrical components.

    The format is told from the content: delimited text (compressed or not), xlsx, Opera, COMSOL,
    Poisson T7, G4beamline, BDSIM, or helifield's own netCDF.

    The units serve for columns whose unit the file does not state; none is ever guessed.
    `columns` names the file's columns in order, as in "r,z,-,Br,Bz[mT]", where - skips one.
    `sheet` picks one of a workbook's sheets.

    `survey.attrs["notes"]` says what was understood, assumed and left out. A file that cannot be
    read without doubt raises InputError.
    """
    request = _request(True, columns, sheet, length=length_unit, field=field_unit, angle=angle_unit)
    with _naming(path):
        found = _read(Path(path), request)
        if isinstance(found, Table):
            survey, notes = build_survey(found.columns)
            notes = found.notes + notes
        else:
            survey = found
            notes = ["Read a helifield netCDF file.", f"Rows used: {survey.sizes['point']:,}."]
        coverage = describe_coverage(survey)
    return survey.assign_attrs(
        source=Path(path).name,
        notes="\n".join(notes + coverage),
    )


def read_points(
    path: PathLike,
    *,
    length_unit: str | None = None,
    angle_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
) -> tuple[Array, list[str]]:
    """Read Cartesian positions (n, 3) in m from any file that `read_survey` takes, with notes.

    Field columns are not needed. The points keep the file's order, and none is left out.
    """
    request = _request(False, columns, sheet, length=length_unit, angle=angle_unit)
    with _naming(path):
        found = _read(Path(path), request)
        if not isinstance(found, Table):
            points = to_cartesian(*(found[name].values for name in ("r", "theta", "z")))
            return points, ["Read a helifield netCDF file."]
        points, assumed = positions(found.columns)
        if (unplaced := np.isnan(points).any(axis=1)).any():
            lines = some_lines(found.columns["line"][unplaced])
            raise InputError(f"a coordinate is missing on {lines}. Fill it in, or delete the row.")
    return points, found.notes + assumed


def _request(
    readings: bool, columns: str | Sequence[str] | None, sheet: str | None, **units: str | None
) -> Request:
    given = {kind: parse_unit(text, kind) for kind, text in units.items() if text is not None}
    return Request(readings, given, None if columns is None else parse_columns(columns), sheet)


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Begin every message with the file's name, so that the parsers need not carry it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{Path(path)}: ')}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None


def _read(path: Path, request: Request) -> Table | xr.Dataset:
    if not path.is_file():
        problem = "this is a folder or a device" if path.exists() else "no such file"
        raise InputError(f"{problem}. Check the path.")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PK\x03\x04":
        return read_workbook(path, request)
    if request.sheet is not None:
        raise InputError("--sheet is for xlsx workbooks, and this is not one. Leave it out.")
    if magic in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return _read_netcdf(path, request)
    return read_text(path, request)


def _read_netcdf(path: Path, request: Request) -> Table | xr.Dataset:
    if request.columns or any(unit.size != 1 for unit in request.units.values()):
        raise InputError("a netCDF file names its own columns and units. Leave those options out.")
    stored = load_dataset(path, "survey", "field", "map")
    if stored.attrs["kind"] != "map":
        survey = as_survey(stored)
        if not survey.sizes["point"]:
            raise InputError("it holds no points. Check the path.")
        kept = {name: survey.attrs[name] for name in ("axisymmetric", "probe_frame")}
        return survey.drop_attrs(deep=False).assign_attrs(kept)
    check_row_count(stored["inside"].size)
    # Nodes outside the model's region hold zeros or extrapolated values, which are not data.
    keep = (stored["inside"].values.ravel() == 1) | (not request.readings)
    columns = {
        name: stored[name].broadcast_like(stored["inside"]).values.ravel()[keep]
        for name in (*POSITIONS, *COMPONENTS)
        if name in stored
    }
    notes = ["Read a helifield netCDF map."]
    if not keep.all():
        notes.append(f"Nodes left out for lying outside the model's region: {(~keep).sum():,}.")
    return Table(columns, notes)
