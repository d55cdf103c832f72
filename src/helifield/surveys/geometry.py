"""Named columns -> a survey in cylindrical form, with notes on what its points cover."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import COMPONENTS, Array, to_cartesian, to_cylindrical
from helifield.errors import InputError
from helifield.surveys.dataset import columns as stack_columns
from helifield.surveys.dataset import survey_dataset
from helifield.surveys.labels import READINGS
from helifield.surveys.rows import Columns, some_lines

TURN = 2 * np.pi
PLANE_THICKNESS = 0.005  # of the largest radius: room for the jitter of a measured plane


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
    columns, notes = _drop_missing(table)
    columns, repeats = _drop_full_turns(columns)
    points, assumed = positions(columns)
    notes += repeats + assumed

    if "r" in columns:
        r, theta = np.abs(columns["r"]), columns.get("theta", np.zeros(len(points)))
        notes += _doubt_angles(theta)
        theta = theta + np.pi * (columns["r"] < 0)
    else:
        r, theta, _ = to_cylindrical(points)
    theta = _wrap(theta)

    cartesian = bool({"Bx", "By"} & columns.keys())
    names = ("Bx", "By", "Bz") if cartesian else COMPONENTS
    absent = np.full(len(r), np.nan)
    field = np.stack([columns.get(name, absent) for name in names], axis=-1)
    sigma = None
    if any(name.startswith("sigma") for name in columns):
        sigma = np.stack([_sigma_of(name, columns, absent) for name in names], axis=-1)
    if cartesian:
        lone = np.isfinite(field[:, :2]).any(axis=1)
        field[:, :2] = _turned(field, theta, power=1)
        if sigma is not None:
            sigma[:, :2] = np.sqrt(_turned(sigma, theta, power=2))
        if lost := (lone & np.isnan(field[:, :2]).all(axis=1)).sum():
            notes.append(f"Left out Bx or By for lack of the other, in {lost:,} of the rows.")
    elif "r" in columns and (columns["r"] < 0).any():
        notes.append(_mirror_negative_radii(columns["r"], columns["z"], field))

    survey = survey_dataset(r, theta, columns["z"], field, sigma, columns.get("probe"))
    if "line" in columns:
        survey["line"] = ("point", columns["line"], {"units": "1"})
    survey = survey.isel(point=np.isfinite(field).any(axis=1))
    if not survey.sizes["point"]:
        raise InputError("no row has both Bx and By, or Bz. Give a table that has.")
    keeps_direction = cartesian or not {"r", "Br", "Btheta"} & columns.keys()
    survey.attrs["probe_frame"] = "cartesian" if keeps_direction else "cylindrical"
    return survey, [f"Rows used: {survey.sizes['point']:,} of {total:,}.", *notes]


def describe_coverage(survey: xr.Dataset) -> tuple[bool, list[str]]:
    """Whether the survey must be taken as axisymmetric, and notes on its extent and its gaps."""
    r, theta, z = (survey[name].values for name in ("r", "theta", "z"))
    field = stack_columns(survey)
    largest = np.nanmax(np.abs(field), initial=0)
    notes = [
        f"Extent: r from {r.min():.6g} to {r.max():.6g} m, z from {z.min():.6g} to {z.max():.6g} "
        f"m; largest reading {largest:.6g} T."
    ]
    if "probe" in survey:
        names = pd.unique(survey["probe"].values)
        more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
        notes.append(f"Probes: {', '.join(names[:12])}{more}.")

    # The plane through the axis that lies closest to the points; a half-plane is part of one.
    plane = np.angle(np.sum(r**2 * np.exp(2j * theta))) / 2
    flat = bool(np.abs(r * np.sin(theta - plane)).max() <= PLANE_THICKNESS * r.max())
    if r.max() == 0:
        notes.append("All points lie on the axis, so the field is taken as axisymmetric.")
    elif flat:
        notes.append(
            "All points lie in one plane through the axis, so the field is taken as axisymmetric."
        )
    elif r.min() > r.max() / 4 and abs(np.exp(1j * theta).mean()) > 0.95:
        notes.append(
            "All points lie far to one side of the z axis, which is taken as the magnet's. If the "
            "magnet's axis is elsewhere, shift the positions."
        )
    if np.isnan(field[:, :2]).all():
        notes.append("Only Bz was read, so a transverse field constant in z stays undetermined.")
    if np.isnan(field[:, 2]).all():
        notes.append("No Bz was read, so the uniform part of Bz stays undetermined.")
    if zeros := int((np.nan_to_num(field) == 0).all(axis=1).sum()):
        notes.append(
            f"The field is exactly zero in {zeros:,} of the rows, which are kept. If they only "
            "pad the map, restrict the region or write NaN there."
        )
    return flat, notes


def _sigma_of(name: str, columns: Columns, default: Array) -> Array:
    if name not in columns:
        return default
    return columns.get(f"sigma_{name}", columns.get("sigma", default))


def _cite(columns: Columns, rows: NDArray | np.bool_) -> str:
    return f" ({some_lines(columns['line'][rows])})" if "line" in columns else ""


def _drop_missing(table: Columns) -> tuple[Columns, list[str]]:
    columns, notes = dict(table), []
    names = [name for name in READINGS if name in columns]
    for name in names:
        sigma = _sigma_of(name, columns, np.ones_like(columns[name]))
        columns[name] = np.where(np.isnan(sigma), np.nan, columns[name])
        if (exact := (sigma == 0) & np.isfinite(columns[name])).any():
            raise InputError(
                f"the sigma of {name} is zero{_cite(columns, exact)}. Give positive sigmas, or "
                "skip their columns with - in --columns."
            )
    unplaced = np.isnan(positions(columns)[0]).any(axis=1)
    missing = np.stack([np.isnan(columns[name]) for name in names], axis=-1)
    keep = ~unplaced & ~missing.all(axis=1)
    if not keep.any():
        raise InputError(
            "no row has both a position and a reading. Check the columns; in a workbook, formulas "
            "must have been calculated and saved."
        )
    if unplaced.any():
        notes.append(
            f"Rows left out for a missing position: {unplaced.sum():,}{_cite(columns, unplaced)}."
        )
    if missing.any():
        where = _cite(columns, missing.any(axis=1))
        notes.append(f"Missing readings, left out: {missing.sum():,}{where}.")
    return {name: values[keep] for name, values in columns.items()}, notes


def _wrap(theta: Array) -> Array:
    """Into [0, 2 pi), with an angle that is a whole turn but for rounding at 0."""
    wrapped = np.mod(theta, TURN)
    return np.where(TURN - wrapped < 1e-9, 0.0, wrapped)


def _drop_full_turns(columns: Columns) -> tuple[Columns, list[str]]:
    """A row at 360 degrees that only copies the row at 0 would count one reading twice."""
    if "theta" not in columns:
        return columns, []
    turned = columns["theta"] - columns["theta"].min()
    first, last = turned < 1e-4, np.abs(turned - TURN) < 1e-4
    if not last.any():
        return columns, []
    rows = np.concatenate([np.flatnonzero(first), np.flatnonzero(last)])
    compared = {name: columns[name][rows] for name in columns.keys() - {"theta", "line"}}
    keep = np.ones(len(turned), dtype=bool)
    keep[rows] = ~(pd.DataFrame(compared).duplicated().to_numpy() & last[rows])
    note = (
        f"Both ends of a full turn are listed. Rows left out as copies: {(~keep).sum():,}; kept "
        f"as second readings: {(last & keep).sum():,}."
    )
    return {name: values[keep] for name, values in columns.items()}, [note]


def _doubt_angles(theta: Array) -> list[str]:
    span = np.ptp(theta)
    if span > 2 * TURN:
        return [f"The angles span {span / TURN:.3g} turns: check that they are not in degrees."]
    if 1 < np.degrees(span) <= TURN + 1e-3:
        return [
            f"The angles span only {np.degrees(span):.3g} degrees: check that they are not rad."
        ]
    return []


def _turned(vectors: Array, theta: Array, power: int) -> Array:
    """Radial and azimuthal parts (n, 2) of x and y parts: of values (1) or as variances (2).

    On the planes x = 0 and y = 0 each needs only one of the two, so the other may be missing.
    """
    cos, sin = np.cos(theta), np.sin(theta)
    rotation = np.array([[cos, sin], [-sin, cos]])
    parts = np.where(np.abs(rotation) < 1e-12, 0.0, (rotation * vectors[:, :2].T) ** power)
    return parts.sum(axis=1).T


def _mirror_negative_radii(r: Array, z: Array, field: Array) -> str:
    """Make Br and Btheta at r < 0 those of the point across the axis, in place.

    Along a diameter, Br usually points towards larger signed r and so is odd in r. Some files
    give the outward component, which is even; points on both sides tell the two apart.
    """
    from scipy.spatial import KDTree

    left, right = (np.flatnonzero(side & np.isfinite(field[:, 0])) for side in (r < 0, r > 0))
    note = f"Rows with r < 0 ({(r < 0).sum():,}) are taken to lie across the axis, with Br"
    if len(left) and len(right):
        places = np.stack([np.abs(r), z], axis=-1)
        _, nearest = KDTree(places[right]).query(places[left])
        # Less their means, which a probe's tilt or offset shifts alike on both sides.
        here, there = (v - v.mean() for v in (field[left, 0], field[right[nearest], 0]))
        if here @ there > 0.9 * np.linalg.norm(here) * np.linalg.norm(there):
            return f"{note} pointing outwards, since it is the same on both sides."
    field[r < 0, :2] *= -1
    return f"{note} pointing towards larger signed r."
