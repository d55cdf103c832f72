"""The multipoles of the field that is integrated along a beam's path."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.quantities.draws import Draws, measured
from helifield.quantities.integrals import Field, Path, Places, as_path, integrate
from helifield.terms.base import ComplexArray
from helifield.threads import one_thread

MOST_ORDERS = 30
FITTED = 40  # orders, so that those above the wanted ones cannot pass for them
RING = 48  # lines beside the path
INSIDE = 0.9  # A line counts as inside the region if this share of it is.
# The evidence sees only the low orders. On random magnets, a prior that is this many times wider
# than it asks for covers the high ones too.
WIDER = 3
CONVENTION = (
    "The integral of (By + i Bx) ds is the sum of (normal + i skew) ((x + i y) / radius)^(n - 1). "
    "x and y are measured from the path, and (x, y, s) is right-handed."
)


def central_path(region: Region) -> Array | None:
    """The ends (2, 3) of a line along the region's longest side: a coordinate axis, if it can."""
    long = region.axes[0]
    nearest = np.eye(3)[abs(long).argmax()]
    middle = region.chord(region.middle, long * np.sign(long @ nearest))
    on_axis = region.chord(np.zeros(3), nearest)
    if middle is None or on_axis is None or abs(long @ nearest) < np.cos(0.1):
        return middle
    return on_axis if np.ptp(on_axis @ long) > INSIDE * np.ptp(middle @ long) else middle


def is_flat(model: Posterior) -> bool:
    """Whether the survey was a plane or a line. The region may still reach a little off it."""
    return any(finding.kind == "flat" for finding in model.findings)


@dataclass(frozen=True, eq=False)
class Beam:
    """A `path` through a `region`. An offset from it is the complex number x + i y, in m.

    If the survey was `flat`, offsets keep to its plane, where the model is far better known.
    """

    path: Path
    region: Region
    flat: bool

    @classmethod
    def along(cls, path: ArrayLike | None, model: Posterior) -> "Beam":
        corners = central_path(model.region) if path is None else as_path(path)
        if corners is None or not np.ptp(corners, axis=0).any():
            raise InputError("The path has no length. Give a path with two different corners.")
        return cls(Path.through(corners), model.region, is_flat(model))

    @cached_property
    def middle(self) -> Places:
        return self.path.at(np.array([self.path.length / 2]))

    @cached_property
    def across(self) -> ComplexArray:
        """The unit vectors e_x + i e_y (lines, 3), which turn with the path and do not twist."""
        tangents = self.path.tangents
        t = tangents[self.middle.line[0]]
        x = np.cross(np.eye(3)[1 if abs(t[1]) < 0.9 else 2], t)
        e = (x + 1j * np.cross(t, x)) / np.linalg.norm(x)
        # The least rotation from t to t' takes e to  e - (t + t') (e . t') / (1 + t . t').
        return e - (t + tangents) * (tangents @ e / np.maximum(1 + tangents @ t, 1e-12))[:, None]

    @cached_property
    def wide(self) -> complex:
        """The unit offset along which the region is widest, such as within a surveyed plane."""
        parts = self.region.axes @ self.across[self.middle.line[0]]
        widest = parts[np.argmax(abs(parts) > 0.7)]
        return complex(widest / abs(widest))

    def beside(self, at: Places, offsets: ComplexArray) -> Array:
        """The points (places, offsets, 3) in m."""
        return at.points[:, None] + (offsets[:, None].conj() * self.across[at.line, None]).real

    def transverse(self, field: Field, at: Places, offsets: ComplexArray) -> Array:
        """By and Bx (k, places, offsets, 2) in T, along the path's own axes."""
        points, e = self.beside(at, offsets), self.across[at.line]
        fields = field(points.reshape(-1, 3)).reshape(-1, *points.shape)
        return fields @ np.stack([e.imag, e.real], axis=-1)

    def inside(self, offsets: ComplexArray) -> Array:
        """The share (offsets,) of the line at each offset that lies in the region."""
        at = self.path.at((np.arange(40) + 0.5) / 40 * self.path.length)
        return self.region.contains(self.beside(at, offsets)).mean(axis=0)

    def room(self, radius: float) -> tuple[complex, Array]:
        """An offset in the region, and how far (2, 2) that reaches from there, within `radius`.

        The rows are for along `wide` and across it, and the columns for forth and back.
        """
        # A surveyed plane may lie a little beside the path.
        way = (self.region.middle - self.middle.points[0]) @ self.across[self.middle.line[0]]
        starts = np.array([0, 1j * self.wide * np.clip((way / self.wide).imag, -radius, radius)])
        shares, steps = self.inside(starts), np.linspace(0, radius, 65)
        start = starts[int(self.flat or shares[0] < INSIDE * shares[1])]
        reaches = [
            steps[self.inside(start + self.wide * unit * steps) >= INSIDE * shares.max()].max()
            for unit in (1, -1, 1j, -1j)
        ]
        return start, np.reshape(reaches, (2, 2)) * [[1], [not self.flat]]

    def usual_radius(self) -> float:
        """Two thirds of the region's reach from the path (m), rounded; 10 mm if it is a line."""
        reach = self.room(2 * self.region.size)[1].max(axis=1)
        # The narrower way counts, unless the survey is flat.
        reach = reach.min() if reach.min() > reach.max() / 10 else reach.max()
        # A plane may be far wider than the poles' gap, of which its slab is about a quarter.
        if self.flat and (depth := -self.region.distance(self.region.middle[None])[0]) > reach / 50:
            reach = min(reach, 4 * depth)
        return float(f"{2 / 3 * reach:.1g}") if reach > 1e-4 * self.path.length else 0.01

    def offsets(self, radius: float) -> ComplexArray:
        """An ellipse that fills the `room`, and its axis. In a plane the two are one."""
        start, ((right, left), (up, down)) = self.room(radius)
        if not right + left + up + down:
            return np.array([start])
        angles = 2 * np.pi * (np.arange(RING) + 0.25) / RING
        axis = (right - left + (right + left) * np.cos(angles)) / 2
        ellipse = axis + 0.5j * (up - down + (up + down) * np.sin(angles))
        return start + self.wide * (np.append(ellipse, axis[::2]) if up + down else axis)


