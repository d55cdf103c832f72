"""Mirror symmetry in the planes x = 0, y = 0 and z = 0.

Maxwell's equations allow two kinds. A field that is *tangential* to the plane has an odd component
across it and even ones along it. A field that is *normal* to the plane has the reverse.

Readings are arrays (n, 4) in T, as `probe_readings` gives them. Their columns are called channels.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from helifield.coordinates import AXES, Array, Indices, Mask
from helifield.surveys.dataset import points_of, probe_readings
from helifield.surveys.spacing import places

KINDS = {"tangential": 1, "normal": -1}
# The components that point across each plane, or that a reflection in it reverses.
_ACROSS = {"x": ("Bx", "Btheta"), "y": ("By", "Btheta"), "z": ("Bz",)}
# A point is on a plane if it is within the sum of these two fractions of the map's extent.
ON_PLANE = 5e-5  # of the extent across the plane, for positions that were rounded in a file
ROUNDING = 1e-9  # of the largest extent, for a map that lies wholly in the plane

# Finding the slope across a plane.
ACROSS_WEIGHT = 0.1  # distances across the plane count for less, so neighbours lie straight across
LEAST_DEPTH_RATIO = 1.3  # of the second neighbour to the first; less gives no sound parabola

# Judging the kind of symmetry. These are empirical: a stricter value leaves more maps undecided,
# and a looser one sees symmetry at the edge of a map that has none.
TILT = 0.03  # of the field: the most that a probe reads of a component that vanishes
HAS_FIELD = 0.1  # of the map's RMS field: with less on the plane, it may lie outside the magnet
NULL = 0.1  # of the first step's change: a component that is smaller on the plane has a null there
STRAIGHT = 0.4  # of the first step's change: a slope that gives it to within this is constant
STEEP = 0.5  # of the map's RMS field: what a steep slope reaches if it is kept up across the map
VANISHING = 0.2  # of its part in the map's field: a component with less on the plane vanishes there
FLAT = 0.6  # of the first step's change: a slope that gives less belongs to an extremum
FLAT_NOISE = 0.1  # of the field on the plane: a slope that gives less across the map may be noise
PEAK_HEIGHT = 0.99  # of the map's largest field, which the plane must reach to hold the peak
PEAK_CONTRAST = 1.2  # times the map's mean field, which the plane's mean must then exceed

# Finding mirror images that have the wrong sign.
FAINT = 0.01  # of the field: a component that varies less may be noise, or a uniform field
COPY_MARGIN = 3  # copies agree in size this many times more closely than the faint field
FEWEST_IMAGES = 0.1  # of the rows; with fewer images, a map was not mirrored in that plane
FEWEST_COPIES = 0.9  # of the images; with fewer copies, both sides were measured
STRONGER = 3  # a component this many times as large as another may leak into it by a tilt
NO_EXTENT = 1e-9  # m or rad: a coordinate that changes by less is constant


class WrongSign(NamedTuple):
    """A `component` that is reversed in some `rows`, such as `row`, which reads `value` (T)."""

    component: str
    where: str
    rows: int
    row: int
    value: float


def parity(name: str, plane: str, kind: str) -> int:
    """The sign of a reading's mirror image."""
    if name == "B":
        return 1
    return -KINDS[kind] if name in _ACROSS[plane] else KINDS[kind]


def _parities(names: tuple[str, ...], plane: str, kind: str) -> Indices:
    """The `parity` (4,) of each channel."""
    return np.array([parity(name, plane, kind) for name in names])


def sides(points: Array) -> Array:
    """For points (n, 3), their side of each plane: -1, 1, or 0 if on it but for rounding."""
    distances = np.abs(points)
    extent = distances.max(axis=0)
    is_off_plane = distances > ON_PLANE * extent + ROUNDING * extent.max()
    return np.where(is_off_plane, np.sign(points), 0.0)


def mirrored(survey: xr.Dataset, kinds: Mapping[str, str]) -> xr.Dataset:
    """The survey with its image in each plane of `kinds`, such as {"y": "normal"}."""
    for plane, kind in kinds.items():
        survey = xr.concat([survey, _image(survey, plane, kind)], "point")
        survey.attrs["copies"] = 2 * survey.attrs.get("copies", 1)
    return survey


