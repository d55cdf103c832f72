"""Read a person's own files: a survey of the field, or a list of points."""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.files import PathLike
from helifield.reading.assembly.coverage import describe_coverage, mirror_planes
from helifield.reading.assembly.geometry import build_survey, positions
from helifield.reading.assembly.joining import join_surveys
from helifield.reading.formats.detection import open_source
from helifield.reading.headers.labels import parse_columns
from helifield.reading.limits import check_row_count
from helifield.reading.notes import WARNING, some_lines
from helifield.reading.options import (
    Mirror,
    Offsets,
    Where,
    listed,
    parse_mirror,
    parse_offsets,
    parse_where,
)
from helifield.reading.raw import Request
from helifield.reading.tables.selection import separating
from helifield.reading.tables.table import Table, read_table
from helifield.surveys.dataset import points_of
from helifield.surveys.repeats import contradictions
from helifield.surveys.sensors import at_sensors
from helifield.surveys.symmetry import mirrored
from helifield.units import parse_unit


def read_survey(
    path: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    length_unit: str | None = None,
    field_unit: str | None = None,
    angle_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    table: str | None = None,
    sheet: str | None = None,
    steps: bool = False,
    where: Where = None,
    mirror: Mirror = None,
    sensor_offsets: Offsets = None,
) -> xr.Dataset:
    r"""Read a measured or computed field map, or a list of them, as one survey in SI.

    The format is told from the content: delimited text (compressed or not), xlsx, ROOT, .npy,
    .npz, .mat, HDF5, netCDF, or a map from Opera, COMSOL, CST, Ansys Maxwell, Poisson, OPAL, ASTRA,
    Impact-T, elegant, openPMD, G4beamline or BDSIM.

    Parameters
    ----------
    path : path, list of paths or pandas.DataFrame
        The file, or several that are joined into one survey. Each option applies to all of them.
        A DataFrame is read as a file with its columns would be.
    length_unit, field_unit, angle_unit : str, optional
        The units, such as "mm", "G" and "deg", of columns for which the file states none. A unit
        is never guessed.
    columns : str or list of str, optional
        The names of the file's columns in order, as in "r,z,-,-Br,Bz[mT]". A lone minus skips a
        column, and a minus before a name reverses its sign.
    table, sheet : str, optional
        Two names for one option, which picks one of a file's trees, arrays or sheets.
    steps : bool
        Whether the file lists the probe's moves, which are then summed to positions.
    where : dict, str or list of str, optional
        Read only the rows in which columns have these values, in the file's own units, as in
        `{"Rotation": 80, "probe": [1, 2]}` or "Rotation=80".
    mirror : str, list of str or dict, optional
        Add the mirror images of a half, a quadrant or an octant. "x,z" names the planes x = 0 and
        z = 0, and "auto" takes each in which the readings show a symmetry. The signs are found from
        the readings, or given as the field's direction on the plane: "y=normal,z=tangential".
        `attrs["copies"]` is then 2, 4 or 8.
    sensor_offsets : dict, optional
        How far each sensor lies from the listed position, along the probe's own axes, in m or with
        a unit, as in `{"Bx": ["2mm", 0, 0]}`. Each sensor then has a row of its own.

    Returns
    -------
    xarray.Dataset
        The survey, with the variables that `make_survey` describes, and the `line` of its file that
        each point came from. `attrs["notes"]` says what was understood, assumed and left out.

    Raises
    ------
    InputError
        If a file cannot be read without doubt.

    Examples
    --------
    >>> import helifield as hf
    >>> with open("scan.csv", "w") as file:
    ...     print("z (mm), Bz", "0, 500", "10, 498", "20, 492", sep="\n", file=file)
    >>> survey = hf.read_survey("scan.csv", field_unit="G")
    >>> survey.z.values, survey.Bz.values
    (array([0.  , 0.01, 0.02]), array([0.05  , 0.0498, 0.0492]))
    """
    units = {"length": length_unit, "field": field_unit, "angle": angle_unit}
    request = replace(_request(True, units, columns, table, sheet, steps), where=parse_where(where))
    planes, offsets = parse_mirror(mirror), parse_offsets(sensor_offsets)
    sideways = any(any(offset[:2]) for offset in offsets.values())
    inputs = listed(path)
    if not inputs:
        raise InputError("The list of survey files is empty. Give at least one.")
    if not all(isinstance(one, str | os.PathLike | pd.DataFrame) for one in inputs):
        raise InputError("read_survey takes paths or DataFrames. Give arrays to make_survey.")
    paths = [
        f"DataFrame{f' {i}' * (len(inputs) > 1)}" if isinstance(one, pd.DataFrame) else str(one)
        for i, one in enumerate(inputs, start=1)
    ]
    names = [Path(path).name for path in paths]
    if len(set(names)) < len(names):
        names = paths
    files: list[Path] = []
    parts: list[xr.Dataset] = []
    notes = []
    for one, title, name in zip(inputs, paths, names, strict=True):
        with _naming(title):
            part, remarks = _read_one(one, request, sideways)
            if not isinstance(one, pd.DataFrame):
                if any(map(Path(one).samefile, files)):
                    raise InputError("this file is listed twice. List it once.")
                files.append(Path(one))
            parts.append(part.assign_attrs({"files": json.dumps([name])} | part.attrs, source=name))
            check_row_count(sum(part.sizes["point"] for part in parts))
        notes += remarks if len(paths) == 1 else [f"{name}: {remark}" for remark in remarks]
    survey, remarks = join_surveys(parts) if len(parts) > 1 else (parts[0], [])
    survey.attrs.pop("starts", None)
    notes += remarks
    with _naming(", ".join(paths)):
        # The points stop at a plane as they are listed, and not as the sensors lie.
        kinds = {} if planes is None else mirror_planes(survey, planes)
        if offsets:
            survey, remarks = at_sensors(survey, offsets)
            notes += remarks
        check_row_count(survey.sizes["point"] * 2 ** len(kinds))
    if kinds:
        survey = mirrored(survey, kinds)
        notes.append(
            f"Mirrored as with --mirror {','.join(map('='.join, kinds.items()))}, which gives "
            f"{survey.sizes['point']:,} rows."
        )
    notes += describe_coverage(survey)
    for note in notes:
        if WARNING in note:
            warnings.warn(note.replace(WARNING, ""), stacklevel=2)
    return survey.assign_attrs(notes="\n".join(notes))


