"""The multipoles of the field that is integrated along a beam's path.

The transverse field is integrated along lines beside the path, and the multipoles are fitted to
those integrals. `Beam` places the lines, and `multipole_fit` makes that fit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.posterior.sums import FieldSums
from helifield.quantities.draws import DETECTION_SIGMAS, Draws, measured
from helifield.quantities.integrals import (
    Integrals,
    Path,
    Places,
    Quadrature,
    as_path,
    integrate_along,
)
from helifield.quantities.multipole_fit import (
    FITTED_ORDERS,
    MultipoleDraws,
    exact_draws,
    fit_multipoles,
)
from helifield.terms.base import ComplexArray

MOST_ORDERS = 30  # that a user may ask for, well below FITTED_ORDERS
CONVENTION = (
    "The integral of (By + i Bx) ds is the sum of (normal + i skew) ((x + i y) / radius)^(n - 1). "
    "x and y are measured from the path, and (x, y, s) is right-handed."
)

RING = 48  # lines beside the path, whose two components outnumber the fitted multipoles
INSIDE = 0.9  # A line counts as inside the region if this share of it is.
NEAR_AXIS = 0.1  # rad: a region that lies this near a coordinate axis is taken to run along it
ALONG_Y = 0.9  # A path runs along y if its cosine to y passes this. Then y cannot orient it.
# Of three axes at right angles, the two across a path have parts of at least 1 / sqrt(2) there.
ACROSS_PATH = 0.7
LEAST_DIVISOR = 1e-12  # for a line that runs exactly against the path's middle
# The region's reach is found on a grid of so many places along the path and so many steps from it.
PLACES_ALONG = 40
STEPS_ACROSS = 65
# A radius counts as within the region if that reaches this share of it. The reach is found in
# steps, so it falls a little short.
REACHED = 0.95

# The default radius. A region is flat across the path if it is over so many times wider one way.
FLAT_ASPECT = 10
SLAB_ASPECT = 50  # A plane's slab tells the poles' gap unless it is this many times thinner.
SLABS_IN_GAP = 4  # The slab in which a plane's model holds is about a quarter of the poles' gap.
LINE_ASPECT = 1e-4  # A region is a line if it reaches less than this share of the path's length.
LINE_RADIUS = 0.01  # m: a line gives the dipole alone, which is the same at any radius


def central_path(region: Region) -> Array | None:
    """The corners (k, 3) of a path along the region: straight, unless that leaves it at a bend."""
    straight = _straight_path(region)
    if not region.largest.segments:
        return straight
    bent = Path.through(region.largest.spine())
    straight_length = 0 if straight is None else Path(straight).length
    return bent.corners if straight_length < INSIDE * bent.length else straight


def _straight_path(region: Region) -> Array | None:
    """The ends (2, 3) of a line along the region's longest side: a coordinate axis, if it can."""
    longest = region.axes[0]
    nearest_axis = np.eye(3)[abs(longest).argmax()]
    cosine = longest @ nearest_axis
    through_middle = region.chord(region.middle, longest * np.sign(cosine))
    on_axis = region.chord(np.zeros(3), nearest_axis)
    if through_middle is None or on_axis is None or abs(cosine) < np.cos(NEAR_AXIS):
        return through_middle
    axis_is_inside = np.ptp(on_axis @ longest) > INSIDE * np.ptp(through_middle @ longest)
    return on_axis if axis_is_inside else through_middle


def is_flat(model: Posterior) -> bool:
    """Whether the survey was a plane or a line. The region may still reach a little off it."""
    return any(finding.kind == "flat" for finding in model.findings)


def is_line(model: Posterior) -> bool:
    """Whether the survey was one line."""
    shapes = {each.numbers.get("shape") for each in model.findings if each.kind == "flat"}
    return bool(shapes & {"on the axis", "on one line"})


