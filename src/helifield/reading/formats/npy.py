"""NumPy's .npy and .npz. Arrays of objects are pickles, which could run code: none is loaded."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from helifield.errors import InputError
from helifield.reading.formats.arrays import open_arrays
from helifield.reading.limits import check_unpacked_size, refusing_damage
from helifield.reading.raw import RawTable, ReadRequest

_PICKLED = "it holds Python objects, which are not safe to load. Save plain arrays of numbers."


def open_npy(path: Path, request: ReadRequest) -> RawTable:
    with refusing_damage("NumPy file"), path.open("rb") as file:
        array = _load(file)
    if array is None:
        raise InputError(_PICKLED)
    return open_arrays("a NumPy array", {"": array}, request)


def open_npz(path: Path, request: ReadRequest) -> RawTable:
    arrays = {}
    with refusing_damage("NumPy archive"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_unpacked_size(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                array = _load(file)
            if array is not None:
                arrays[member.filename.removesuffix(".npy")] = array
    if not arrays:
        raise InputError(_PICKLED)
    table = open_arrays("a NumPy archive", arrays, request)
    if len(arrays) < len(members):
        table.notes.append("Arrays of Python objects are not safe to load, and are ignored.")
    return table


def _load(file: IO[bytes]) -> np.ndarray | None:
    """The array, unless it is pickled. Its header is checked before any memory is taken."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    check_unpacked_size(int(np.prod(shape, dtype=float)) * dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