def _image(survey: xr.Dataset, plane: str, kind: str) -> xr.Dataset:
    """The mirror image of the rows that lie off a plane."""
    side = sides(points_of(survey))[:, "xyz".index(plane)]
    image = survey.isel(point=side != 0).copy()
    if plane == "z":
        image["z"].values = -image["z"].values
    else:
        twice_plane_angle = np.pi if plane == "x" else 0.0
        image["theta"].values = (twice_plane_angle - image["theta"].values) % (2 * np.pi)
    for name in map(str, image.data_vars):
        if name.startswith("B"):
            image[name].values = parity(name, plane, kind) * image[name].values
    return image


class _Profile(NamedTuple):
    """How the readings change on leaving a plane, from each of the k points on it."""

    on_plane: Array  # (k, 4), the readings there
    step: Array  # (k, 4), their change to the next point straight across
    slope: Array  # (k, 4), their slope on the plane times that step's length; NaN if unknown
    steps_across: float  # the depth of the map, in such steps
    peaks: bool  # whether the field is at its strongest on the plane

    @property
    def has_slope(self) -> bool:
        return bool(np.isfinite(self.slope).any())

    def is_straight(self, channels: Mask) -> bool:
        """Whether these channels keep their slope over the first step."""
        if not self.has_slope:
            return False
        return _rms(self.slope - self.step, channels) < STRAIGHT * _rms(self.step, channels)


def kind_shown(points: Array, names: tuple[str, ...], values: Array, plane: str) -> str | None:
    """The kind of symmetry that readings (n, 4) on one side of a plane show, if they show one."""
    axis = "xyz".index(plane)
    is_on_plane = sides(points)[:, axis] == 0
    if is_on_plane.all() or not is_on_plane.any():
        return None
    profile = _profile(points, values, axis, is_on_plane)
    shown = []
    for kind in KINDS:
        odd = _parities(names, plane, kind) < 0
        if _shows_symmetry(profile, values, odd):
            shown.append(kind)
    # The modulus is the same for both kinds, so either will do for a survey of that alone.
    has_components = np.isfinite(values[:, :3]).any()
    if not shown or (len(shown) > 1 and has_components):
        return None
    return shown[0]


def _profile(points: Array, readings: Array, axis: int, is_on_plane: Mask) -> _Profile:
    """The profile across the plane that is normal to `axis`.

    The slope is that of a parabola through a point on the plane and the next two straight across.
    If the second lies q times as deep as the first, and the readings have changed by d1 and d2,
    then the slope times the first depth is (d1 q^2 - d2) / (q^2 - q).
    """
    first, second = _next_two_across(points, axis, is_on_plane)
    depth = np.abs(points[~is_on_plane, axis])
    q = (depth[second] / depth[first])[:, None]
    q[q < LEAST_DEPTH_RATIO] = np.nan

    on_plane = readings[is_on_plane]
    off_plane = readings[~is_on_plane]
    d1 = off_plane[first] - on_plane
    d2 = off_plane[second] - on_plane
    return _Profile(
        on_plane=on_plane,
        step=d1,
        slope=(d1 * q**2 - d2) / (q**2 - q),
        steps_across=depth.max() / np.median(depth[first]),
        peaks=_peaks_on_plane(readings, is_on_plane),
    )


def _next_two_across(points: Array, axis: int, is_on_plane: Mask) -> tuple[Indices, Indices]:
    """For each point on the plane, the next two straight across, among those off the plane."""
    scaled = points.copy()
    scaled[:, axis] *= ACROSS_WEIGHT
    on_plane = scaled[is_on_plane]
    off_plane = scaled[~is_on_plane]
    tree = scipy.spatial.KDTree(off_plane, balanced_tree=False, compact_nodes=False)
    _, first = tree.query(on_plane)
    _, second = tree.query(2 * off_plane[first] - on_plane)
    return first, second


def _peaks_on_plane(readings: Array, is_on_plane: Mask) -> bool:
    everywhere = np.sqrt(np.nansum(readings**2, axis=1))
    on_plane = everywhere[is_on_plane]
    holds_peak = on_plane.max() > PEAK_HEIGHT * everywhere.max()
    stands_out = on_plane.mean() > PEAK_CONTRAST * everywhere.mean()
    return bool(holds_peak and stands_out)