class Aperture(NamedTuple):
    """How far (m) a region reaches beside a path, from the offset `start`.

    `right` and `left` are along `Beam.wide` and against it, and `up` and `down` are across it.
    """

    start: complex
    right: float
    left: float
    up: float
    down: float

    @property
    def reach(self) -> float:
        """The farthest of the four."""
        return max(self.right, self.left, self.up, self.down)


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
        """The beam along a user's corners, or else along the `central_path`."""
        corners = central_path(model.region) if path is None else as_path(path)
        if corners is None or not np.ptp(corners, axis=0).any():
            raise InputError("The path has no length. Give a path with two different corners.")
        return cls(Path.through(corners), model.region, is_flat(model))

    @cached_property
    def middle(self) -> Places:
        """The one place halfway along the path."""
        return self.path.at(np.array([self.path.length / 2]))

    @cached_property
    def across(self) -> ComplexArray:
        """The unit vectors e_x + i e_y (lines, 3), which turn with the path and do not twist."""
        tangents = self.path.tangents
        tangent = tangents[self.middle.line[0]]
        upward = np.eye(3)[1 if abs(tangent[1]) < ALONG_Y else 2]
        x_axis = np.cross(upward, tangent)
        y_axis = np.cross(tangent, x_axis)
        at_middle = (x_axis + 1j * y_axis) / np.linalg.norm(x_axis)
        # The least rotation from t to t' takes e to  e - (t + t') (e . t') / (1 + t . t').
        divisors = np.maximum(1 + tangents @ tangent, LEAST_DIVISOR)
        shares = tangents @ at_middle / divisors
        return at_middle - (tangent + tangents) * shares[:, None]

    @property
    def across_middle(self) -> ComplexArray:
        """e_x + i e_y (3,) halfway along the path."""
        return self.across[self.middle.line[0]]

    @cached_property
    def wide(self) -> complex:
        """The unit offset along which the region is widest, such as within a surveyed plane."""
        projections = self.region.axes @ self.across_middle  # the longest side's first
        widest = projections[np.argmax(abs(projections) > ACROSS_PATH)]
        return complex(widest / abs(widest))

    def beside(self, at: Places, offsets: ComplexArray) -> Array:
        """The points (places, offsets, 3) in m: the path's, plus x e_x + y e_y."""
        shifts = offsets[:, None].conj() * self.across[at.line, None]
        return at.points[:, None] + shifts.real

    def transverse(self, rule: Quadrature, offsets: ComplexArray) -> FieldSums:
        """The integrals (offsets, 2) by a `rule` of By and Bx, along the path's own axes."""
        at = self.path.at(rule.s)
        across = rule.weights[:, None] * self.across[at.line]
        vectors = np.stack([across.imag, across.real], axis=1)
        return FieldSums(self.beside(at, offsets), vectors[:, None])

    def share_inside(self, offsets: ComplexArray) -> Array:
        """The share (offsets,) of the line at each offset that lies in the region."""
        s = (np.arange(PLACES_ALONG) + 0.5) / PLACES_ALONG * self.path.length
        points = self.beside(self.path.at(s), offsets)
        return self.region.contains(points).mean(axis=0)

    def aperture(self, radius: float) -> Aperture:
        """How far lines beside the path stay in the region, up to `radius` (m)."""
        # A surveyed plane may lie a little beside the path.
        to_middle = (self.region.middle - self.middle.points[0]) @ self.across_middle
        height = np.clip((to_middle / self.wide).imag, -radius, radius)
        in_plane = 1j * self.wide * height
        path_share, plane_share = self.share_inside(np.array([0, in_plane]))
        start = in_plane if self.flat or path_share < INSIDE * plane_share else 0j

        least_share = INSIDE * max(path_share, plane_share)
        steps = np.linspace(0, radius, STEPS_ACROSS)

        def reach(direction: complex) -> float:
            shares = self.share_inside(start + self.wide * direction * steps)
            return steps[shares >= least_share].max()

        if self.flat:
            return Aperture(start, right=reach(1), left=reach(-1), up=0.0, down=0.0)
        return Aperture(start, right=reach(1), left=reach(-1), up=reach(1j), down=reach(-1j))

    def usual_radius(self) -> float:
        """Two thirds of the region's reach from the path (m), rounded; 10 mm if it is a line."""
        aperture = self.aperture(2 * self.region.size)
        narrower = min(max(aperture.right, aperture.left), max(aperture.up, aperture.down))
        # The narrower way counts, unless the survey is flat.
        reach = narrower if narrower > aperture.reach / FLAT_ASPECT else aperture.reach
        if self.flat:
            # A plane may be far wider than the poles' gap.
            depth = self.region.depth(self.region.middle)
            if depth > reach / SLAB_ASPECT:
                reach = min(reach, SLABS_IN_GAP * depth)
        if reach > LINE_ASPECT * self.path.length:
            return float(f"{2 / 3 * reach:.1g}")
        return LINE_RADIUS

    def doubts(self, radius: float) -> tuple[str, ...]:
        """A sentence, if the region does not reach the reference `radius` (m)."""
        reach = self.aperture(radius).reach
        if reach >= REACHED * radius:
            return ()
        return (
            f"The fitted region ({self.region}) reaches only {reach:.2g} m from the path, so "
            f"multipoles at {radius:.4g} m are extrapolated and can be far off.",
        )

    def offsets(self, radius: float) -> ComplexArray:
        """An ellipse that fills the `aperture`, and its axis. In a plane the two are one."""
        start, right, left, up, down = self.aperture(radius)
        width = right + left
        height = up + down
        if not (width or height):
            return np.array([start])
        # The quarter step makes the upper and the lower half fall on different places of the axis.
        angles = 2 * np.pi * (np.arange(RING) + 1 / 4) / RING
        axis = (right - left + width * np.cos(angles)) / 2
        if not height:
            return start + self.wide * axis
        ellipse = axis + 0.5j * (up - down + height * np.sin(angles))
        return start + self.wide * np.append(ellipse, axis[::2])


