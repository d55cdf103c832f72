"""The surveys of several files, such as one for each pass, as one survey."""

import json
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.reading.notes import WARNING
from helifield.reading.raw import Columns
from helifield.reading.tables.times import STATE_ORDER
from helifield.surveys.dataset import assemble

YEAR = 3e7  # s; a clock that shows less was started for the survey


def join_surveys(parts: Sequence[xr.Dataset]) -> tuple[xr.Dataset, list[str]]:
    """Join surveys that each have the attributes `source` and `files`. Returns notes too."""
    files: list[str] = []
    tables = []
    for part in parts:
        tables.append(_as_columns(part, first_file=len(files)))
        files += json.loads(part.attrs["files"])
    names = {name for table in tables for name in table}
    notes = _reconcile_sigmas(parts, names)
    notes += _reconcile_times(parts, tables, names)

    variables = {}
    for name in names:
        pieces = [
            table[name] if name in table else _filler(name, part)
            for part, table in zip(parts, tables, strict=True)
        ]
        variables[name] = np.concatenate(pieces)
    survey = assemble(variables)
    survey.attrs.update(_joint_attributes(parts, files))
    return survey, [f"Joined {len(parts)} files: {survey.sizes['point']:,} rows.", *notes]


def _as_columns(part: xr.Dataset, first_file: int) -> Columns:
    """A survey's variables, with its files numbered from `first_file`."""
    table = {str(name): variable.values for name, variable in part.variables.items()}
    own_numbers = table.get("file", np.zeros(part.sizes["point"], np.int32))
    table["file"] = first_file + own_numbers
    return table


def _filler(name: str, part: xr.Dataset) -> NDArray:
    """A column for a survey that lacks it. Its probe is named after its file."""
    fillers = {"probe": part.attrs["source"], "line": 0}
    return np.full(part.sizes["point"], fillers.get(name, np.nan))


def _reconcile_sigmas(parts: Sequence[xr.Dataset], names: set[str]) -> list[str]:
    """Remove the sigmas from `names` unless every survey has them. Returns notes."""
    unweighted = [part.attrs["source"] for part in parts if "sigma_Bz" not in part]
    if not unweighted or "sigma_Bz" not in names:
        return []
    names -= {name for name in names if name.startswith("sigma")}
    return [f"{WARNING}No sigmas are used, because {unweighted[0]} has none."]


def _reconcile_times(
    parts: Sequence[xr.Dataset], tables: Sequence[Columns], names: set[str]
) -> list[str]:
    """Put the tables' times on one clock in place, or remove the time from `names`."""
    # An order of day and month that does not matter within a file may matter between files.
    starts = [part.attrs.get("starts", []) for part in parts if "time" in part]
    shifts_between_orders = {tuple(np.diff(start).round()) for start in starts}
    if len(shifts_between_orders) > 1:
        names.remove("time")
        unsure = next(part.attrs["source"] for part in parts if part.attrs.get("starts"))
        return [
            f"The time is ignored: the dates in {unsure} may have the day or the month first, "
            f"which changes the time between the files. {STATE_ORDER}"
        ]
    times = [table["time"] for table in tables if "time" in table]
    times = [time for time in times if np.isfinite(time).any()]
    if not _clock_restarts(times):
        return []
    for before, after in pairwise(times):
        after += np.nanmax(before) - np.nanmin(after)
    return ["The clock starts again in each file, so the files follow on as listed."]


def _clock_restarts(times: Sequence[Array]) -> bool:
    """Whether the times overlap although they are no dates."""
    spans = sorted((np.nanmin(time), np.nanmax(time)) for time in times)
    return any(start < end < YEAR for (_, end), (start, _) in pairwise(spans))


def _joint_attributes(parts: Sequence[xr.Dataset], files: list[str]) -> dict[str, object]:
    largest = max(parts, key=lambda part: part.sizes["point"])
    attrs = {
        "axisymmetric": min(int(part.attrs["axisymmetric"]) for part in parts),
        "probe_frame": largest.attrs["probe_frame"],
        "source": ", ".join(part.attrs["source"] for part in parts),
        "files": json.dumps(files),
    }
    # A join is axisymmetric only if all its files are, so those that are must be noted.
    is_round = [
        part.attrs["axisymmetric"] for part in parts for _ in json.loads(part.attrs["files"])
    ]
    if any(is_round):
        attrs["round_files"] = json.dumps(np.flatnonzero(is_round).tolist())
    copies = max(part.attrs.get("copies", 1) for part in parts)
    if copies > 1:
        attrs["copies"] = copies
    advice = [part.attrs["where"] for part in parts if "where" in part.attrs]
    if advice:
        attrs["where"] = advice[0]
    options = {part.attrs.get("columns") for part in parts}
    if len(options) == 1 and None not in options:
        attrs["columns"] = options.pop()
    return attrs
