"""A survey as readings: each a position, a direction, a value and a weight."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from helifield.coordinates import AXES, COMPONENTS, Array, Indices, Mask, to_cartesian
from helifield.errors import InputError
from helifield.surveys.dataset import READINGS, as_survey
from helifield.terms.base import TINY

N_CHANNELS = 4  # the three axes of a probe, and |B|
MODULUS = 3  # the channel of |B|, so that [:MODULUS] are the axes

# Rows of a survey's columns, stacked in the order of READINGS: Br, Btheta, Bz, Bx, By, B.
TRANSVERSE_ROWS = slice(0, 2)
CARTESIAN_ROWS = slice(3, 5)
CHANNEL_ROWS = [0, 1, 2, 5]

# A reading below this fraction of the largest, or so small a sine, is zero but for rounding.
ROUNDED_ZERO = 1e-12
# A value is wild beyond so many times this quantile of all sizes. Up to 2% of the readings can then
# be wrong by any amount without setting the field's scale.
WILD_FACTOR = 3
WILD_QUANTILE = 0.98
# Even a uniform field is taken to vary by this fraction, since the variation serves as a scale.
MIN_VARIATION = 1e-9
# Positions are rounded to so many decimals for sorting, so that rounding errors decide no order.
SORTING_DECIMALS = 9

# The numbers of significant digits that are recognised in the values. Fewer may be round numbers
# that are exact, and more are lost in the rounding of the test itself.
RECOGNISED_DIGITS = range(5, 12)
# Values in single precision count as having this many digits, if they match within this fraction.
SINGLE_PRECISION_DIGITS = 8
SINGLE_PRECISION_MATCH = 1e-12
# A value ends at a digit if less than this fraction of that digit's unit is left over.
LAST_DIGIT_TOLERANCE = 1e-3
# Only values above this fraction of the largest are tested, as the small ones add little error.
MIN_TESTED_FRACTION = 1e-3
# No more than so many distinct values may be round by choice, and not by rounding.
FEW_VALUES = 30
# An error that is uniform over one unit has the variance unit^2 / 12.
UNIFORM_VARIANCE_DIVISOR = 12


@dataclass(frozen=True)
class Readings:
    """The readings at n points, in four channels: the three axes of the probe, and |B|.

    Attributes
    ----------
    points
        The Cartesian positions (n, 3), in m.
    angle
        How far the probe is turned about z at each point (n,), in rad.
    values
        What was read (4, n) in T, and 0 where nothing was.
    weights
        1 / sigma for each reading (4, n), or 1 if the survey gives no sigmas. It is 0 where there
        is no reading.
    probe
        The place (n,) of each point's probe among the `labels`.
    file
        The number (n,) of each point's file.
    time
        When each point was read (n,) in s, or NaN.
    index
        Each point's place (n,) in its survey.
    labels
        The names of the probes.
    weighted
        Whether the survey gives sigmas.
    turning
        Whether the probes' axes follow theta, as on an arm.
    mirror_images
        How often each reading appears in a survey that was mirrored.
    """

    points: Array
    angle: Array
    values: Array
    weights: Array
    probe: Indices
    file: Indices
    time: Array
    index: Indices
    labels: tuple[str, ...]
    weighted: bool
    turning: bool
    mirror_images: int

    @classmethod
    def of(cls, survey: xr.Dataset) -> Self:
        """The readings of a survey or of a field on a grid."""
        survey = as_survey(survey)
        values = _stacked(survey, prefix="")
        if np.isnan(values).all():
            raise InputError(f"{place(survey)} holds no readings. Check its field columns.")
        weighted = any(f"sigma_{name}" in survey for name in READINGS)
        sigma = _stacked(survey, prefix="sigma_") if weighted else np.ones_like(values)
        _check_sigmas(survey, values, sigma)

        r, theta, z = (survey[name].values for name in AXES)
        turning = survey.attrs["probe_frame"] != "cartesian"
        values, sigma, angle = _along_probe_axes(values, sigma, theta, turning)
        read = np.isfinite(values)
        labels, probe = probe_numbers(survey)
        n_points = len(z)
        return cls(
            points=to_cartesian(r, theta, z),
            angle=angle,
            values=np.where(read, values, 0.0),
            weights=np.divide(1.0, sigma, out=np.zeros(values.shape), where=read),
            probe=probe,
            file=survey["file"].values if "file" in survey else np.zeros_like(probe),
            time=survey["time"].values if "time" in survey else np.full(n_points, np.nan),
            index=np.arange(n_points),
            labels=tuple(labels.tolist()),
            weighted=weighted,
            turning=turning,
            mirror_images=int(survey.attrs.get("copies", 1)),
        )

    def __len__(self) -> int:
        """The number of points."""
        return len(self.points)

    def __getitem__(self, index: slice | NDArray | np.bool_) -> Self:
        """The readings at some of the points."""
        return replace(
            self,
            points=self.points[index],
            angle=self.angle[index],
            values=self.values[:, index],
            weights=self.weights[:, index],
            probe=self.probe[index],
            file=self.file[index],
            time=self.time[index],
            index=self.index[index],
        )

    @property
    def n_probes(self) -> int:
        """The number of probes."""
        return len(self.labels)

    @property
    def names(self) -> tuple[str, ...]:
        """What each channel reads."""
        components = COMPONENTS if self.turning else ("Bx", "By", "Bz")
        return (*components, "|B|")

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the channels that have readings."""
        channels = np.flatnonzero(self.read.any(axis=1))
        return tuple(self.names[channel] for channel in channels)

    @property
    def vectors(self) -> Array:
        """The Cartesian field (n, 3) in T that was read, with zero for what was not."""
        probe_axes = self.directions()[:MODULUS]
        return np.einsum("kcn,kn->nc", probe_axes, self.values[:MODULUS])

    @property
    def places(self) -> Array:
        """The points at which anything was read."""
        return self.points[self.read.any(axis=0)]

    @property
    def read(self) -> Mask:
        """Where (4, n) there is a reading."""
        return self.weights > 0

    @property
    def noisy(self) -> Mask:
        """The readings (4, n) that can carry noise: not those that a symmetry makes zero."""
        sizes = np.abs(self.values)
        return self.read & (sizes >= ROUNDED_ZERO * sizes.max())

    @property
    def count(self) -> int:
        """The number of readings."""
        return int(np.count_nonzero(self.weights))

    @cached_property
    def tree(self) -> KDTree:
        """The points, arranged for finding neighbours."""
        return KDTree(self.points, balanced_tree=False)

    @cached_property
    def strength(self) -> float:
        """The RMS size (T) of what was read at a point. It is a scale, so 1 stands in for 0."""
        mean_square = _robust_sum_of_squares(self.values[self.read]) / len(self)
        return float(np.sqrt(mean_square)) or 1.0

    @cached_property
    def variation(self) -> float:
        """The RMS size (T) at a point of the readings' departure from the best uniform field."""
        read = self.read[:MODULUS]
        directions = self.directions()[:MODULUS].transpose(0, 2, 1)[read]
        components = self.values[:MODULUS][read]
        departures = _departures_from_uniform(components, directions)

        moduli = self.values[MODULUS, self.read[MODULUS]]
        if len(moduli):
            departures = np.append(departures, moduli - np.median(moduli))
        mean_square = _robust_sum_of_squares(departures) / len(self)
        return max(float(np.sqrt(mean_square)), MIN_VARIATION * self.strength)

    @property
    def rounding(self) -> float:
        """The RMS error (T) from the few digits that the values have, or 0 if they have many."""
        sizes = np.unique(np.abs(self.values[self.read]))
        sizes = sizes[sizes > MIN_TESTED_FRACTION * sizes[-1]]
        if len(sizes) <= FEW_VALUES:
            return 0.0
        digits_before_point = np.floor(np.log10(sizes)) + 1
        for digits in RECOGNISED_DIGITS:
            last_digit = 10 ** (digits_before_point - digits)
            is_single = digits == SINGLE_PRECISION_DIGITS and _is_single_precision(sizes)
            if is_single or _are_whole(sizes / last_digit):
                return float(np.sqrt(np.mean(last_digit**2) / UNIFORM_VARIANCE_DIVISOR))
        return 0.0

    def directions(self, field: Array | None = None) -> Array:
        """The Cartesian unit vector (4, 3, n) along which each channel reads.

        |B| reads along the `field` (3, n). Without one, its vector is zero.
        """
        cos = np.cos(self.angle)
        sin = np.sin(self.angle)
        directions = np.zeros((N_CHANNELS, 3, len(self)))
        directions[0, :2] = cos, sin
        directions[1, :2] = -sin, cos
        directions[2, 2] = 1
        if field is not None:
            modulus = np.linalg.norm(field, axis=0)
            directions[MODULUS] = field / np.maximum(modulus, TINY)
        return directions

    def expected(self, field: Array) -> Array:
        """What perfect probes read (4, n) in the Cartesian `field` (3, n)."""
        return np.einsum("kcn,cn->kn", self.directions(field), field)

    def sample(self, count: int) -> Indices:
        """The indices of at most `count` points: a fixed random draw, whatever the rows' order."""
        order = self._spatial_order
        drawn = np.random.default_rng(0).permutation(len(order))[:count]
        return order[np.sort(drawn)]

    @cached_property
    def _spatial_order(self) -> Indices:
        """The indices of the points that have readings, sorted by z, then y, then x."""
        extent = np.ptp(self.points, axis=0).max() or 1.0
        scaled = (self.points - self.points.min(axis=0)) / extent
        order = np.lexsort(np.round(scaled, SORTING_DECIMALS).T)
        has_readings = self.weights.sum(axis=0) > 0
        return order[has_readings[order]]

    def rms(self, values: Array) -> float:
        """The unweighted RMS of `values` (4, n), over the places that have a reading."""
        return float(np.sqrt(np.mean(values[self.read] ** 2)))