def _shows_symmetry(profile: _Profile, readings: Array, odd: Mask) -> bool:
    """Whether the `odd` channels (4,) vanish on the plane, in a way that shows a symmetry."""
    even = ~odd
    field = _rms(readings)
    odd_on_plane = _rms(profile.on_plane, odd)
    even_on_plane = _rms(profile.on_plane, even)
    odd_step = _rms(profile.step, odd)

    # Outside a magnet everything vanishes, which shows nothing. At a true null the field is
    # steep: its slope, kept up across the map, would reach the size that it has there.
    has_field = even_on_plane >= HAS_FIELD * field
    is_steep = profile.steps_across * odd_step > STEEP * field
    crosses_zero = odd_on_plane < NULL * odd_step and profile.is_straight(odd)
    if crosses_zero and (has_field or is_steep):
        return True
    if not has_field or odd_on_plane > TILT * even_on_plane:
        return False

    vanishes = odd_on_plane * field < VANISHING * even_on_plane * _rms(readings, odd)
    # Where the steps are too long to show a slope, a peak on the plane still tells.
    return vanishes or _is_flat(profile, even) or profile.peaks


def _is_flat(profile: _Profile, channels: Mask) -> bool:
    """Whether these channels have no slope on the plane, as even ones must."""
    limit = FLAT * _rms(profile.step, channels)
    if not profile.is_straight(channels):
        noise = FLAT_NOISE * _rms(profile.on_plane, channels) / profile.steps_across
        limit = max(limit, noise)
    return profile.has_slope and _rms(profile.slope, channels) < limit


class _MirroredMap:
    """A survey, seen as rows that may be mirror images of each other."""

    def __init__(self, survey: xr.Dataset) -> None:
        self.points = points_of(survey)
        self.names, self.readings = probe_readings(survey)
        self.side = sides(self.points)
        self.folded_place = places(np.abs(self.points))  # the same for a point and its images
        self.faint = FAINT * _rms(self.readings)  # T
        self.varies = _own_variation(self.readings) > self.faint  # for each channel

    def originals(self, axes: list[int]) -> Indices:
        """For each row, the one that has the highest sides among its images across these axes."""
        # Images share their folded place and their sides of the other planes, which are the digits
        # of a number in base 3.
        key = self.folded_place
        for other_side in np.delete(self.side, axes, axis=1).T:
            key = 3 * key + (other_side + 1)
        highest_first = np.argsort(-self.side[:, axes].sum(axis=1), kind="stable")
        _, first, group = np.unique(key[highest_first], return_index=True, return_inverse=True)
        originals = np.empty_like(highest_first)
        originals[highest_first] = highest_first[first][group]
        return originals

    def is_copy(self, originals: Indices) -> Mask:
        """Whether each row's readings have the sizes of its original's, but for noise."""
        sizes = np.abs(self.readings)
        noise = self.faint / COPY_MARGIN
        same = np.isclose(sizes, sizes[originals], rtol=0, atol=noise, equal_nan=True)
        return np.asarray(same.all(axis=1))

    def image_products(self, axis: int) -> Array | None:
        """The sum (4,) of image times original, or None if the map is not mirrored across `axis`.

        Its signs are the parities that the map's channels have.
        """
        originals = self.originals([axis])
        side = self.side[:, axis]
        is_image = side * side[originals] < 0
        if is_image.sum() < FEWEST_IMAGES * len(side):
            return None
        if self.is_copy(originals)[is_image].mean() < FEWEST_COPIES:
            return None
        products = self.readings * self.readings[originals]
        return np.nansum(products[is_image], axis=0)

    def true_parities(self, axes: list[int], channels: Mask, products: Array) -> Indices:
        """The parities (4,) that some `channels` should have, across the last of the `axes`.

        The original part of the map decides, if it shows a kind of symmetry.
        """
        plane = "xyz"[axes[-1]]
        is_original = (self.side[:, axes] >= 0).all(axis=1)
        readings = np.where(channels, self.readings[is_original], np.nan)
        shown = kind_shown(self.points[is_original], self.names, readings, plane)

        # Failing that, blame the fewest components, and then the weakest.
        def blame(kind: str) -> tuple[int, float]:
            is_wrong = channels & (products * _parities(self.names, plane, kind) < 0)
            return is_wrong.sum(), np.abs(products[is_wrong]).sum()

        return _parities(self.names, plane, shown or min(KINDS, key=blame))


