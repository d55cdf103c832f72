"""Tell a file's format from its content, and open it."""

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr

from helifield.errors import InputError
from helifield.files import PathLike
from helifield.reading.formats.dataframe import open_dataframe
from helifield.reading.formats.hdf5 import open_hdf5
from helifield.reading.formats.matlab import open_matlab
from helifield.reading.formats.netcdf import open_netcdf
from helifield.reading.formats.npy import open_npy, open_npz
from helifield.reading.formats.root import open_root
from helifield.reading.formats.text import open_text_table
from helifield.reading.formats.workbook import open_workbook
from helifield.reading.limits import check_row_count
from helifield.reading.raw import RawTable, ReadRequest, check_one_table
from helifield.reading.text.lines import count_lines, text_lines

MAGIC_BYTES = 128  # the length of MATLAB's header, which ends in a mark of the byte order


@contextmanager
def open_table(
    path: PathLike | pd.DataFrame, request: ReadRequest
) -> Iterator[RawTable | xr.Dataset]:
    """Yield the file's table, or the survey itself if helifield stored it."""
    if isinstance(path, pd.DataFrame):
        yield open_dataframe(path)
        return
    path = Path(path)
    magic = _first_bytes(path)
    is_zip = magic.startswith(b"PK\x03\x04")
    is_matlab = magic.startswith(b"MATLAB") and magic[MAGIC_BYTES - 2 :] in (b"IM", b"MI")
    if is_zip and _holds_arrays(path):
        yield open_npz(path, request)
    elif is_zip:
        with open_workbook(path, request) as table:
            yield table
    elif magic.startswith(b"root\0"):
        with open_root(path, request) as table:
            yield table
    elif magic.startswith(b"\x89HDF") or (is_matlab and magic.startswith(b"MATLAB 7.3")):
        yield open_hdf5(path, request) or open_netcdf(path, request)
    elif is_matlab:
        yield open_matlab(path, request)
    elif magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        yield open_netcdf(path, request)
    elif magic.startswith(b"\x93NUMPY"):
        check_one_table(request)
        yield open_npy(path, request)
    else:
        line_count = count_lines(path)
        with closing(text_lines(path)) as lines:
            table = open_text_table(lines, request)
            if table.above:  # The header's length is known, so the rows need not be parsed.
                check_row_count(line_count - len(table.above))
            yield table


def _first_bytes(path: Path) -> bytes:
    if not path.is_file():
        problem = "this is a folder or a device" if path.exists() else "no such file"
        raise InputError(f"{problem}. Check the path.")
    with path.open("rb") as file:
        return file.read(MAGIC_BYTES)


def _holds_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return path.suffix == ".npz"  # so that the damage is reported for the right format