def _stacked(survey: xr.Dataset, prefix: str) -> Array:
    """The survey's columns `prefix` + READINGS as rows (6, n), with NaN for those it lacks."""
    absent = np.full(survey.sizes["point"], np.nan)
    return np.array([survey.get(prefix + name, absent) for name in READINGS], dtype=float)


def _check_sigmas(survey: xr.Dataset, values: Array, sigma: Array) -> None:
    """Refuse a reading without a positive sigma. Both arrays are stacked, (6, n)."""
    lacks_sigma = np.isfinite(values) & ~(sigma > 0)
    for name, lacking in zip(READINGS, lacks_sigma, strict=True):
        if lacking.any():
            raise InputError(
                f"{place(survey, int(lacking.argmax()))}: {name} has no positive sigma. "
                "Give every reading one, or give no sigmas."
            )


def _along_probe_axes(
    values: Array, sigma: Array, theta: Array, turning: bool
) -> tuple[Array, Array, Array]:
    """The values and sigmas (4, n) of the channels, and the angle (n,) of the probe.

    `values` and `sigma` come stacked (6, n), and are overwritten.
    """
    given_as_cartesian = np.isfinite(values[CARTESIAN_ROWS])
    angle = np.where(given_as_cartesian.any(axis=0), 0.0, theta)
    if not turning:
        # Back to the axes that were read, so that a bad Bx does not spoil By as well.
        cartesian = turned(values[TRANSVERSE_ROWS], theta)
        cartesian_sigma = np.sqrt(turned(sigma[TRANSVERSE_ROWS], theta, power=2))
        n_before = np.isfinite(values[TRANSVERSE_ROWS]).sum(axis=0)
        n_after = np.isfinite(cartesian).sum(axis=0)
        nothing_lost = n_after == n_before
        values[TRANSVERSE_ROWS, nothing_lost] = cartesian[:, nothing_lost]
        sigma[TRANSVERSE_ROWS, nothing_lost] = cartesian_sigma[:, nothing_lost]
        angle[nothing_lost] = 0
    for rows in values, sigma:
        np.copyto(rows[TRANSVERSE_ROWS], rows[CARTESIAN_ROWS], where=given_as_cartesian)
    return values[CHANNEL_ROWS], sigma[CHANNEL_ROWS], angle


