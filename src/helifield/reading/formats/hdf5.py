"""HDF5: an openPMD FieldMesh, or plain arrays such as MATLAB 7.3 saves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.formats.arrays import open_arrays
from helifield.reading.formats.openpmd import attribute_text, open_openpmd
from helifield.reading.limits import check_unpacked_size, refusing_damage
from helifield.reading.raw import RawTable, ReadRequest


def open_hdf5(path: Path, request: ReadRequest) -> RawTable | None:
    """The table of an HDF5 file. None for netCDF, which is HDF5 too but has a reader of its own."""
    import h5py

    with refusing_damage("netCDF or HDF5 file"), h5py.File(path.absolute(), "r") as file:
        # A visit follows no link, so nothing outside this file is opened.
        members: dict[str, Any] = {}
        file.visititems(members.__setitem__)
        datasets = {name: one for name, one in members.items() if isinstance(one, h5py.Dataset)}
        outside = [name for name, one in datasets.items() if one.external or one.is_virtual]
        if outside:
            raise InputError(f"{outside[0]!r} is stored in another file. Copy it into this one.")
        if "openPMD" in file.attrs:
            return open_openpmd(members, request)
        if "_NCProperties" in file.attrs or any(one.is_scale for one in datasets.values()):
            return None
        arrays, units = _load_datasets(datasets)
    return open_arrays("an HDF5 file", arrays, request, units)


def _load_datasets(datasets: Mapping[str, Any]) -> tuple[dict[str, NDArray], dict[str, str]]:
    """The arrays that could be columns, and the units of those that state one."""
    usable = {name: dataset for name, dataset in datasets.items() if _is_usable(name, dataset)}
    check_unpacked_size(sum(dataset.nbytes for dataset in usable.values()))
    arrays = {}
    units = {}
    for name, dataset in usable.items():
        if "MATLAB_class" in dataset.attrs:  # MATLAB stores its arrays with the axes reversed.
            arrays[name] = np.transpose(dataset[()])
        else:
            arrays[name] = dataset[...]
        for key in ("unit", "units"):
            if key in dataset.attrs:
                units[name] = attribute_text(dataset.attrs[key])
    return arrays, units


def _is_usable(name: str, dataset: Any) -> bool:
    """Whether this is a real number, or an array of numbers, bytes or records."""
    if not dataset.size or name.startswith("#"):  # MATLAB's own groups begin so.
        return False
    kinds = "iufcSV" if dataset.shape else "iuf"
    return dataset.dtype.kind in kinds
