"""Leave out rows that are no readings: gaps, copies, padding and totals. Each gets a note."""

import numpy as np
import pandas as pd
import scipy

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import COMPONENTS, POSITIONS
from helifield.reading.notes import cite
from helifield.reading.raw import Columns
from helifield.surveys.dataset import READINGS

TURN = 2 * np.pi


def sigma_of(name: str, columns: Columns, default: Array) -> Array:
    if name not in columns:
        return default
    return columns.get(f"sigma_{name}", columns.get("sigma", default))


def drop_missing(table: Columns) -> tuple[Columns, list[str]]:
    columns, notes = dict(table), []
    names = [name for name in READINGS if name in columns]
    for name in names:
        sigma = sigma_of(name, columns, np.ones_like(columns[name]))
        columns[name] = np.where(np.isnan(sigma), np.nan, columns[name])
        if (exact := (sigma == 0) & np.isfinite(columns[name])).any():
            raise InputError(
                f"the sigma of {name} is zero{cite(columns, exact)}. Give positive sigmas, or "
                "skip their columns with - in --columns."
            )
    unplaced = np.any([np.isnan(columns[name]) for name in POSITIONS if name in columns], axis=0)
    missing = np.stack([np.isnan(columns[name]) for name in names], axis=-1)
    keep = ~unplaced & ~missing.all(axis=1)
    if not keep.any():
        raise InputError(
            "no row has both a position and a reading. Check the columns; in a workbook, formulas "
            "must have been calculated and saved."
        )
    if unplaced.any():
        notes.append(
            f"Rows left out for a missing position: {unplaced.sum():,}{cite(columns, unplaced)}."
        )
    if "B" in names and len(names) > 1:
        # A row need only hold one kind of reading.
        missing = missing[:, :-1] & (missing[:, -1] | ~missing[:, :-1].all(axis=1))[:, None]
    if missing.any():
        where = cite(columns, missing.any(axis=1))
        notes.append(f"Missing readings, left out: {missing.sum():,}{where}.")
    return _keep(columns, keep), notes


def drop_full_turns(columns: Columns) -> tuple[Columns, list[str]]:
    """A row at 360 degrees that only copies the row at 0 would count one reading twice."""
    if "theta" not in columns:
        return columns, []
    turned = columns["theta"] - columns["theta"].min()
    first, last = turned < 1e-4, np.abs(turned - TURN) < 1e-4
    if not last.any():
        return columns, []
    rows = np.concatenate([np.flatnonzero(first), np.flatnonzero(last)])
    compared = {name: columns[name][rows] for name in columns.keys() - {"theta", "line", "time"}}
    keep = np.ones(len(turned), dtype=bool)
    keep[rows] = ~(pd.DataFrame(compared).duplicated().to_numpy() & last[rows])
    note = (
        f"Both ends of a full turn are listed. Rows left out as copies: {(~keep).sum():,}; kept "
        f"as second readings: {(last & keep).sum():,}."
    )
    return _keep(columns, keep), [note]


def drop_total(columns: Columns) -> tuple[Columns, list[str]]:
    """Leave out a last row that holds the sums of the others, whatever it is called."""
    table = [columns[name] for name in (*POSITIONS, *COMPONENTS, "B") if name in columns]
    pairs = [(values[:-1], values[-1]) for values in table if np.isfinite(values[-1])]
    if len(columns["z"]) < 5 or len(pairs) < 2:
        return columns, []
    stands_out = False
    for others, last in pairs:
        largest = np.nanmax(np.abs(others), initial=0)
        # The sum was taken before the cells were rounded.
        if not abs(np.nansum(others) - last) <= 1e-3 * abs(last) + 0.02 * largest:
            return columns, []
        stands_out |= abs(last) > 2 * largest
    if not stands_out:
        return columns, []
    is_last = np.arange(len(columns["z"])) == len(columns["z"]) - 1
    note = f"The last row is left out, as the total of the others{cite(columns, is_last)}."
    return _keep(columns, ~is_last), [note]


def drop_padding(columns: Columns, points: Array) -> tuple[Columns, list[str]]:
    """Leave out rows of zeros, which fill a map where it has no value. A true null stays."""
    field = np.nan_to_num(np.stack([columns[name] for name in READINGS if name in columns], -1))
    zero = ~field.any(axis=1)
    if zero.all() or not zero.any():
        return columns, []
    # A true null, such as a quadrupole's axis, has readings on both sides that fall towards it.
    places, readings = points[~zero], field[~zero]
    tree = scipy.spatial.KDTree(places, balanced_tree=False, compact_nodes=False)
    nulls = np.zeros(zero.sum(), dtype=bool)
    for rank in (1, 3) if len(places) > 2 else ():  # the nearest may lie along the null
        distance, near = (found[:, 0] for found in tree.query(points[zero], [rank]))
        step = places[near] - points[zero]
        gap, opposite = tree.query(points[zero] - step)
        size = np.sum(readings[near] ** 2, axis=1)
        falls = np.sum(readings[tree.query(places[near] + step)[1]] * readings[near], axis=1)
        turns = np.sum(readings[opposite] * readings[near], axis=1) < 0
        # A map may also stop at its null, if that lies on a plane of symmetry.
        stops = np.abs(np.sum(points[zero] * step, axis=1)) < 1e-9 * distance**2
        nulls |= (gap < distance / 2) & (turns | (falls > 1.5 * size))
        nulls |= stops & (np.abs(falls - 2 * size) < 0.2 * size)
    padding = zero.copy()
    padding[zero] = ~nulls
    note = (
        f"Rows of zeros left out as padding or dropouts: {padding.sum():,}{cite(columns, padding)}."
    )
    return _keep(columns, ~padding), [note] if padding.any() else []


def _keep(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}