def _departures_from_uniform(components: Array, directions: Array) -> Array:
    """What is left of `components` (m,) along `directions` (m, 3) by the best uniform field."""
    if not len(components):
        return components
    kept = np.ones(len(components), dtype=bool)
    for _ in range(2):  # the second time without any wild readings
        normal_matrix = directions[kept].T @ directions[kept]
        uniform_field = np.linalg.lstsq(normal_matrix, components[kept] @ directions[kept])[0]
        departures = components - directions @ uniform_field
        kept = np.abs(departures) <= _wild_limit(departures)
    return departures


def _wild_limit(values: Array) -> float:
    """The size beyond which one of the `values` is wild."""
    return WILD_FACTOR * np.quantile(np.abs(values), WILD_QUANTILE)


def _robust_sum_of_squares(values: Array) -> float:
    """The sum of squares, with the few largest cut back so that a wild reading sets no scale."""
    limit = _wild_limit(values) or np.inf  # If nearly all are zero, the others must count.
    return float(np.sum(np.clip(values, -limit, limit) ** 2))


def _is_single_precision(values: Array) -> bool:
    return np.allclose(values.astype(np.float32), values, rtol=SINGLE_PRECISION_MATCH, atol=0)


def _are_whole(numbers: Array) -> bool:
    return np.abs(numbers - np.round(numbers)).max() < LAST_DIGIT_TOLERANCE


