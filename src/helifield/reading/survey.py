"""Read a person's own files: a survey of the field, or a list of points."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from helifield.reading.formats.detection import open_table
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
from helifield.reading.raw import ReadRequest
from helifield.reading.tables.selection import separating_where
from helifield.reading.tables.table import NamedTable, read_table
from helifield.surveys.dataset import points_of
from helifield.surveys.repeats import find_contradictions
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
    Impact-T, elegant, SRW, openPMD, G4beamline or BDSIM.

    Parameters
    ----------
    path : path, list of paths or pandas.DataFrame
        The file, or several that are joined into one survey. Each option applies to all of them.
        A DataFrame is read as a file with its columns would be.
    length_unit, field_unit, angle_unit : str, optional
        The units, such as "mm", "G" and "deg", of columns for which the file states none. A unit
        is never guessed. It may be a multiple, such as "1e-4T", or "A/m" or "Oe" for H in air.
    columns : str or list of str, optional
        The names of the file's columns in order, as in "r,z,-,-Br,Bz[mT]". A lone minus skips a
        column, and a minus before a name reverses its sign.
    table, sheet : str, optional
        Two names for one option, which picks one of a file's trees, arrays, sheets or pages.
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
    request = _request(units, columns, table, sheet, steps, readings=True)
    request = replace(request, where=parse_where(where))
    planes = parse_mirror(mirror)
    offsets = parse_offsets(sensor_offsets)
    inputs = _checked_inputs(path)
    titles = _titles(inputs)

    survey, notes = _read_and_join(inputs, titles, request, offsets)
    with _naming(", ".join(titles)):
        survey, remarks = _shift_and_mirror(survey, offsets, planes)
    notes += remarks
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
        request = _request(units, columns, table, sheet, steps, readings=False)
        found = _read(path, request)
        if not isinstance(found, NamedTable):
            return points_of(found), ["Read a helifield netCDF file."]
        points, assumed = positions(found.columns)
        unplaced = np.isnan(points).any(axis=1)
        if unplaced.any():
            row_numbers = np.arange(len(points)) + 1
            lines = found.columns.get("line", row_numbers)[unplaced]
            raise InputError(
                f"a coordinate is missing on {some_lines(lines)}. Fill it in, or delete the row."
            )
    return points, found.notes + assumed


def _request(
    units: dict[str, str | None],
    columns: str | Sequence[str] | None,
    table: str | None,
    sheet: str | None,
    steps: bool,
    *,
    readings: bool,
) -> ReadRequest:
    """Parse the options that `read_survey` and `read_points` share."""
    names = {str(name) for name in (table, sheet) if name is not None}
    if len(names) > 1:
        raise InputError("--table and --sheet are two names for one option. Give one of them.")
    name = names.pop() if names else None
    parsed = {kind: parse_unit(text, kind) for kind, text in units.items() if text is not None}
    labels = None if columns is None else parse_columns(columns)
    return ReadRequest(readings, parsed, labels, name, steps)


def _checked_inputs(path: object) -> list[PathLike | pd.DataFrame]:
    inputs = listed(path)
    if not inputs:
        raise InputError("The list of survey files is empty. Give at least one.")
    if not all(isinstance(one, str | os.PathLike | pd.DataFrame) for one in inputs):
        raise InputError("read_survey takes paths or DataFrames. Give arrays to make_survey.")
    return inputs


def _titles(inputs: Sequence[PathLike | pd.DataFrame]) -> list[str]:
    """What error messages call each input."""
    titles = []
    for number, one in enumerate(inputs, start=1):
        if not isinstance(one, pd.DataFrame):
            titles.append(str(one))
        elif len(inputs) > 1:
            titles.append(f"DataFrame {number}")
        else:
            titles.append("DataFrame")
    return titles


def _short_names(titles: list[str]) -> list[str]:
    """The files' names without their folders, if that still tells them apart."""
    names = [Path(title).name for title in titles]
    return names if len(set(names)) == len(names) else titles


