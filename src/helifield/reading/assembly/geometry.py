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


def positions(columns: Columns) -> tuple[Array, list[str]]:
    """Cartesian positions (n, 3), and a note on any coordinate that was taken as zero."""
    z = columns["z"]
    zero = np.zeros_like(z)
    if "r" in columns:
        points = to_cartesian(columns["r"], columns.get("theta", zero), z)
        absent = {"theta"} - columns.keys()
    else:
        points = np.stack([columns.get("x", zero), columns.get("y", zero), z], axis=-1)
        absent = {"x", "y"} - columns.keys()
    notes = [f"No column gives {' or '.join(sorted(absent))}, so it is taken as 0."]
    return points, notes if absent else []


def build_survey(table: Columns) -> tuple[xr.Dataset, list[str]]:
    """The survey of a table's usable rows, and notes on all that was left out or changed."""
    total = len(table["z"])
    columns, notes = drop_missing(table)
    columns, repeats = drop_full_turns(columns)
    columns, padding = drop_padding(columns, positions(columns)[0])
    points, assumed = positions(columns)
    notes += repeats + padding + assumed

    if "r" in columns:
        r, theta = np.abs(columns["r"]), columns.get("theta", np.zeros(len(points)))
        notes += _doubt_angles(theta)
        theta = theta + np.pi * (columns["r"] < 0)
    else:
        r, theta, _ = to_cylindrical(points)
    theta = _wrap(theta)

    absent = np.full(len(r), np.nan)
    variables = {
        name: columns[name] for name in (*READINGS, "time", "probe", "line") if name in columns
    }
    has_sigmas = any(name.startswith("sigma") for name in columns)
    if has_sigmas:
        read = variables.keys() & set(READINGS)
        variables |= {f"sigma_{name}": sigma_of(name, columns, absent) for name in read}
    cartesian = bool({"Bx", "By"} & columns.keys())
    if cartesian:
        field, sigma = (
            np.stack([variables.pop(prefix + name, absent) for name in ("Bx", "By")], axis=-1)
            for prefix in ("", "sigma_")
        )
        variables |= transverse_readings(theta, field, sigma if has_sigmas else None)
    elif "r" in columns and (columns["r"] < 0).any():
        field = np.stack([columns.get(name, absent) for name in ("Br", "Btheta")], axis=-1)
        notes.append(_mirror_negative_radii(columns["r"], columns["z"], field))
        variables["Br"], variables["Btheta"] = field.T

    survey = assemble({"r": r, "theta": theta, "z": columns["z"], **variables})
    keeps_direction = cartesian or not {"r", "Br", "Btheta"} & columns.keys()
    survey.attrs["probe_frame"] = "cartesian" if keeps_direction else "cylindrical"
    # Only a table without an angle, in positions or in components, says so itself.
    says_so = not {"x", "y", "theta", "Bx", "By"} & columns.keys()
    survey.attrs["axisymmetric"] = int(says_so and bool({"r", "Bz"} & columns.keys()))
    return survey, [f"Rows used: {len(r):,} of {total:,}.", *notes]


def _wrap(theta: Array) -> Array:
    """Into [0, 2 pi), with an angle that is a whole turn but for rounding at 0."""
    wrapped = np.mod(theta, TURN)
    return np.where(TURN - wrapped < 1e-9, 0.0, wrapped)


def _doubt_angles(theta: Array) -> list[str]:
    span = np.ptp(theta)
    if span > 2 * TURN:
        turns = f"{span / TURN:.3g} turns"
        return [f"{WARNING}The angles span {turns}: check that they are not in degrees."]
    if 1 < np.degrees(span) <= TURN + 1e-3:
        return [
            f"The angles span only {np.degrees(span):.3g} degrees: check that they are not rad."
        ]
    return []


def _mirror_negative_radii(r: Array, z: Array, field: Array) -> str:
    """Make Br and Btheta at r < 0 those of the point across the axis, in place.

    Along a diameter, Br usually points towards larger signed r and so is odd in r. Some files
    give the outward component, which is even; points on both sides tell the two apart.
    """
    left, right = (np.flatnonzero(side & np.isfinite(field[:, 0])) for side in (r < 0, r > 0))
    note = f"Rows with r < 0 ({(r < 0).sum():,}) are taken to lie across the axis, with Br"
    if len(left) and len(right):
        places = np.stack([np.abs(r), z], axis=-1)
        _, nearest = scipy.spatial.KDTree(places[right]).query(places[left])
        # Less their means, which a probe's tilt or offset shifts alike on both sides.
        here, there = (v - v.mean() for v in (field[left, 0], field[right[nearest], 0]))
        if here @ there > 0.9 * np.linalg.norm(here) * np.linalg.norm(there):
            return f"{note} pointing outwards, since it is the same on both sides."
    field[r < 0, :2] *= -1
    return f"{note} pointing towards larger signed r."