def turned(pair: Array, angle: Array, power: int = 1) -> Array:
    """Turn a `pair` of components (2, n) about z by `angle` (n,), in rad.

    With a `power` of 1, values become values. With 2, independent sigmas become variances. A
    missing component (NaN) spoils only the results that need it.
    """
    cos = np.cos(angle)
    sin = np.sin(angle)
    rotation = np.array([[cos, -sin], [sin, cos]])
    contributions = (rotation * pair) ** power
    not_needed = np.abs(rotation) < ROUNDED_ZERO
    return np.where(not_needed, 0.0, contributions).sum(axis=1)


def probe_numbers(survey: xr.Dataset) -> tuple[NDArray[np.str_], Indices]:
    """The probes' names in natural order, and each point's probe. With no names there is one."""
    if "probe" not in survey:
        return np.array(["all"]), np.zeros(survey.sizes["point"], dtype=np.intp)
    names, probe = np.unique(survey["probe"].values.astype(str), return_inverse=True)
    # Shorter names come first, so that 2 is before 10.
    order = np.lexsort((names, np.char.str_len(names)))
    new_number = np.argsort(order)
    return names[order], new_number[probe]


def place(survey: xr.Dataset, point: int | None = None) -> str:
    """Name a survey, or one of its points, for a message."""
    name = str(survey.attrs.get("source", "The survey"))
    if point is None:
        return name
    if "file" in survey:
        return line_of(survey, point)
    return f"{name}, {line_of(survey, point)}"


def line_of(survey: xr.Dataset, point: int) -> str:
    """Name a point's line for a message, with its file if the survey has several."""
    line = int(survey["line"][point]) if "line" in survey else 0
    where = f"line {line}" if line else f"point {point}"
    if "file" not in survey:
        return where
    files = json.loads(survey.attrs["files"])
    file = files[int(survey["file"][point])]
    return f"{file}, {where}"