def _read_and_join(
    inputs: Sequence[PathLike | pd.DataFrame],
    titles: list[str],
    request: ReadRequest,
    offsets: Mapping[str, list[float]],
) -> tuple[xr.Dataset, list[str]]:
    """One survey of all the inputs, with notes."""
    has_transverse_offsets = any(any(offset[:2]) for offset in offsets.values())
    files: list[Path] = []
    parts: list[xr.Dataset] = []
    notes = []
    for one, title, name in zip(inputs, titles, _short_names(titles), strict=True):
        with _naming(title):
            part, remarks = _read_one(one, request, has_transverse_offsets)
            if not isinstance(one, pd.DataFrame):
                files.append(_new_file(Path(one), files))
            parts.append(_with_source(part, name))
            check_row_count(sum(part.sizes["point"] for part in parts))
        if len(inputs) > 1:
            remarks = [f"{name}: {remark}" for remark in remarks]
        notes += remarks

    survey = parts[0]
    if len(parts) > 1:
        survey, remarks = join_surveys(parts)
        notes += remarks
    survey.attrs.pop("starts", None)  # needed only for joining
    return survey, notes


def _new_file(file: Path, earlier: Sequence[Path]) -> Path:
    if any(map(file.samefile, earlier)):
        raise InputError("this file is listed twice. List it once.")
    return file


def _with_source(survey: xr.Dataset, name: str) -> xr.Dataset:
    """Record the file's name. A stored survey keeps its own list of files."""
    attrs = {"files": json.dumps([name])} | survey.attrs
    return survey.assign_attrs(attrs, source=name)


def _shift_and_mirror(
    survey: xr.Dataset, offsets: dict[str, list[float]], planes: Mapping[str, str | None] | None
) -> tuple[xr.Dataset, list[str]]:
    """Apply the options `sensor_offsets` and `mirror`."""
    # Found first, since the points stop at a plane as they are listed, and not as the sensors lie.
    kinds = {} if planes is None else mirror_planes(survey, planes)
    notes = []
    if offsets:
        survey, remarks = at_sensors(survey, offsets)
        notes += remarks
    check_row_count(survey.sizes["point"] * 2 ** len(kinds))
    if kinds:
        survey = mirrored(survey, kinds)
        option = ",".join(f"{plane}={kind}" for plane, kind in kinds.items())
        notes.append(
            f"Mirrored as with --mirror {option}, which gives {survey.sizes['point']:,} rows."
        )
    return survey, notes


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Begin every message with the file's name, so that the parsers need not carry it."""
    try:
        yield
    except InputError as error:
        message = str(error).removeprefix(f"{Path(path)}: ")
        raise InputError(f"{path}: {message}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None


def _read(path: PathLike | pd.DataFrame, request: ReadRequest) -> NamedTable | xr.Dataset:
    """A file's columns in SI, or the survey itself if helifield stored it."""
    with open_table(path, request) as opened:
        if isinstance(opened, xr.Dataset):
            return opened
        return read_table(opened, request)


def _read_one(
    path: PathLike | pd.DataFrame, request: ReadRequest, has_transverse_offsets: bool
) -> tuple[xr.Dataset, list[str]]:
    """The survey of one file, with notes."""
    found = _read(path, request)
    if not isinstance(found, NamedTable):
        return found, ["Read a helifield netCDF file.", f"Rows used: {found.sizes['point']:,}."]
    survey, notes = build_survey(found.columns)
    if found.copies > 1:
        survey.attrs["copies"] = found.copies
    probe_turns = survey.probe_frame != "cartesian"
    if has_transverse_offsets and probe_turns and np.any(found.columns.get("r", 0) < 0):
        raise InputError(
            "a negative radius leaves open which way the probe points, and so where its sensors "
            "lie. List each point with r >= 0 and the probe's angle."
        )
    if found.has_unread_columns and "line" in survey:
        notes += _advise_where(survey, path, request)
    survey = survey.assign_attrs(columns=found.columns_option, starts=found.possible_starts)
    return survey, found.notes + notes


def _advise_where(
    survey: xr.Dataset, path: PathLike | pd.DataFrame, request: ReadRequest
) -> list[str]:
    """If repeated points disagree, look for an unread column, such as a current, that says why.

    Returns a note with the --where that parts them, which also goes into the survey's attributes.
    """
    repeats = find_contradictions(survey)
    if not repeats or not repeats.widespread:
        return []
    lines = survey["line"].values[repeats.pairs]
    try:
        whole = _read(path, replace(request, skipped=True))
    except InputError:  # The columns that were skipped may hold anything.
        return []
    assert isinstance(whole, NamedTable)
    pairs = np.searchsorted(whole.columns["line"], lines)
    advice = separating_where(whole.skipped, pairs)
    if not advice:
        return []
    survey.attrs["where"] = advice
    first, second = lines[0]
    return [
        f"Repeated points disagree, as on lines {first} and {second}, and a "
        f"column that is not read tells them apart. Give {advice}."
    ]