def read_points(
    path: PathLike,
    *,
    length_unit: str | None = None,
    angle_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    table: str | None = None,
    sheet: str | None = None,
    steps: bool = False,
) -> tuple[Array, list[str]]:
    """Read Cartesian positions (n, 3) in m from any file that `read_survey` takes, with notes.

    Field columns are not needed. The points keep the file's order, and none is left out.
    """
    units = {"length": length_unit, "angle": angle_unit}
    with _naming(path):
        found = _read(path, _request(False, units, columns, table, sheet, steps))
        if not isinstance(found, Table):
            return points_of(found), ["Read a helifield netCDF file."]
        points, assumed = positions(found.columns)
        if (unplaced := np.isnan(points).any(axis=1)).any():
            lines = found.columns.get("line", np.arange(len(points)) + 1)[unplaced]
            raise InputError(
                f"a coordinate is missing on {some_lines(lines)}. Fill it in, or delete the row."
            )
    return points, found.notes + assumed


def _request(
    readings: bool,
    units: dict[str, str | None],
    columns: str | Sequence[str] | None,
    table: str | None,
    sheet: str | None,
    steps: bool,
) -> Request:
    names = {str(name) for name in (table, sheet) if name is not None}
    if len(names) > 1:
        raise InputError("--table and --sheet are two names for one option. Give one of them.")
    given = {kind: parse_unit(text, kind) for kind, text in units.items() if text is not None}
    labels = None if columns is None else parse_columns(columns)
    return Request(readings, given, labels, next(iter(names), None), steps)


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Begin every message with the file's name, so that the parsers need not carry it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{Path(path)}: ')}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None


def _read(path: PathLike | pd.DataFrame, request: Request) -> Table | xr.Dataset:
    with open_source(path, request) as source:
        return source if isinstance(source, xr.Dataset) else read_table(source, request)


def _read_one(
    path: PathLike | pd.DataFrame, request: Request, sideways: bool
) -> tuple[xr.Dataset, list[str]]:
    found = _read(path, request)
    if not isinstance(found, Table):
        return found, ["Read a helifield netCDF file.", f"Rows used: {found.sizes['point']:,}."]
    survey, notes = build_survey(found.columns)
    if found.copies > 1:
        survey.attrs["copies"] = found.copies
    if sideways and survey.probe_frame != "cartesian" and np.any(found.columns.get("r", 0) < 0):
        raise InputError(
            "a negative radius leaves open which way the probe points, and so where its sensors "
            "lie. List each point with r >= 0 and the probe's angle."
        )
    repeats = contradictions(survey) if found.has_others and "line" in survey else None
    if repeats and repeats.widespread:
        lines = survey["line"].values[repeats.pairs]
        with suppress(InputError):  # The columns that were skipped may hold anything.
            again = _read(path, replace(request, skipped=True))
            assert isinstance(again, Table)
            if cure := separating(again.skipped, np.searchsorted(again.columns["line"], lines)):
                survey.attrs["where"] = cure
                notes.append(
                    f"Repeated points disagree, as on lines {lines[0, 0]} and {lines[0, 1]}, and a "
                    f"column that is not read tells them apart. Give {cure}."
                )
    return survey.assign_attrs(columns=found.option, starts=found.starts), found.notes + notes
