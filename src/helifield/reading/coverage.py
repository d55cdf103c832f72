"""Notes on what a survey's points cover."""

import numpy as np
import pandas as pd
import xarray as xr

from helifield.coordinates import AXES, Array, to_cartesian, turn
from helifield.surveys.dataset import READINGS, columns
from helifield.surveys.residuals import as_read

PARTS = {1: "a half", 2: "a quadrant", 3: "an octant"}


def describe_coverage(survey: xr.Dataset) -> list[str]:
    read = as_read(survey)
    readings = columns(read, [name for name in READINGS if name in read])
    places = {"r": survey["r"].values, "z": survey["z"].values}
    if "Br" not in read:
        places = dict(zip("xyz", to_cartesian(*columns(survey, AXES).T).round(9).T, strict=True))
    spans = (f"{name} from {at.min():z.6g} to {at.max():z.6g} m" for name, at in places.items())
    largest = np.nanmax(np.abs(readings), initial=0)
    notes = [f"Extent: {', '.join(spans)}; largest reading {largest:.6g} T."]
    if "probe" in survey:
        names = pd.unique(survey["probe"].values)
        more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
        notes.append(f"Probes: {', '.join(names[:12])}{more}.")
    if sides := _mirrored_sides(survey, np.sqrt(np.nansum(readings**2, axis=1))):
        notes.append(
            f"This seems to be {PARTS[len(sides)]} of a symmetric map: it has only "
            f"{' and '.join(sides)}. It is not mirrored, so the model covers that part alone. Add "
            "the mirrored rows to model the whole."
        )
    return notes


def _mirrored_sides(survey: xr.Dataset, size: Array) -> list[str]:
    """Such as "z >= 0", for each plane of symmetry through the origin at which the points stop."""
    theta = survey["theta"].values
    points = to_cartesian(survey["r"].values, theta, survey["z"].values)
    sides = []
    for axis in [2] if survey.attrs["axisymmetric"] else range(3):
        along, slack = points[:, axis], 1e-9 * np.abs(points).max()
        on_plane = np.abs(along) <= slack
        above, below = (along > slack).any(), (along < -slack).any()
        if above == below or not on_plane.any():
            continue
        field = columns(survey)
        if survey.attrs["axisymmetric"]:
            field[:, 1] = np.where(np.isnan(field[:, 0]), np.nan, 0)
        field = turn(field, theta)
        whole = np.isfinite(field).all(axis=1) & (np.hypot(*points[:, :2].T) > 0)
        if (whole & on_plane).any() and field[whole, axis].any():
            is_mirror = _is_mirror(field[whole], on_plane[whole], axis)
        else:
            # With no normal component to go by, the only sign is a field that peaks on the plane.
            peak = size[on_plane].max()
            is_mirror = peak > 0.99 * size.max() and size[on_plane].mean() > 1.2 * size.mean()
        if is_mirror:
            sides.append(f"{'xyz'[axis]} {'>=' if above else '<='} 0")
    return sides


def _is_mirror(field: Array, on_plane: np.ndarray, axis: int) -> bool:
    """On a plane of symmetry the field is all normal or all tangential, unlike elsewhere."""
    normal = np.abs(field[:, axis])
    size = np.linalg.norm(field, axis=1)
    tangential = np.linalg.norm(np.delete(field, axis, axis=1), axis=1)
    return any(
        part[on_plane].sum() * size.sum() < 0.2 * part.sum() * size[on_plane].sum()
        and part[on_plane].sum() < 0.03 * size[on_plane].sum()
        for part in (normal, tangential)
    )
