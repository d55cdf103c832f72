"""HDF5: an openPMD FieldMesh, or plain arrays such as MATLAB 7.3 saves."""

from pathlib import Path
from typing import Any

import numpy as np

from helifield.errors import InputError
from helifield.reading.formats.arrays import open_arrays
from helifield.reading.formats.openpmd import open_openpmd, text
from helifield.reading.limits import check_unpacked_size, refusing_damage
from helifield.reading.raw import Request, Source


def open_hdf5(path: Path, request: Request) -> Source | None:
    """None for netCDF, which is HDF5 too but has a reader of its own."""
    import h5py

    with refusing_damage("netCDF or HDF5 file"), h5py.File(path.absolute(), "r") as file:
        # A visit follows no link, so nothing outside this file is opened.
        members: dict[str, Any] = {}
        file.visititems(members.__setitem__)
        datasets = {name: one for name, one in members.items() if isinstance(one, h5py.Dataset)}
        if outside := [name for name, one in datasets.items() if one.external or one.is_virtual]:
            raise InputError(f"{outside[0]!r} is stored in another file. Copy it into this one.")
        if "openPMD" in file.attrs:
            return open_openpmd(members, request)
        if "_NCProperties" in file.attrs or any(one.is_scale for one in datasets.values()):
            return None
        plain = {
            name: one
            for name, one in datasets.items()
            if one.size
            and not name.startswith("#")
            and one.dtype.kind in ("iufcSV" if one.shape else "iuf")
        }
        check_unpacked_size(sum(one.nbytes for one in plain.values()))
        # MATLAB stores its arrays with the axes reversed.
        arrays = {
            name: np.transpose(one[()]) if "MATLAB_class" in one.attrs else one[...]
            for name, one in plain.items()
        }
        units = {
            name: text(one.attrs[key])
            for name, one in plain.items()
            for key in ("unit", "units")
            if key in one.attrs
        }
    return open_arrays("an HDF5 file", arrays, request, units)