def wrong_signs(survey: xr.Dataset) -> list[WrongSign]:
    """The components of a mirrored map whose copies have a sign that no field can have.

    Copies are readings of the same size, but for noise. The part with positive coordinates is
    taken as the original.
    """
    rows = _MirroredMap(survey)
    channel_sets = [tied & rows.varies for tied in _tied_channels(survey, rows.names, rows.points)]
    mirrored_axes = []
    parities = np.ones((3, 4))  # [axis, channel]
    for axis in range(3):
        products = rows.image_products(axis)
        if products is None:
            continue
        mirrored_axes.append(axis)
        for channels in channel_sets:
            if channels.any():
                expected = rows.true_parities(mirrored_axes, channels, products)
                parities[axis, channels] = expected[channels]
    if not mirrored_axes:
        return []
    return _reversed_components(rows, mirrored_axes, parities)


def _tied_channels(survey: xr.Dataset, names: tuple[str, ...], points: Array) -> list[Mask]:
    """Sets (4,) of components that Maxwell's equations tie to one kind of symmetry.

    On a plane or a line, nothing ties a component that points off it to the others.
    """
    coordinates = [survey[name].values for name in AXES] if "Br" in names else points.T
    has_extent = np.ptp(coordinates, axis=1) > NO_EXTENT
    tied = np.append(has_extent, False)
    alone = [np.arange(4) == channel for channel in np.flatnonzero(~has_extent)]
    return [tied, *alone]


def _reversed_components(rows: _MirroredMap, axes: list[int], parities: Array) -> list[WrongSign]:
    """The components whose copies across the `axes` go against the `parities` (axis, channel)."""
    originals = rows.originals(axes)
    crossed = rows.side * rows.side[originals] < 0  # (n, 3): the planes between the two
    signs = np.where(crossed[:, :, None], parities, 1).prod(axis=1)
    expected = rows.readings[originals] * signs
    sizes = np.abs(rows.readings)
    is_judged = rows.is_copy(originals)[:, None] & rows.varies & (sizes > rows.faint)
    is_wrong = is_judged & (rows.readings * expected < 0)

    found = []
    for channel in range(3):
        wrong = is_wrong[:, channel]
        if not wrong.any():
            continue
        judged = is_judged[:, channel]
        where = _where(crossed[judged], wrong[judged], axes)
        largest = int(np.argmax(np.where(wrong, sizes[:, channel], 0)))
        value = rows.readings[largest, channel]
        found.append(WrongSign(rows.names[channel], where, wrong.sum(), largest, value))
    return found


def _own_variation(readings: Array) -> Array:
    """The RMS (4,) of each component, less a constant and what a tilt adds from stronger ones."""
    components = readings[:, :3]
    sizes = np.array([_rms(column) for column in components.T])
    variation = np.zeros(4)
    for channel in np.flatnonzero(sizes):
        rows = components[np.isfinite(components[:, channel])]
        stronger = np.nan_to_num(rows[:, sizes > STRONGER * sizes[channel]])
        matrix = np.column_stack([stronger, np.ones(len(rows))])
        coefficients = np.linalg.lstsq(matrix, rows[:, channel])[0]
        variation[channel] = _rms(rows[:, channel] - matrix @ coefficients)
    return variation


def _where(crossed: Mask, wrong: Mask, axes: list[int]) -> str:
    """In words, the parts that hold the `wrong` rows (n,), which have `crossed` (n, 3) planes."""
    # Most simply, a row is wrong if it has crossed an odd number of some of the planes.
    words = {1: "{} < 0", 2: "{} and {} have opposite signs", 3: "the product {}{}{} is negative"}
    for count, text in words.items():
        for some_axes in combinations(axes, count):
            is_odd = crossed[:, some_axes].sum(axis=1) % 2 == 1
            if (is_odd == wrong).all():
                return text.format(*("xyz"[axis] for axis in some_axes))
    parts = []
    for is_negative in np.unique(crossed[wrong], axis=0):
        signs = np.where(is_negative, "<", ">=")
        conditions = [f"{'xyz'[axis]} {signs[axis]} 0" for axis in axes]
        parts.append(" and ".join(conditions))
    return ", or ".join(parts)


def _rms(readings: Array, channels: Mask | slice = slice(None)) -> float:
    """The RMS length of some channels of `readings` (n, 4) or (n,), of which any may be missing."""
    table = readings.reshape(len(readings), -1)
    squares = table[:, channels] ** 2
    counts = np.isfinite(squares).sum(axis=0).clip(min=1)
    mean_squares = np.nansum(squares, axis=0) / counts
    return float(np.sqrt(np.sum(mean_squares)))
