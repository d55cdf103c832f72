"""Notes on what a survey's points cover, and the planes in which it can be mirrored."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from helifield.errors import InputError
from helifield.reading.notes import WARNING
from helifield.surveys.dataset import READINGS, columns, points_of, probe_readings
from helifield.surveys.residuals import as_read
from helifield.surveys.symmetry import kind_shown, sides

PARTS = {1: "a half", 2: "a quadrant", 3: "an octant"}
NO_NAMES = ("", "unnamed", "nan", "None", "<NA>")  # what an empty cell becomes as text


def doubt_probes(survey: xr.Dataset) -> list[str]:
    """Rows of several probes that pass for one spoil a calibration."""
    nameless = np.isin(survey.get("probe", []), NO_NAMES)
    if nameless.all() or not nameless.any():
        return []
    return [
        f"The probe's name is missing in {nameless.sum():,} of {nameless.size:,} rows, which are "
        "taken as one more probe. Fill in the names, or leave those rows out."
    ]


def describe_coverage(survey: xr.Dataset) -> list[str]:
    read = as_read(survey)
    readings = columns(read, [name for name in READINGS if name in read])
    places = {"r": survey["r"].values, "z": survey["z"].values}
    if "Br" not in read:
        places = dict(zip("xyz", points_of(survey).round(9).T, strict=True))
    spans = (f"{name} from {at.min():z.6g} to {at.max():z.6g} m" for name, at in places.items())
    largest = np.nanmax(np.abs(readings), initial=0)
    notes = [f"Extent: {', '.join(spans)}; largest reading {largest:.6g} T."]
    if "probe" in survey:
        names = pd.unique(survey["probe"].values)
        more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
        notes.append(f"Probes: {', '.join(names[:12])}{more}.")
        notes += [WARNING + doubt for doubt in doubt_probes(survey)]
    if kinds := {plane: kind for plane, kind in _edges(survey).items() if kind}:
        above = dict(zip("xyz", sides(points_of(survey)).max(axis=0) > 0, strict=True))
        has = " and ".join(f"{plane} {'>=' if above[plane] else '<='} 0" for plane in kinds)
        notes.append(
            f"This seems to be {PARTS[len(kinds)]} of a symmetric map: it has only {has}. It is "
            f"not mirrored, so the model covers that part alone. Give --mirror {','.join(kinds)} "
            "to model the whole."
        )
    return notes


def mirror_planes(survey: xr.Dataset, asked: Mapping[str, str | None]) -> dict[str, str]:
    """The kind of symmetry in each plane that was asked for, or else in each that shows one."""
    shown = _edges(survey)
    if not shown or asked.keys() - shown.keys():
        plane = " or ".join(f"{name} = 0" for name in asked or "xyz" if name not in shown)
        cure = f"Give --mirror {','.join(shown)}" if shown else "Leave out --mirror"
        raise InputError(
            f"the points do not lie to one side of {plane}, so there is no part to mirror. {cure}."
        )
    kinds = {}
    for plane in asked or [plane for plane in shown if shown[plane]] or shown:
        # The modulus has no sign to get wrong.
        is_signed = np.isfinite(probe_readings(survey)[1][:, :3]).any()
        kind = asked.get(plane) or shown[plane] or ("normal" if asked and not is_signed else None)
        if kind is None:
            raise InputError(
                f"the readings do not tell how the field is mirrored in {plane} = 0. If that is a "
                f"plane of symmetry, give --mirror {plane}=normal if the field crosses it at right "
                f"angles, or {plane}=tangential if the field lies in it."
            )
        if is_signed and shown[plane] not in (None, kind):
            raise InputError(
                f"--mirror has {plane}={kind}, but the readings on {plane} = 0 show a field that "
                f"is {shown[plane]} to it. Give {plane}={shown[plane]}, or check the columns."
            )
        kinds[plane] = kind
    return kinds


def _edges(survey: xr.Dataset) -> dict[str, str | None]:
    """The planes that have points to one side only, with the symmetry that the readings show."""
    points = points_of(survey)
    return {
        plane: kind_shown(points, *probe_readings(survey), plane)
        for plane, side in zip("xyz", sides(points).T, strict=True)
        if (side > 0).any() != (side < 0).any() and (plane == "z" or not survey.axisymmetric)
    }
