"""The surveys of several files, such as one for each pass, as one survey."""

import json
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.reading.notes import WARNING
from helifield.reading.tables.times import STATE_ORDER
from helifield.surveys.dataset import assemble

YEAR = 3e7  # s; a clock that shows less was started for the survey


def join_surveys(parts: Sequence[xr.Dataset]) -> tuple[xr.Dataset, list[str]]:
    """Join surveys that each have the attributes `source` and `files`."""
    files: list[str] = []
    tables, notes = [], []
    for part in parts:
        table = {str(name): values.values for name, values in part.variables.items()}
        table["file"] = len(files) + table.get("file", np.zeros(part.sizes["point"], np.int32))
        files += json.loads(part.attrs["files"])
        tables.append(table)
    names = {name for table in tables for name in table}
    unweighted = [part.attrs["source"] for part in parts if "sigma_Bz" not in part]
    if unweighted and "sigma_Bz" in names:
        names = {name for name in names if not name.startswith("sigma")}
        notes.append(f"{WARNING}No sigmas are used, because {unweighted[0]} has none.")
    times = [table["time"] for table in tables if np.isfinite(table.get("time", np.nan)).any()]
    # An order of day and month that does not matter within a file may matter between files.
    starts = [part.attrs.get("starts", []) for part in parts if "time" in part]
    if len({tuple(np.diff(start).round()) for start in starts}) > 1:
        names.remove("time")
        unsure = next(part.attrs["source"] for part in parts if part.attrs.get("starts"))
        notes.append(
            f"The time is ignored: the dates in {unsure} may have the day or the month first, "
            f"which changes the time between the files. {STATE_ORDER}"
        )
    elif _restart(times):
        for before, after in pairwise(times):
            after += np.nanmax(before) - np.nanmin(after)
        notes.append("The clock starts again in each file, so the files follow on as listed.")

    def column(name: str, part: xr.Dataset, table: dict[str, np.ndarray]) -> np.ndarray:
        absent = {"probe": part.attrs["source"], "line": 0}.get(name, np.nan)
        return table[name] if name in table else np.full(part.sizes["point"], absent)

    survey = assemble(
        {
            name: np.concatenate([column(name, *pair) for pair in zip(parts, tables, strict=True)])
            for name in names
        }
    )
    survey.attrs.update(
        axisymmetric=min(int(part.attrs["axisymmetric"]) for part in parts),
        probe_frame=max(parts, key=lambda part: part.sizes["point"]).attrs["probe_frame"],
        source=", ".join(part.attrs["source"] for part in parts),
        files=json.dumps(files),
    )
    if (copies := max(part.attrs.get("copies", 1) for part in parts)) > 1:
        survey.attrs["copies"] = copies
    if advice := [part.attrs["where"] for part in parts if "where" in part.attrs]:
        survey.attrs["where"] = advice[0]
    if len(options := {part.attrs.get("columns") for part in parts}) == 1 and None not in options:
        survey.attrs["columns"] = options.pop()
    return survey, [f"Joined {len(parts)} files: {survey.sizes['point']:,} rows.", *notes]


def _restart(times: Sequence[Array]) -> bool:
    """Whether the times overlap although they are no dates."""
    spans = sorted((np.nanmin(time), np.nanmax(time)) for time in times)
    return any(start < end < YEAR for (_, end), (start, _) in pairwise(spans))
