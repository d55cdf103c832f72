"""Mirror symmetry in the planes x = 0, y = 0 and z = 0.

Maxwell's equations allow two kinds. A field that is *tangential* to the plane has an odd component
across it and even ones along it. A field that is *normal* to the plane has the reverse.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices
from helifield.surveys.dataset import points_of, probe_readings
from helifield.surveys.spacing import places

KINDS = {"tangential": 1, "normal": -1}
# The components that point across each plane, or that a reflection in it reverses.
_ACROSS = {"x": ("Bx", "Btheta"), "y": ("By", "Btheta"), "z": ("Bz",)}
TILT = 0.03  # of the field: the most that a probe reads of a component that vanishes
FAINT = 0.01  # of the field: a component that varies less may be noise, or a uniform field


class WrongSign(NamedTuple):
    """A `component` that is reversed in some `rows`, such as `row`, which reads `value` (T)."""

    component: str
    where: str
    rows: int
    row: int
    value: float


def parity(name: str, plane: str, kind: str) -> int:
    """The sign of a reading's mirror image."""
    return 1 if name == "B" else KINDS[kind] * (-1 if name in _ACROSS[plane] else 1)


def sides(points: Array) -> Array:
    """For points (n, 3), their side of each plane: -1, 1, or 0 if on it but for rounding."""
    reach = np.abs(points).max(axis=0)
    return np.sign(points) * (np.abs(points) > 5e-5 * reach + 1e-9 * reach.max())


def mirrored(survey: xr.Dataset, kinds: Mapping[str, str]) -> xr.Dataset:
    """The survey with its image in each plane of `kinds`, such as {"y": "normal"}."""
    for plane, kind in kinds.items():
        image = survey.isel(point=sides(points_of(survey))[:, "xyz".index(plane)] != 0).copy()
        if plane == "z":
            image["z"].values = -image["z"].values
        else:
            image["theta"].values = (np.pi * (plane == "x") - image["theta"].values) % (2 * np.pi)
        for name in map(str, image.data_vars):
            if name.startswith("B"):
                image[name].values = parity(name, plane, kind) * image[name].values
        survey = xr.concat([survey, image], "point")
        survey.attrs["copies"] = 2 * survey.attrs.get("copies", 1)
    return survey


def kind_shown(points: Array, names: tuple[str, ...], values: Array, plane: str) -> str | None:
    """The kind of symmetry that readings (n, 4) on one side of a plane show, if they show one."""
    axis = "xyz".index(plane)
    on = sides(points)[:, axis] == 0
    if on.all() or not on.any():
        return None
    # The next two points straight across from each on the plane give the slope there.
    depth, scaled = np.abs(points[~on, axis]), points * np.where(np.arange(3) == axis, 0.1, 1)
    tree = scipy.spatial.KDTree(scaled[~on], balanced_tree=False, compact_nodes=False)
    first = tree.query(scaled[on])[1]
    second = tree.query(2 * scaled[~on][first] - scaled[on])[1]
    ratio = (depth[second] / depth[first])[:, None]
    ratio[ratio < 1.3] = np.nan
    step, further = (values[~on][rows] - values[on] for rows in (first, second))
    slope = (step * ratio**2 - further) / (ratio**2 - ratio)  # times the first step's length
    steps = depth.max() / np.median(depth[first])
    has_slope, size = bool(np.isfinite(slope).any()), np.sqrt(np.nansum(values**2, axis=1))
    # Where the steps are too long to show a slope, a peak on the plane still tells.
    peaks = size[on].max() > 0.99 * size.max() and size[on].mean() > 1.2 * size.mean()

    def is_straight(channels: NDArray[np.bool_]) -> bool:
        return has_slope and _size(slope - step, channels) < 0.4 * _size(step, channels)

    def shows(odd: NDArray[np.bool_]) -> bool:
        left, kept = _size(values[on], odd), _size(values[on], ~odd)
        # Outside a magnet everything vanishes, which shows nothing. At a true null the field is
        # steep: its slope, kept up across the map, would reach the size that it has there.
        has_field = kept >= 0.1 * _size(values)
        is_steep = steps * _size(step, odd) > 0.5 * _size(values)
        if left < 0.1 * _size(step, odd) and is_straight(odd) and (has_field or is_steep):
            return True
        if not has_field or left > TILT * kept:
            return False
        vanishes = left * _size(values) < 0.2 * kept * _size(values, odd)
        noise = 0 if is_straight(~odd) else 0.1 * kept / steps
        is_flat = _size(slope, ~odd) < max(0.6 * _size(step, ~odd), noise)
        return vanishes or (is_flat and has_slope) or peaks

    shown = [k for k in KINDS if shows(np.array([parity(n, plane, k) < 0 for n in names]))]
    has_signs = np.isfinite(values[:, :3]).any()
    return shown[0] if len(shown) == 1 or (shown and not has_signs) else None