def multipoles(draws: Draws, beam: Beam, radius: float, orders: int) -> xr.Dataset:
    """The table of `Model.multipoles`."""
    if not (isinstance(orders, int | np.integer) and 1 <= orders <= MOST_ORDERS):
        raise InputError(f"orders is {orders!r}. Give a whole number from 1 to {MOST_ORDERS}.")
    return tabulated(*coefficients(draws, beam, radius), beam, radius).isel(n=slice(orders))


def tabulated(found: Array, determined: Array, beam: Beam, radius: float) -> xr.Dataset:
    """The results of `coefficients` as a Dataset."""
    values, sigmas = measured(found)
    variables = {}
    for i, name in enumerate(("normal", "skew")):
        variables[name] = "n", values[:, i], {"units": "T m"}
        variables[f"{name}_sigma"] = "n", sigmas[:, i], {"units": "T m"}
        variables[f"{name}_determined"] = "n", determined[:, i], {"units": "1"}
    e, ends = beam.across[beam.middle.line[0]], beam.path.corners[[0, -1]]
    attributes = {"convention": CONVENTION, "radius": radius, "x_axis": e.real, "y_axis": e.imag}
    attributes |= {"start": ends[0], "stop": ends[1]}
    return xr.Dataset(variables, {"n": np.arange(1, len(values) + 1)}, attributes)


def coefficients(draws: Draws, beam: Beam, radius: float) -> tuple[Array, Array]:
    """B_n and A_n (1 + draws, FITTED, 2) in T m at `radius`, and which of them are determined."""
    offsets = beam.offsets(radius)
    integrals, error = integrate(
        draws, beam.path, lambda field, at: beam.transverse(field, at, offsets), RING
    )
    if len(offsets) == 1:  # A line shows the dipole alone.
        found = np.zeros((len(integrals), FITTED, 2))
        found[1:], found[:, 0] = np.inf, integrals[:, 0]
        return found, np.isfinite(found[1])
    # A fit smooths away what stays below about three sigmas, and then its draws lack that too. So
    # no line is taken as better known than to three times the noise of its share of the readings.
    floor = 3 * draws.faintest * beam.path.length * np.sqrt(len(offsets))
    reach = abs(offsets).max()
    found, determined = expansion(offsets / reach, integrals, max(floor, error.min()))
    return found * (radius / reach) ** np.arange(FITTED)[:, None], determined


