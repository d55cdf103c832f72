"""Atomic writes, and netCDF files that say what they hold and what made them."""

import json
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from helifield.errors import InputError
from helifield.version import __version__

# The format version of each kind of file. Kinds that are not listed are at version 1.
FORMAT_VERSIONS = {"model": 2, "survey": 2, "residuals": 2}
MAX_UNPACKED_BYTES = 4 * 2**30

PathLike = str | os.PathLike[str]

# Locks fail on many shared file systems, and files that appear by renaming need none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces `path` only once the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: this is a folder or a device. Give a file's name.")
    scratch = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write here ({error.strerror or error}). "
            "Choose a folder that is writable and has room."
        ) from None


def save_dataset(
    dataset: xr.Dataset, path: PathLike, kind: str, parameters: Mapping[str, Any] | None = None
) -> None:
    """Write netCDF atomically, stamped with its `kind` and the `parameters` that made it."""
    unitless = [name for name, values in dataset.variables.items() if "units" not in values.attrs]
    if unitless:
        raise ValueError(f"Variables without units: {unitless}")
    stamped = dataset.drop_encoding().assign_attrs(
        kind=kind, format_version=FORMAT_VERSIONS.get(kind, 1), helifield_version=__version__
    )
    if parameters is not None or "parameters" not in stamped.attrs:
        stamped.attrs["parameters"] = json.dumps(parameters or {}, sort_keys=True)
    with atomic_path(path) as scratch:
        stamped.to_netcdf(scratch, engine="netcdf4")


def load_dataset(path: PathLike, *kinds: str) -> xr.Dataset:
    """Read into memory a file of `save_dataset`, of one of `kinds` if any is named."""
    # An absolute path, so that the netCDF library never takes the name for a URL.
    file = Path(path).absolute()
    if not file.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with xr.open_dataset(file, engine="netcdf4", decode_times=False) as dataset:
            _check_stamp(dataset, path, kinds)
            return dataset.load()
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: not a whole netCDF file ({reason}). It is truncated or of another format: "
            "check the path, or delete the file and make it again."
        ) from None


def _check_stamp(dataset: xr.Dataset, path: PathLike, kinds: tuple[str, ...]) -> None:
    wanted = " or ".join(kinds) or "result"
    attrs = dataset.attrs
    if not {"kind", "format_version", "helifield_version"} <= attrs.keys():
        raise InputError(
            f"{path}: this netCDF file was not written by helifield. Give a helifield {wanted}."
        )
    newest = FORMAT_VERSIONS.get(str(attrs["kind"]), 1)
    if int(attrs["format_version"]) > newest:
        raise InputError(
            f"{path}: format version {attrs['format_version']} is newer than this helifield "
            f"reads ({newest}). Upgrade to helifield {attrs['helifield_version']}."
        )
    if kinds and attrs["kind"] not in kinds:
        raise InputError(f"{path}: this file holds a {attrs['kind']}. Give a {wanted}.")
    if dataset.nbytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to {dataset.nbytes / 2**30:.1f} GiB; the limit is "
            f"{MAX_UNPACKED_BYTES / 2**30:.0f} GiB. Split or thin the data."
        )
