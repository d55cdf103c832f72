"""A survey as readings: each a position, a direction, a value and a weight."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from helifield.coordinates import AXES, COMPONENTS, Array, Indices, to_cartesian
from helifield.errors import InputError
from helifield.surveys.dataset import READINGS, as_survey

MODULUS = 3  # the channel of |B|


@dataclass(frozen=True)
class Readings:
    """The readings at n `points` (n, 3) in m, in four channels.

    The first three channels are the axes of the probe, which is turned about z by `angle` (n,).
    The fourth is |B|. `values` (T) and `weights` are shaped (4, n). A weight is 1 / sigma, or 1
    where the survey gives no sigmas (`weighted` is then false), and 0 where there is no reading.
    `probe` (n,) is the place of each point's probe among the `labels`, and `file` (n,) the number
    of its file. `time` (n,) is in s, or NaN. `index` (n,) is each point's place in its survey. The
    probes are `turning` if their axes follow theta. A mirrored survey has so many `copies` of
    each reading.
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
        values = _stacked(survey, "")
        if np.isnan(values).all():
            raise InputError(f"{place(survey)} holds no readings. Check its field columns.")
        weighted = any(f"sigma_{name}" in survey for name in READINGS)
        sigma = _stacked(survey, "sigma_") if weighted else np.ones_like(values)
        for name, bad in zip(READINGS, np.isfinite(values) & ~(sigma > 0), strict=True):
            if bad.any():
                raise InputError(
                    f"{place(survey, int(bad.argmax()))}: {name} has no positive sigma. "
                    "Give every reading one, or give no sigmas."
                )
        r, theta, z = (survey[name].values for name in AXES)
        fixed = survey.attrs["probe_frame"] == "cartesian"
        angle = np.where(np.isfinite(values[3:5]).any(axis=0), 0.0, theta)
        if fixed:
            # Back to the axes that were read, so that a bad Bx does not spoil By as well.
            cartesian = turned(values[:2], theta)
            whole = np.isfinite(cartesian).sum(0) == np.isfinite(values[:2]).sum(0)
            spread = np.sqrt(turned(sigma[:2], theta, power=2))
            values[:2, whole], sigma[:2, whole] = cartesian[:, whole], spread[:, whole]
            angle[whole] = 0
        for array in values, sigma:
            array[:2] = np.where(np.isfinite(values[3:5]), array[3:5], array[:2])
        values, sigma = values[[0, 1, 2, 5]], sigma[[0, 1, 2, 5]]
        read, (names, probe) = np.isfinite(values), probe_numbers(survey)
        return cls(
            to_cartesian(r, theta, z),
            angle,
            np.where(read, values, 0.0),
            np.divide(1.0, sigma, out=np.zeros(values.shape), where=read),
            probe,
            survey["file"].values if "file" in survey else 0 * probe,
            survey["time"].values if "time" in survey else np.full(len(z), np.nan),
            np.arange(len(z)),
            tuple(names.tolist()),
            weighted,
            not fixed,
            int(survey.attrs.get("copies", 1)),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: slice | NDArray | np.bool_) -> Self:
        each = {
            name: getattr(self, name)[index]
            for name in ("points", "angle", "probe", "file", "time", "index")
        }
        return replace(self, values=self.values[:, index], weights=self.weights[:, index], **each)

    @property
    def probes(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> tuple[str, ...]:
        """What each channel reads."""
        return (*(COMPONENTS if self.turning else ("Bx", "By", "Bz")), "|B|")

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the channels that have readings."""
        return tuple(name for name, some in zip(self.names, self.read, strict=True) if some.any())

    @property
    def vectors(self) -> Array:
        """The Cartesian field (n, 3) in T that was read, with zero for what was not."""
        return np.einsum("kcn,kn->nc", self.directions()[:MODULUS], self.values[:MODULUS])

    @property
    def places(self) -> Array:
        """The points at which anything was read."""
        return self.points[self.read.any(axis=0)]

    @property
    def read(self) -> NDArray[np.bool_]:
        """Where (4, n) there is a reading."""
        return self.weights > 0

    @property
    def noisy(self) -> NDArray[np.bool_]:
        """Where a reading can carry noise, as one that a symmetry makes exactly zero cannot."""
        return self.read & (np.abs(self.values) >= 1e-12 * np.abs(self.values).max())

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights))

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    @cached_property
    def strength(self) -> float:
        """The RMS size (T) of what was read at a point. It is never zero."""
        return float(np.sqrt(_tamed_square(self.values[self.read]) / len(self))) or 1.0

    @cached_property
    def variation(self) -> float:
        """The same for the readings' departure from the best uniform field."""
        read = self.read[:MODULUS]
        axes = self.directions()[:MODULUS].transpose(0, 2, 1)[read]
        along, sizes = self.values[:MODULUS][read], self.values[MODULUS, self.read[MODULUS]]
        left, kept = along, np.ones(len(along), dtype=bool)
        for _ in range(2 * bool(len(along))):  # the second time without any wild readings
            left = (
                along
                - axes @ np.linalg.lstsq(axes[kept].T @ axes[kept], along[kept] @ axes[kept])[0]
            )
            kept = np.abs(left) <= 3 * np.quantile(np.abs(left), 0.98)
        square = _tamed_square(np.append(left, sizes - np.median(sizes) if len(sizes) else []))
        return max(float(np.sqrt(square / len(self))), 1e-9 * self.strength)

    @property
    def rounding(self) -> float:
        """The error (T) of writing the values with as few digits as they have, or 0 for many."""
        values = np.unique(np.abs(self.values[self.read]))
        values = values[values > 1e-3 * values[-1]]
        for digits in range(5, 12) if len(values) > 30 else []:
            unit = 10 ** (np.floor(np.log10(values)) + 1 - digits)
            single = digits == 8 and np.allclose(values.astype(np.float32), values, 1e-12, 0)
            if single or np.abs(values / unit - np.round(values / unit)).max() < 1e-3:
                return float(np.sqrt(np.mean(unit**2) / 12))
        return 0.0

    def directions(self, field: Array | None = None) -> Array:
        """The unit vector (4, 3, n) that each channel reads. |B| reads along `field` (3, n)."""
        directions = np.zeros((4, 3, len(self)))
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        directions[:2, :2], directions[2, 2] = [[cos, sin], [-sin, cos]], 1
        if field is not None:
            directions[MODULUS] = field / np.maximum(np.linalg.norm(field, axis=0), 1e-300)
        return directions

    def expected(self, field: Array) -> Array:
        """What perfect probes read (4, n) in the Cartesian `field` (3, n)."""
        return np.einsum("kcn,cn->kn", self.directions(field), field)

    def sample(self, count: int) -> Indices:
        """The indices of at most `count` points: a fixed random draw, whatever the rows' order."""
        order = self._order
        return order[np.sort(np.random.default_rng(0).permutation(len(order))[:count])]

    @cached_property
    def _order(self) -> Indices:
        size = np.ptp(self.points, axis=0).max() or 1.0
        order = np.lexsort(np.round((self.points - self.points.min(axis=0)) / size, 9).T)
        return order[self.weights.sum(axis=0)[order] > 0]

    def rms(self, values: Array) -> float:
        """The RMS of `values` (4, n), unweighted, over the readings that count."""
        return float(np.sqrt(np.mean(values[self.read] ** 2)))


def _tamed_square(values: Array) -> float:
    """The sum of squares, with the few largest cut back so that a wild reading sets no scale."""
    limit = 3 * np.quantile(np.abs(values), 0.98) or np.inf
    return float(np.sum(np.clip(values, -limit, limit) ** 2))


def turned(pair: Array, angle: Array, power: int = 1) -> Array:
    """Turn two components (2, n) by `angle`: as values (power 1), or to variances (power 2).

    A missing component spoils only the results that need it.
    """
    cos, sin = np.cos(angle), np.sin(angle)
    rotation = np.array([[cos, -sin], [sin, cos]])
    return np.where(np.abs(rotation) < 1e-12, 0.0, (rotation * pair) ** power).sum(axis=1)


def probe_numbers(survey: xr.Dataset) -> tuple[NDArray[np.str_], Indices]:
    """The probes' names in natural order, and each point's probe. With no names there is one."""
    if "probe" not in survey:
        return np.array(["all"]), np.zeros(survey.sizes["point"], dtype=np.intp)
    names, probe = np.unique(survey["probe"].values.astype(str), return_inverse=True)
    order = np.lexsort((names, np.char.str_len(names)))
    return names[order], np.argsort(order)[probe]


def place(survey: xr.Dataset, point: int | None = None) -> str:
    """Name a survey, or one of its points, for a message."""
    name = str(survey.attrs.get("source", "The survey"))
    if point is None:
        return name
    return line_of(survey, point) if "file" in survey else f"{name}, {line_of(survey, point)}"


def line_of(survey: xr.Dataset, point: int) -> str:
    """A point's line, with its file if the survey has several."""
    line = int(survey["line"][point]) if "line" in survey else 0
    file = (
        f"{json.loads(survey.attrs['files'])[int(survey['file'][point])]}, "
        if "file" in survey
        else ""
    )
    return file + (f"line {line}" if line else f"point {point}")


def _stacked(survey: xr.Dataset, prefix: str) -> Array:
    absent = np.full(survey.sizes["point"], np.nan)
    return np.array([survey.get(prefix + name, absent) for name in READINGS], dtype=float)
