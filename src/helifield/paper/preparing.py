"""Prepare the map that a design or a source names: read it, mirror it, and fit it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import xarray as xr

from helifield.errors import InputError
from helifield.fitting.fit import prepare_map
from helifield.fitting.inputs.options import Limits
from helifield.posterior.posterior import Posterior
from helifield.posterior.storage import read_members
from helifield.reading.assembly.coverage import mirror_planes
from helifield.reading.limits import check_row_count
from helifield.reading.options import READING_KEYS
from helifield.reading.survey import read_survey
from helifield.surveys.symmetry import mirrored


def prepared_map(description: Mapping[str, Any]) -> Posterior:
    """The model in the file under `map`, or that of the map there. It is not yet placed."""
    file = description["map"]
    reading = {key: description[key] for key in READING_KEYS if key in description}
    limits = Limits.of(*map(description.get, Limits._fields))
    if _holds_model(file):
        if reading or limits != Limits():
            raise InputError(
                f"{file}: this is a saved model, which is in SI units and has its region. Remove "
                "the options for reading it, and its limits."
            )
        return Posterior(**read_members(os.path.expanduser(file)))

    field_map = read_survey(file, **reading)
    if "mirror" not in reading:
        field_map = _whole(field_map)
    return prepare_map(field_map, limits)


def _holds_model(file: Any) -> bool:
    if not isinstance(file, str | os.PathLike):
        return False
    # An absolute path, so that the netCDF library never takes the name for a URL.
    path = os.path.abspath(os.path.expanduser(file))
    with (
        suppress(OSError, RuntimeError, ValueError),
        xr.open_dataset(path, engine="netcdf4", create_default_indexes=False) as stored,
    ):
        return "helifield_version" in stored.attrs and stored.attrs.get("kind") == "model"
    return False


def _whole(field_map: xr.Dataset) -> xr.Dataset:
    """A map with its mirror images, in the planes where it ends and its field shows a symmetry."""
    try:
        kinds = mirror_planes(field_map, {})
    except InputError:  # There is no such plane.
        return field_map
    check_row_count(field_map.sizes["point"] * 2 ** len(kinds))
    return mirrored(field_map, kinds)
