"""Atomic writes, tables that are safe to open, and netCDF files that say what made them."""

import json
import os
import re
import secrets
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from helifield.errors import InputError
from helifield.long_names import long_name
from helifield.version import __version__

# The format version of each kind of file. Kinds that are not listed are at version 1.
FORMAT_VERSIONS = {"model": 4, "survey": 2, "residuals": 2}
GIB = 2**30  # bytes
MAX_UNPACKED_BYTES = 4 * GIB  # so that a small compressed file cannot fill the memory
SCRATCH_NAME_BYTES = 6  # random ones, so that jobs which write to one folder do not collide

PathLike = str | os.PathLike[str]

# Locks fail on many shared file systems, and files that appear by renaming need none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

# What a spreadsheet takes for a formula; a signed number is none. Text that already has
# apostrophes before such a start gets one more, so that reading can take one off.
_FORMULA = re.compile(r"(?![+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\Z)'*[=+\-@\t\r]")

_scratch_files: set[Path] = set()


def _remove_scratch_and_stop(number: int, frame: Any) -> None:
    """A signal handler: remove the unfinished files, and then stop as the signal would have."""
    for scratch in list(_scratch_files):
        scratch.unlink(missing_ok=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _unhandled_stop_signals() -> list[signal.Signals]:
    """The signals that would stop Python without unwinding, and that this thread may catch."""
    if threading.current_thread() is not threading.main_thread():
        return []
    # By name, since Windows has no SIGHUP.
    stops = [stop for stop in signal.Signals if stop.name in ("SIGTERM", "SIGHUP")]
    return [stop for stop in stops if signal.getsignal(stop) == signal.SIG_DFL]


@contextmanager
def _removed_afterwards(scratch: Path) -> Iterator[None]:
    """Remove a file when the block ends, even if `kill`, a batch system or a logout ends it.

    Those signals stop Python without unwinding. A handler of the program's own is left in place.
    """
    caught = _unhandled_stop_signals()
    _scratch_files.add(scratch)
    try:
        for stop in caught:
            signal.signal(stop, _remove_scratch_and_stop)
        yield
    finally:
        try:
            scratch.unlink(missing_ok=True)
        finally:
            _scratch_files.discard(scratch)
            for stop in caught:
                signal.signal(stop, signal.SIG_DFL)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which replaces `path` only once the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: this is a folder or a device. Give a file's name.")
    scratch = target.with_name(f".partial-{secrets.token_hex(SCRATCH_NAME_BYTES)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _removed_afterwards(scratch):
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
    except (OSError, RuntimeError) as error:
        # netCDF4 and h5py report a failed write as a plain RuntimeError. Its subclasses are bugs.
        if isinstance(error, RuntimeError) and type(error) is not RuntimeError:
            raise
        raise InputError(
            f"{path}: cannot write here ({_reason(error)}). "
            "Choose a folder that is writable and has room."
        ) from None


def _reason(error: Exception) -> str:
    """The system's words for a failure, which HDF5 buries in a long account of its own."""
    if number := re.search(r"errno = (\d+)", str(error)):
        return os.strerror(int(number[1]))
    return getattr(error, "strerror", None) or str(error)


def write_csv(table: pd.DataFrame, path: PathLike, float_format: str = "%.7g") -> None:
    """Write a table atomically, with an apostrophe before text that would run as a formula."""
    table = _with_cells(table, _guarded)
    # Python quotes a cell for a carriage return only if lines end in one.
    cells = [*table.columns, *table.to_numpy().flat]
    has_return = any("\r" in str(cell) for cell in cells)
    ending = "\r\n" if has_return else "\n"
    with atomic_path(path) as scratch:
        table.to_csv(scratch, index=False, float_format=float_format, lineterminator=ending)


def read_csv(path: PathLike, texts: Iterable[str] = ()) -> pd.DataFrame:
    """Read a table of `write_csv`. The columns `texts` stay text, even "NA" and "1"."""
    dtypes = dict.fromkeys(texts, str)
    table = pd.read_csv(path, dtype=dtypes, keep_default_na=False, na_values=[""])
    return _with_cells(table, _unguarded)


def _guarded(cell: Any) -> Any:
    """The cell, with an apostrophe before it if a spreadsheet would run it as a formula."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell)
    return f"'{cell}" if is_formula else cell


def _unguarded(cell: Any) -> Any:
    """The cell, without the apostrophe that `_guarded` gave it."""
    is_guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell[1:])
    return cell[1:] if is_guarded else cell


def _with_cells(table: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """The table with each heading changed, and each cell of the columns that may hold text."""
    columns = {}
    for name, column in table.items():
        may_hold_text = column.dtype.kind == "O"
        columns[change(name)] = column.map(change) if may_hold_text else column
    return pd.DataFrame(columns)


def save_dataset(
    dataset: xr.Dataset, path: PathLike, kind: str, parameters: Mapping[str, Any] | None = None
) -> None:
    """Write netCDF atomically, stamped with its `kind` and the `parameters` that made it.

    Every variable needs `units`. One that has no `long_name` gets it from `long_names.py`.
    """
    unitless = [name for name, values in dataset.variables.items() if "units" not in values.attrs]
    if unitless:
        raise ValueError(f"Variables without units: {unitless}")
    stamped = dataset.drop_encoding().assign_attrs(
        kind=kind, format_version=FORMAT_VERSIONS.get(kind, 1), helifield_version=__version__
    )
    for name, variable in stamped.variables.items():
        variable.attrs = {"long_name": long_name(str(name), kind), **variable.attrs}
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
        # A file of another name may be someone's only copy of a survey.
        again = ", or delete the file and make it again" if file.suffix == ".nc" else ""
        raise InputError(
            f"{path}: not a whole netCDF file ({reason}). It is truncated or of another format: "
            f"check the path{again}."
        ) from None


def _check_stamp(dataset: xr.Dataset, path: PathLike, kinds: tuple[str, ...]) -> None:
    """Refuse a file that is not helifield's, is too new or too large, or is not of the `kinds`."""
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
            f"{path}: unpacks to {dataset.nbytes / GIB:.1f} GiB; the limit is "
            f"{MAX_UNPACKED_BYTES / GIB:.0f} GiB. Split or thin the data."
        )
