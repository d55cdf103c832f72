"""Notes on what a survey's points cover, and the planes in which it can be mirrored."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from helifield.errors import InputError
from helifield.reading.notes import STRONGEST, WARNING
from helifield.surveys.dataset import READINGS, columns, points_of, probe_readings
from helifield.surveys.residuals import as_read
from helifield.surveys.symmetry import HAS_FIELD, kind_shown, sides

PARTS = {1: "a half", 2: "a quadrant", 3: "an octant"}  # by the number of mirror planes
NO_NAMES = ("", "unnamed", "nan", "None", "<NA>")  # what an empty cell becomes as text
MAX_LISTED_PROBES = 12  # keeps a note short
# Beside a plane, a field is a tail if it is below this fraction of a straight rise to its peak.
# At a true null the field is steepest, so it is above the whole of that.
TAIL = 0.5
EXTENT_DECIMALS = 9  # of m; hides the rounding in r cos(theta)


def unnamed_probe_warnings(survey: xr.Dataset) -> list[str]:
    """Rows of several probes that pass for one spoil a calibration."""
    nameless = np.isin(survey.get("probe", []), NO_NAMES)
    if nameless.all() or not nameless.any():
        return []
    return [
        f"The probe's name is missing in {nameless.sum():,} of {nameless.size:,} rows, which are "
        "taken as one more probe. Fill in the names, or leave those rows out."
    ]


def describe_coverage(survey: xr.Dataset) -> list[str]:
    """Notes on the survey's extent, its probes, and whether it is part of a symmetric map."""
    return [*_describe_extent(survey), *_describe_probes(survey), *_describe_symmetry(survey)]


def _describe_extent(survey: xr.Dataset) -> list[str]:
    read = as_read(survey)
    if "Br" in read:
        coordinates = {"r": survey["r"].values, "z": survey["z"].values}
    else:
        points = points_of(survey).round(EXTENT_DECIMALS)
        coordinates = dict(zip("xyz", points.T, strict=True))
    spans = [
        f"{name} from {values.min():z.6g} to {values.max():z.6g} m"
        for name, values in coordinates.items()
    ]
    readings = columns(read, [name for name in READINGS if name in read])
    largest = np.nanmax(np.abs(readings), initial=0)
    notes = [f"Extent: {', '.join(spans)}; largest reading {largest:.6g} T."]
    if largest > STRONGEST:
        notes.append(
            f"{WARNING}The largest reading is {largest:,.0f} T, and no static magnet is so strong. "
            "Check the field's unit, and whether the map is one that its program scales, as "
            "Impact-T and OPAL do. --field-unit takes a multiple too, such as 0.002T."
        )
    return notes


def _describe_probes(survey: xr.Dataset) -> list[str]:
    if "probe" not in survey:
        return []
    names = pd.unique(survey["probe"].values)
    listed = ", ".join(names[:MAX_LISTED_PROBES])
    if len(names) > MAX_LISTED_PROBES:
        listed += f" and {len(names) - MAX_LISTED_PROBES:,} more"
    warnings = [WARNING + warning for warning in unnamed_probe_warnings(survey)]
    return [f"Probes: {listed}.", *warnings]


def _describe_symmetry(survey: xr.Dataset) -> list[str]:
    shown = _bounding_planes(survey)
    planes = [plane for plane, kind in shown.items() if kind and not _lies_in_tail(survey, plane)]
    if not planes:
        return []
    furthest_side = sides(points_of(survey)).max(axis=0)
    is_above = dict(zip("xyz", furthest_side > 0, strict=True))
    bounds = [f"{plane} >= 0" if is_above[plane] else f"{plane} <= 0" for plane in planes]
    return [
        f"This seems to be {PARTS[len(planes)]} of a symmetric map: it has only "
        f"{' and '.join(bounds)}. It is not mirrored, so the model covers that part alone. "
        f"Give --mirror {','.join(planes)} to model the whole."
    ]


def _lies_in_tail(survey: xr.Dataset, plane: str) -> bool:
    """Whether the field dies away towards a bounding plane, so that the magnet is whole."""
    axis = "xyz".index(plane)
    points = points_of(survey)
    depth = np.abs(points[:, axis])
    strength = np.sqrt(np.nansum(probe_readings(survey)[1] ** 2, axis=1))
    first_depth = depth[sides(points)[:, axis] != 0].min()
    beside = strength[depth <= first_depth].max()
    peak = strength.argmax()
    rises_slowly = beside * depth[peak] < TAIL * strength[peak] * first_depth
    return bool(rises_slowly and beside < HAS_FIELD * strength[peak])


def mirror_planes(survey: xr.Dataset, asked: Mapping[str, str | None]) -> dict[str, str]:
    """The kind of symmetry in each plane that was asked for, or else in each that shows one."""
    shown = _bounding_planes(survey)
    if not shown or asked.keys() - shown.keys():
        crossed = " or ".join(f"{name} = 0" for name in asked or "xyz" if name not in shown)
        advice = f"Give --mirror {','.join(shown)}" if shown else "Leave out --mirror"
        raise InputError(
            f"the points do not lie to one side of {crossed}, so there is no part to mirror. "
            f"{advice}."
        )
    components = probe_readings(survey)[1][:, :3]
    if asked and not np.isfinite(components).any():
        # The modulus has no sign to get wrong.
        return {plane: asked[plane] or shown[plane] or "normal" for plane in asked}
    symmetric = [plane for plane, kind in shown.items() if kind]
    planes = asked or symmetric or shown
    return {plane: _mirror_kind(plane, asked.get(plane), shown[plane]) for plane in planes}


def _mirror_kind(plane: str, asked: str | None, shown: str | None) -> str:
    """The field's direction on a plane, from the user or the readings, which must agree."""
    kind = asked or shown
    if kind is None:
        raise InputError(
            f"the readings do not tell how the field is mirrored in {plane} = 0. If that is a "
            f"plane of symmetry, give --mirror {plane}=normal if the field crosses it at right "
            f"angles, or {plane}=tangential if the field lies in it."
        )
    if shown not in (None, kind):
        raise InputError(
            f"--mirror has {plane}={kind}, but the readings on {plane} = 0 show a field that "
            f"is {shown} to it. Give {plane}={shown}, or check the columns."
        )
    return kind


def _bounding_planes(survey: xr.Dataset) -> dict[str, str | None]:
    """The planes that have points to one side only, with the symmetry that the readings show."""
    points = points_of(survey)
    kinds = {}
    for plane, side in zip("xyz", sides(points).T, strict=True):
        is_one_sided = (side > 0).any() != (side < 0).any()
        if is_one_sided and (plane == "z" or not survey.axisymmetric):
            kinds[plane] = kind_shown(points, *probe_readings(survey), plane)
    return kinds
