"""Named columns -> a survey in cylindrical form, with notes on what its points cover."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import Array, to_cartesian, to_cylindrical
from helifield.errors import InputError
from helifield.surveys.dataset import READINGS, assemble, transverse_readings
from helifield.surveys.labels import COMPONENTS, MODULI
from helifield.surveys.rows import Columns, some_lines

TURN = 2 * np.pi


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
    columns, notes = _settle_modulus(table)
    columns, missing = _drop_missing(columns)
    columns, repeats = _drop_full_turns(columns)
    points, assumed = positions(columns)
    notes += missing + repeats + assumed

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
        variables |= {f"sigma_{name}": _sigma_of(name, columns, absent) for name in read}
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


def describe_coverage(survey: xr.Dataset) -> list[str]:
    """Notes on the survey's extent and its probes."""
    r, z = survey["r"].values, survey["z"].values
    field = np.stack([survey[name].values for name in READINGS if name in survey], axis=-1)
    largest = np.nanmax(np.abs(field), initial=0)
    notes = [
        f"Extent: r from {r.min():.6g} to {r.max():.6g} m, z from {z.min():.6g} to {z.max():.6g} "
        f"m; largest reading {largest:.6g} T."
    ]
    if "probe" in survey:
        names = pd.unique(survey["probe"].values)
        more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
        notes.append(f"Probes: {', '.join(names[:12])}{more}.")
    if zeros := int((np.nan_to_num(field) == 0).all(axis=1).sum()):
        notes.append(
            f"The field is exactly zero in {zeros:,} of the rows, which are kept. If they only "
            "pad the map, restrict the region or write NaN there."
        )
    return notes


def _settle_modulus(table: Columns) -> tuple[Columns, list[str]]:
    """Keep, as the column B, those values of a modulus that are readings in their own right."""
    name = next((name for name in MODULI if name in table), None)
    if name is None:
        return table, []
    columns = dict(table)
    modulus = columns.pop(name)
    parts = [columns[part] for part in COMPONENTS if part in columns]
    on_axis = not np.nan_to_num(positions(columns)[0][:, :2]).any()
    doubt = None
    if (modulus < 0).any():
        doubt = f"is negative{_cite(columns, modulus < 0)}, so it is not the modulus"
    elif name == "B" and on_axis:
        doubt = "may be Bz or |B| in a scan along the axis"
    if doubt and not parts:
        raise InputError(f"column B {doubt}. Say which it is with --columns, as in z,Bz or z,|B|.")
    if not parts:
        return columns | {"B": modulus}, []
    norm = np.sqrt(np.sum(np.square(parts), axis=0))
    both = np.isfinite(norm + modulus)
    gap = np.abs(norm - modulus)[both].max(initial=0) / (norm[both].max(initial=0) or 1)
    is_whole = len(parts) == 3 or {"Br", "Bz"} <= columns.keys()
    if name == "NMR" and is_whole and np.abs(norm - modulus)[both].sum() > 0.03 * norm[both].sum():
        doubt = "does not follow the components, so its probe seems to stand elsewhere"
    if any(key.startswith("sigma") for key in columns) and not {"sigma", "sigma_B"} & set(columns):
        doubt = "has no sigma, unlike the components"
    notes = [f"The column of |B| is left out: it {doubt}."] if doubt else []
    if not doubt and name != "NMR" and both.any() and (is_whole or gap < 1e-5):
        modulus = np.where(both, np.nan, modulus)
        notes.append(
            f"|B| is left out of the {both.sum():,} rows whose components give it. If it is a "
            "reading of its own, call it NMR in --columns."
        )
    if not doubt and np.isfinite(modulus).any():
        columns["B"] = modulus
    return columns, notes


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
    if "B" in names and len(names) > 1:
        # A row need only hold one kind of reading.
        missing = missing[:, :-1] & (missing[:, -1] | ~missing[:, :-1].all(axis=1))[:, None]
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
    compared = {name: columns[name][rows] for name in columns.keys() - {"theta", "line", "time"}}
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
