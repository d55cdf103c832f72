"""Named columns -> a survey in cylindrical form."""

import numpy as np
import scipy
import xarray as xr

from helifield.coordinates import Array, to_cartesian, to_cylindrical
from helifield.reading.assembly.cleaning import (
    TURN,
    drop_full_turns,
    drop_missing,
    drop_padding,
    sigma_of,
)
from helifield.reading.notes import WARNING
from helifield.reading.raw import Columns
from helifield.surveys.dataset import READINGS, assemble, transverse_readings

WHOLE_TURN_ROUNDING = 1e-9  # rad
WRITTEN_TURN_ROUNDING = 1e-3  # allows for 2 pi written with a few digits
# Br on the two sides of the axis is the same if it correlates so well. An odd Br gives about -1.
MIN_EVEN_CORRELATION = 0.9


def positions(columns: Columns) -> tuple[Array, list[str]]:
    """Cartesian positions (n, 3) in m, and a note on any coordinate that was taken as zero."""
    z = columns["z"]
    zero = np.zeros_like(z)
    if "r" in columns:
        points = to_cartesian(columns["r"], columns.get("theta", zero), z)
        absent = {"theta"} - columns.keys()
    else:
        points = np.stack([columns.get("x", zero), columns.get("y", zero), z], axis=-1)
        absent = {"x", "y"} - columns.keys()
    if not absent:
        return points, []
    return points, [f"No column gives {' or '.join(sorted(absent))}, so it is taken as 0."]


def build_survey(table: Columns) -> tuple[xr.Dataset, list[str]]:
    """The survey of a table's usable rows, and notes on all that was left out or changed."""
    columns, missing_notes = drop_missing(table)
    columns, turn_notes = drop_full_turns(columns)
    columns, padding_notes = drop_padding(columns, positions(columns)[0])
    points, position_notes = positions(columns)
    r, theta, angle_notes = _radius_and_angle(columns, points)
    variables, reading_notes = _cylindrical_readings(columns, theta)

    survey = assemble({"r": r, "theta": theta, "z": columns["z"], **variables})
    survey.attrs["probe_frame"] = _probe_frame(columns)
    survey.attrs["axisymmetric"] = int(_is_axisymmetric(columns))
    return survey, [
        f"Rows used: {len(r):,} of {len(table['z']):,}.",
        *missing_notes,
        *turn_notes,
        *padding_notes,
        *position_notes,
        *angle_notes,
        *reading_notes,
    ]


def _radius_and_angle(columns: Columns, points: Array) -> tuple[Array, Array, list[str]]:
    """r >= 0 (m) and theta in [0, 2 pi), with notes. A negative radius lies across the axis."""
    if "r" not in columns:
        r, theta, _ = to_cylindrical(points)
        return r, _wrap(theta), []
    signed_r = columns["r"]
    listed_theta = columns.get("theta", np.zeros(len(points)))
    theta = listed_theta + np.where(signed_r < 0, np.pi, 0.0)
    return np.abs(signed_r), _wrap(theta), _check_angle_unit(listed_theta)


def _cylindrical_readings(columns: Columns, theta: Array) -> tuple[Columns, list[str]]:
    """The survey's variables other than the position, with notes."""
    absent = np.full(len(theta), np.nan)
    carried = (*READINGS, "time", "probe", "line")
    variables = {name: columns[name] for name in carried if name in columns}
    has_sigmas = any(name.startswith("sigma") for name in columns)
    if has_sigmas:
        for name in variables.keys() & set(READINGS):
            variables[f"sigma_{name}"] = sigma_of(name, columns, absent)

    def pop_pair(first: str, second: str) -> Array:
        return np.stack([variables.pop(first, absent), variables.pop(second, absent)], axis=-1)

    notes = []
    if _has_any(columns, "Bx", "By"):
        field = pop_pair("Bx", "By")
        sigma = pop_pair("sigma_Bx", "sigma_By") if has_sigmas else None
        variables |= transverse_readings(theta, field, sigma)
    elif "r" in columns and (columns["r"] < 0).any():
        field = np.stack([columns.get(name, absent) for name in ("Br", "Btheta")], axis=-1)
        notes.append(_mirror_negative_radii(columns["r"], columns["z"], field))
        variables["Br"], variables["Btheta"] = field.T
    return variables, notes


def _probe_frame(columns: Columns) -> str:
    """A probe is taken to turn with an arm if the table is in cylindrical terms."""
    if _has_any(columns, "r", "Br", "Btheta") and not _has_any(columns, "Bx", "By"):
        return "cylindrical"
    return "cartesian"


def _is_axisymmetric(columns: Columns) -> bool:
    """Only a table without an angle, in positions or in components, says so itself."""
    has_angle = _has_any(columns, "x", "y", "theta", "Bx", "By")
    return not has_angle and _has_any(columns, "r", "Bz")


def _has_any(columns: Columns, *names: str) -> bool:
    return any(name in columns for name in names)


def _wrap(theta: Array) -> Array:
    """Into [0, 2 pi), with an angle that is a whole turn but for rounding at 0."""
    wrapped = np.mod(theta, TURN)
    return np.where(TURN - wrapped < WHOLE_TURN_ROUNDING, 0.0, wrapped)


def _check_angle_unit(theta: Array) -> list[str]:
    """A note if the span of the angles suggests that degrees and radians were confused."""
    span = np.ptp(theta)
    if span > 2 * TURN:
        turns = f"{span / TURN:.3g} turns"
        return [f"{WARNING}The angles span {turns}: check that they are not in degrees."]
    degrees = np.degrees(span)
    if 1 < degrees <= TURN + WRITTEN_TURN_ROUNDING:
        return [f"The angles span only {degrees:.3g} degrees: check that they are not rad."]
    return []


def _mirror_negative_radii(r: Array, z: Array, field: Array) -> str:
    """Make Br and Btheta (n, 2) at r < 0 those of the point across the axis, in place.

    Along a diameter, Br usually points towards larger signed r and so is odd in r. Some files
    give the outward component, which is even; points on both sides tell the two apart.
    Returns a note.
    """
    across = r < 0
    note = f"Rows with r < 0 ({across.sum():,}) are taken to lie across the axis, with Br"
    if _is_even_in_r(field[:, 0], r, z):
        return f"{note} pointing outwards, since it is the same on both sides."
    field[across] *= -1
    return f"{note} pointing towards larger signed r."


def _is_even_in_r(values: Array, r: Array, z: Array) -> bool:
    """Whether the values at r < 0 follow those nearest to their mirror images."""
    is_read = np.isfinite(values)
    left = np.flatnonzero((r < 0) & is_read)
    right = np.flatnonzero((r > 0) & is_read)
    if not len(left) or not len(right):
        return False
    places = np.stack([np.abs(r), z], axis=-1)
    _, nearest = scipy.spatial.KDTree(places[right]).query(places[left])
    here = values[left]
    there = values[right[nearest]]
    # Less their means, which a probe's tilt or offset shifts alike on both sides.
    here = here - here.mean()
    there = there - there.mean()
    return bool(here @ there > MIN_EVEN_CORRELATION * np.linalg.norm(here) * np.linalg.norm(there))