def wrong_signs(survey: xr.Dataset) -> list[WrongSign]:
    """The components of a mirrored map whose copies have a sign that no field can have.

    Copies are readings of the same size, but for noise. The part with positive coordinates is
    taken as the original.
    """
    points, (names, values) = points_of(survey), probe_readings(survey)
    side, group = sides(points), places(np.abs(points))
    reach = FAINT * _size(values)
    varies = _own_variation(values) > reach

    def originals(planes: list[int]) -> Indices:
        """For each row, the one among its images in these planes that has the highest sides."""
        key = 27 * group + np.delete(side + 1, planes, axis=1) @ [1, 3, 9][len(planes) :][::-1]
        order = np.argsort(-side[:, planes].sum(axis=1), kind="stable")
        _, first, index = np.unique(key[order], return_index=True, return_inverse=True)
        return order[first][index][np.argsort(order)]

    def copied(source: Indices) -> NDArray[np.bool_]:
        same = np.isclose(np.abs(values), np.abs(values[source]), 0, reach / 3, equal_nan=True)
        return np.asarray(same.all(axis=1))

    # On a plane or a line, nothing ties a component that points off it to the others.
    along = [survey[name].values for name in ("r", "theta", "z")] if "Br" in names else points.T
    tied = np.append(np.ptp(along, axis=1) > 1e-9, False)
    sets = [tied, *np.eye(4, dtype=bool)[:3][~tied[:3]]]
    planes, expected = [], np.ones((3, 4))
    for axis, plane in enumerate("xyz"):
        source = originals([axis])
        images = side[:, axis] * side[source, axis] < 0
        if images.sum() < 0.1 * len(points) or copied(source)[images].mean() < 0.9:
            continue
        planes.append(axis)
        allowed = {kind: np.array([parity(n, plane, kind) for n in names]) for kind in KINDS}
        seen = np.nansum((values * values[source])[images], axis=0)
        half = (side[:, planes] >= 0).all(axis=1)
        for among in (each & varies for each in sets if (each & varies).any()):
            # Failing the readings' own word, blame the fewest components, and then the weakest.
            blame = {k: np.abs(seen)[among & (seen * s < 0)] for k, s in allowed.items()}
            kind = min(KINDS, key=lambda k: (len(blame[k]), blame[k].sum()))
            shown = kind_shown(points[half], names, np.where(among, values[half], np.nan), plane)
            expected[axis, among] = allowed[shown or kind][among]
    if not planes:
        return []

    source = originals(planes)
    crossed = side * side[source] < 0
    right = values[source] * np.where(crossed[:, :, None], expected, 1).prod(axis=1)
    judged = copied(source)[:, None] & varies & (np.abs(values) > reach)
    found = []
    for channel in range(3):
        if (wrong := judged[:, channel] & (values * right < 0)[:, channel]).any():
            row = int(np.argmax(np.where(wrong, np.abs(values[:, channel]), 0)))
            rows = judged[:, channel]
            where = _where(crossed[rows], wrong[rows], planes)
            found.append(WrongSign(names[channel], where, wrong.sum(), row, values[row, channel]))
    return found


def _own_variation(values: Array) -> Array:
    """The RMS (4,) of each component, less a constant and what a tilt adds from stronger ones."""
    sizes, left = np.array([_size(column) for column in values.T[:3]]), np.zeros(4)
    for i in np.flatnonzero(sizes):
        rows = values[np.isfinite(values[:, i]), :3]
        others = np.column_stack([np.nan_to_num(rows[:, sizes > 3 * sizes[i]]), np.ones(len(rows))])
        left[i] = _size(rows[:, i] - others @ np.linalg.lstsq(others, rows[:, i])[0])
    return left


def _where(crossed: NDArray[np.bool_], wrong: NDArray[np.bool_], planes: list[int]) -> str:
    """In words, the parts that hold the `wrong` rows (n,), which have `crossed` (n, 3) planes."""
    words = {1: "{} < 0", 2: "{} and {} have opposite signs", 3: "the product {}{}{} is negative"}
    for count, text in words.items():
        for axes in combinations(planes, count):
            if (crossed[:, axes].sum(axis=1) % 2 == wrong).all():
                return text.format(*("xyz"[axis] for axis in axes))
    return ", or ".join(
        " and ".join(f"{'xyz'[axis]} {'<' if part[axis] else '>='} 0" for axis in planes)
        for part in np.unique(crossed[wrong], axis=0)
    )


def _size(values: Array, channels: NDArray[np.bool_] | slice = slice(None)) -> float:
    """The RMS length of some channels of readings (n, 4), of which any may be missing."""
    squares = values.reshape(len(values), -1)[:, channels] ** 2
    return float(np.sqrt(np.sum(np.nansum(squares, 0) / np.isfinite(squares).sum(0).clip(1))))
