"""MATLAB's .mat up to version 7: matrices, vectors and structs of them. Version 7.3 is HDF5."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from helifield.errors import InputError
from helifield.reading.formats.arrays import open_arrays
from helifield.reading.limits import check_unpacked_size, refusing_damage
from helifield.reading.raw import RawTable, ReadRequest

COMPRESSED = 15  # the type of an element that zlib has packed
HEADER_BYTES = 128  # which end in a mark of the byte order
TAG_BYTES = 8  # an element's type and length
BLOCK_BYTES = 2**14  # small, since a block may unpack to a thousand times its size


def open_matlab(path: Path, request: ReadRequest) -> RawTable:
    with refusing_damage("MATLAB file"), path.open("rb") as file, warnings.catch_warnings():
        _check_size(file)
        warnings.simplefilter("ignore")  # of objects that scipy cannot decode
        arrays = dict(_flatten(scipy.io.loadmat(file, simplify_cells=True)))
    if not any(array.ndim for array in arrays.values()):
        raise InputError(
            "it holds no matrix of numbers, and only MATLAB reads a `table` or a cell array. Save "
            "table2array of it, or write a CSV file with writetable."
        )
    return open_arrays("a MATLAB file", arrays, request)


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Each array with its path, in which a struct is a group: `struct/name`."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}/")
        elif isinstance(value, int | float):
            yield prefix + name, np.array(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject and name[0] != "_":
            yield prefix + name, value


def _check_size(file: IO[bytes]) -> None:
    """Count the unpacked bytes, since scipy would hold them all."""
    byte_order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
    size = 0
    while True:
        tag = file.read(TAG_BYTES)
        if len(tag) < TAG_BYTES:
            break
        kind, remaining = struct.unpack(f"{byte_order}II", tag)
        unpacker = zlib.decompressobj()
        while block := file.read(min(remaining, BLOCK_BYTES)):
            remaining -= len(block)
            if kind == COMPRESSED:
                block = unpacker.decompress(block)
            size += len(block)
            check_unpacked_size(size)
    file.seek(0)
