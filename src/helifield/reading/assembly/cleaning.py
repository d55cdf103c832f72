"""Leave out rows that are no readings: gaps, copies and padding. Each kind gets a note."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS
from helifield.reading.notes import cite
from helifield.reading.raw import Columns, keep_rows
from helifield.surveys.dataset import READINGS

TURN = 2 * np.pi
SAME_ANGLE = 1e-4  # rad; allows for a full turn that is written as 6.2832

# Near a true null the field grows linearly, so two steps away it is twice that at one step.
MIN_GROWTH = 1.5  # halfway between that and a field that stays level
GROWTH_TOLERANCE = 0.2  # about the ratio 2, where there are readings on one side only
PERPENDICULAR = 1e-9  # a relative dot product that is zero but for rounding
NEIGHBOUR_RANKS = (1, 3)  # The nearest reading may lie along the null, so try the third too.


def sigma_of(name: str, columns: Columns, default: Array) -> Array:
    """The sigma (n,) of a reading: its own column, or the shared one, or else `default`."""
    if name not in columns:
        return default
    return columns.get(f"sigma_{name}", columns.get("sigma", default))


def drop_missing(table: Columns) -> tuple[Columns, list[str]]:
    """Leave out the rows that lack a coordinate, or that have no reading."""
    names = [name for name in READINGS if name in table]
    columns = table | {name: _readings_with_sigma(name, table) for name in names}
    unplaced = np.any([np.isnan(columns[name]) for name in POSITIONS if name in columns], axis=0)
    missing = np.stack([np.isnan(columns[name]) for name in names], axis=-1)
    keep = ~unplaced & ~missing.all(axis=1)
    if not keep.any():
        raise InputError(
            "no row has both a position and a reading. Check the columns; in a workbook, formulas "
            "must have been calculated and saved."
        )
    notes = []
    if unplaced.any():
        notes.append(
            f"Rows left out for a missing position: {unplaced.sum():,}{cite(columns, unplaced)}."
        )
    if "B" in names and len(names) > 1:
        missing = _missing_components(missing)
    if missing.any():
        where = cite(columns, missing.any(axis=1))
        notes.append(f"Missing readings, left out: {missing.sum():,}{where}.")
    return keep_rows(columns, keep), notes


def _readings_with_sigma(name: str, columns: Columns) -> Array:
    """A column of readings, with NaN where its sigma is missing. A sigma of zero is refused."""
    sigma = sigma_of(name, columns, np.ones_like(columns[name]))
    readings = np.where(np.isnan(sigma), np.nan, columns[name])
    exact = (sigma == 0) & np.isfinite(readings)
    if exact.any():
        raise InputError(
            f"the sigma of {name} is zero{cite(columns, exact)}. Give positive sigmas, or "
            "skip their columns with - in --columns."
        )
    return readings


def _missing_components(missing: NDArray) -> NDArray:
    """The gaps worth a note, in a mask (n, k + 1) of k components and then the modulus.

    A row need only hold one kind of reading.
    """
    components = missing[:, :-1]
    has_modulus_alone = components.all(axis=1) & ~missing[:, -1]
    return components & ~has_modulus_alone[:, None]


def drop_full_turns(columns: Columns) -> tuple[Columns, list[str]]:
    """A row at 360 degrees that only copies the row at 0 would count one reading twice."""
    if "theta" not in columns:
        return columns, []
    turned = columns["theta"] - columns["theta"].min()
    at_start = turned < SAME_ANGLE
    at_end = np.abs(turned - TURN) < SAME_ANGLE
    if not at_end.any():
        return columns, []
    rows = np.concatenate([np.flatnonzero(at_start), np.flatnonzero(at_end)])
    compared = {name: columns[name][rows] for name in columns.keys() - {"theta", "line", "time"}}
    is_copy = np.zeros(len(turned), dtype=bool)
    is_copy[rows] = pd.DataFrame(compared).duplicated().to_numpy() & at_end[rows]
    keep = ~is_copy
    note = (
        f"Both ends of a full turn are listed. Rows left out as copies: {is_copy.sum():,}; kept "
        f"as second readings: {(at_end & keep).sum():,}."
    )
    return keep_rows(columns, keep), [note]


def drop_padding(columns: Columns, points: Array) -> tuple[Columns, list[str]]:
    """Leave out rows of zeros, which fill a map where it has no value. A true null stays."""
    readings = [columns[name] for name in READINGS if name in columns]
    field = np.nan_to_num(np.stack(readings, axis=-1))
    zero = ~field.any(axis=1)
    if zero.all() or not zero.any():
        return columns, []
    padding = zero.copy()
    padding[zero] = ~_are_true_nulls(points[zero], points[~zero], field[~zero])
    notes = []
    if padding.any():
        where = cite(columns, padding)
        notes.append(f"Rows of zeros left out as padding or dropouts: {padding.sum():,}{where}.")
    return keep_rows(columns, ~padding), notes


def _are_true_nulls(zeros: Array, points: Array, field: Array) -> NDArray:
    """Which of the places `zeros` (m, 3) are nulls of the `field` (n, k) read at `points` (n, 3).

    A true null, such as a quadrupole's axis, has readings on both sides that fall towards it.
    Take the step s from the zero to a reading nearby, and compare B(s) with B(-s) and B(2s).
    """
    nulls = np.zeros(len(zeros), dtype=bool)
    if len(points) < max(NEIGHBOUR_RANKS):
        return nulls
    tree = scipy.spatial.KDTree(points, balanced_tree=False, compact_nodes=False)
    for rank in NEIGHBOUR_RANKS:
        distance, near = (found[:, 0] for found in tree.query(zeros, [rank]))
        step = points[near] - zeros
        gap, opposite = tree.query(zeros - step)
        beyond = tree.query(points[near] + step)[1]
        near_squared = _dot(field[near], field[near])
        beyond_along_near = _dot(field[beyond], field[near])

        has_both_sides = gap < distance / 2
        reverses = _dot(field[opposite], field[near]) < 0
        grows = beyond_along_near > MIN_GROWTH * near_squared
        nulls |= has_both_sides & (reverses | grows)
        # A map may also stop at its null, if that lies on a plane of symmetry.
        on_plane = np.abs(_dot(zeros, step)) < PERPENDICULAR * distance**2
        doubles = np.abs(beyond_along_near - 2 * near_squared) < GROWTH_TOLERANCE * near_squared
        nulls |= on_plane & doubles
    return nulls


def _dot(first: Array, second: Array) -> Array:
    return np.sum(first * second, axis=1)