def multipoles(draws: Draws, beam: Beam, radius: float, orders: int) -> xr.Dataset:
    """The table of `Model.multipoles`."""
    if not (isinstance(orders, int | np.integer) and 1 <= orders <= MOST_ORDERS):
        raise InputError(f"orders is {orders!r}. Give a whole number from 1 to {MOST_ORDERS}.")
    return multipole_table(integrated_multipoles(draws, beam, radius), beam, radius, orders)


def integrated_multipoles(draws: Draws, beam: Beam, radius: float) -> MultipoleDraws:
    """The multipoles (T m) at the reference `radius` (m), of the fit and of each draw."""
    offsets = beam.offsets(radius)
    integrals = integrate_along(draws.model, beam.path, lambda rule: beam.transverse(rule, offsets))
    if len(offsets) == 1:
        return _dipole_alone(integrals)

    # A fit smooths away what stays below about three sigmas, and then its sigma lacks that too. So
    # no line is taken as better known than to three times the noise of its share of the readings.
    unseen = DETECTION_SIGMAS * draws.sensitivity * beam.path.length * np.sqrt(len(offsets))
    floor = max(unseen, integrals.error.min())
    reach = abs(offsets).max()
    at_reach = fit_multipoles(offsets / reach, integrals, floor)
    to_radius = (radius / reach) ** np.arange(FITTED_ORDERS)[:, None]
    return MultipoleDraws(at_reach.values * to_radius, at_reach.determined)


def multipole_table(found: MultipoleDraws, beam: Beam, radius: float, orders: int) -> xr.Dataset:
    """The lowest `orders` of the multipoles, with their sigmas and their axes."""
    values, sigmas = measured(found.values)
    variables = {}
    for column, name in enumerate(("normal", "skew")):
        variables[name] = ("n", values[:orders, column], {"units": "T m"})
        variables[f"{name}_sigma"] = ("n", sigmas[:orders, column], {"units": "T m"})
        variables[f"{name}_determined"] = ("n", found.determined[:orders, column], {"units": "1"})
    start, stop = beam.path.corners[[0, -1]]
    attributes = {
        "convention": CONVENTION,
        "radius": radius,
        "x_axis": beam.across_middle.real,
        "y_axis": beam.across_middle.imag,
        "start": start,
        "stop": stop,
    }
    return xr.Dataset(variables, {"n": np.arange(1, orders + 1)}, attributes)


def _dipole_alone(integrals: Integrals) -> MultipoleDraws:
    """What the integrals on one line show. The other orders get infinite sigmas."""
    dipole = exact_draws(integrals.values[0], np.diag(integrals.sigmas[0]))
    values = np.zeros((len(dipole), FITTED_ORDERS, 2))
    values[1:] = np.inf
    values[:, 0] = dipole
    return MultipoleDraws(values, determined=np.isfinite(values[1]))