@one_thread()
def expansion(offsets: ComplexArray, integrals: Array, floor: float) -> tuple[Array, Array]:
    """Fit  By + i Bx = sum (B_n + i A_n) offsets^(n - 1)  to `integrals` (1 + draws, offsets, 2).

    The draws give the covariance, in which no pattern is known better than to `floor`. Offsets on
    one line cannot tell high orders apart, so the orders have a prior; see `_prior`.
    """
    powers = offsets[:, None] ** np.arange(FITTED)
    design = np.kron(powers.real, np.eye(2)) + np.kron(powers.imag, [[0, -1], [1, 0]])
    data, *others = integrals.reshape(len(integrals), -1)
    steps = others - data
    variances, patterns = np.linalg.eigh(steps.T @ steps / len(steps))
    floor = max(floor, 1e-11 * abs(data).max(), 1e-30)
    while True:
        whiten = (patterns / np.sqrt(np.maximum(variances, floor**2))).T
        triangle = np.asarray(np.linalg.qr(whiten @ np.c_[design, data], mode="r"))
        # What no series follows, as on a path that ends within the field, counts as an error too.
        if triangle[-1, -1] ** 2 <= len(data):
            break
        floor *= 2
    matrix, data = triangle[:-1, :-1], triangle[:-1, -1]
    prior = _prior(matrix, data, floor, max(abs(integrals).max(), floor))
    u, s, vt = np.linalg.svd(matrix * prior)
    mean, root = vt.T @ (s / (1 + s**2) * (data @ u)), vt / np.sqrt(1 + s**2)[:, None]
    normal = np.linalg.qr(np.random.default_rng(0).normal(size=(len(steps), len(s))))[0]
    found = prior * (mean + np.vstack([0 * s, np.sqrt(len(steps)) * normal @ root]))
    return found.reshape(-1, FITTED, 2), (np.sum(root**2, axis=0) < 0.5).reshape(FITTED, 2)


def _prior(matrix: Array, data: Array, floor: float, largest: float) -> Array:
    """The standard deviation (2 FITTED,) of each multipole, given whitened `matrix` c = `data`.

    The main multipole m and the lower ones are free. The others fall as size ratio^(n - m), with
    one size for those that its symmetry allows, n = 3 m, 5 m, ..., and one for the rest. The
    evidence sets the three numbers, and where it cannot, they lean to a wide prior. No order is
    taken to be below the `floor`, since the survey could not have shown that.
    """
    n, kind = np.arange(2 * FITTED) // 2 + 1, np.arange(2 * FITTED) % 2
    rough = np.linalg.lstsq(matrix[:, :12], data)[0]
    main = abs(rough).argmax()
    allowed = (n % (2 * n[main]) == n[main]) & (kind == kind[main])

    def widths(logs: Array) -> Array:
        falling = np.exp(np.where(allowed, logs[0], logs[1]) + logs[2] * (n - n[main] - 1))
        return np.where(n > n[main], np.hypot(falling, floor), 100 * max(largest, abs(rough[main])))

    def cost(logs: Array) -> float:
        u, s, _ = np.linalg.svd(matrix * widths(logs))
        return np.sum((data @ u) ** 2 / (1 + s**2) + np.log1p(s**2)) / 2 - logs @ [1, 1, 4]

    sizes = np.log(min(floor, largest)), np.log(10 * largest)
    start = np.array([np.log(largest), np.log(largest), -0.1])
    best = scipy.optimize.minimize(cost, start, method="SLSQP", bounds=[sizes, sizes, (-2, 0)])
    return WIDER * widths(best.x)
