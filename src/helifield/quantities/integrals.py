"""Integrals of a model's field along a path, by Gauss-Legendre quadrature on equal panels.

They are linear in the field, so their covariance is exact, and takes no draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Indices, as_points, chunks, in_metres
from helifield.errors import InputError
from helifield.posterior.budget import column_sources
from helifield.posterior.posterior import Posterior, banded_families
from helifield.posterior.sums import FieldSums
from helifield.quantities.draws import Measured
from helifield.terms.base import own_slices
from helifield.terms.common_mode import CommonModeErrors

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)  # of one panel, from -1 to 1
FIRST_PANELS = 16  # on the whole path, before any are halved
# Bounds on the time and the memory of one integral.
MOST_NODES = 200_000
MOST_CORNERS = 10_000
BLOCK = 2048  # places at a time
# Splines may err from knot to knot, even where their fit is smooth. So the rule for the covariance
# has a panel for so many knots, which is two nodes for each.
KNOTS_IN_PANEL = 3
# For other terms that rule is halved until no sigma changes by this share, but only so many times.
STEADY_SIGMA = 0.01
MOST_SIGMA_HALVINGS = 3

# An error of the quadrature is negligible below this share of the uncertainty.
NEGLIGIBLE = 0.1
# A model without noise has next to no uncertainty. Then these shares of the integral and of the
# field, which are a little above rounding, end the halving.
INTEGRAL_ROUNDING = 1e-13
FIELD_ROUNDING = 1e-10
SIGMA_POINTS = 50  # along the path, which give the typical uncertainty on it
# No component's sigma is taken to be below this share of the middle one's.
LEAST_SIGMA_SHARE = 0.01

ZERO_LEFT_OUT = (
    "The sigma leaves out the probe's zero, of which 1 G adds 100 G cm to an integral over 1 m. "
    "Declare it as the mapper's offset."
)


class Places(NamedTuple):
    """Places (n,) on a path: the distance `s` (m) from its start, the point, and the line."""

    s: Array
    points: Array
    line: Indices


class Quadrature(NamedTuple):
    """The integral of f ds is sum(weights f(s)). Both are in m, and `s` is from a path's start."""

    s: Array
    weights: Array

    @classmethod
    def on_panels(cls, edges: Array) -> "Quadrature":
        """The rule with one panel between each two of the rising `edges` (m)."""
        half_widths = np.diff(edges)[:, None] / 2
        s = edges[:-1, None] + half_widths * (NODES + 1)
        weights = half_widths * WEIGHTS
        return cls(s.ravel(), weights.ravel())


Integrand = Callable[[Quadrature], FieldSums]  # gives the sums that stand for some integrals


class Integrals(NamedTuple):
    """The `values` (lines, k) of some integrals, and their `covariance` (lines k, lines k).

    `error` (lines, k) is that of the quadrature, and `rule` is the one that gave the covariance.
    """

    values: Array
    covariance: Array
    error: Array
    rule: Quadrature

    @property
    def sigmas(self) -> Array:
        """The standard deviations (lines, k), without the quadrature's `error`."""
        return np.sqrt(self.covariance.diagonal()).reshape(self.values.shape)


@dataclass(frozen=True, eq=False)
class Path:
    """Straight lines between `corners` (k, 3) in m, of which no two in a row are equal."""

    corners: Array

    @classmethod
    def through(cls, corners: Array) -> "Path":
        """The path through any corners. One that repeats the one before is dropped."""
        is_new = np.append(True, np.diff(corners, axis=0).any(axis=1))
        return cls(corners[is_new])

    @cached_property
    def corner_distances(self) -> Array:
        """The distance (k,) in m of each corner from the start."""
        lengths = np.linalg.norm(np.diff(self.corners, axis=0), axis=1)
        return np.append(0, lengths.cumsum())

    @property
    def length(self) -> float:
        """The whole length (m)."""
        return float(self.corner_distances[-1])

    @cached_property
    def tangents(self) -> Array:
        """The unit vector (k - 1, 3) along each line."""
        steps = np.diff(self.corners, axis=0)
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def at(self, s: Array) -> Places:
        """The places at the distances `s` (n,) in m from the start."""
        line = np.searchsorted(self.corner_distances[1:-1], s)
        past_corner = s - self.corner_distances[line]
        points = self.corners[line] + past_corner[:, None] * self.tangents[line]
        return Places(s, points, line)

    def rule(self, halvings: int) -> Quadrature:
        """The quadrature on about FIRST_PANELS panels, each of which is halved so many times.

        No panel spans a corner.
        """
        lengths = np.diff(self.corner_distances)
        first_counts = np.ceil(FIRST_PANELS * lengths / self.length).astype(int)
        counts = first_counts * 2**halvings  # the panels on each line
        edge_at_corner = np.append(0, counts.cumsum())
        edges = np.interp(np.arange(counts.sum() + 1), edge_at_corner, self.corner_distances)
        return Quadrature.on_panels(edges)


def as_path(path: ArrayLike) -> Array:
    """Check the corners (k, 3) of a path."""
    corners = as_points(in_metres(path, "path"), "path")
    if corners.ndim != 2 or not 2 <= len(corners) <= MOST_CORNERS:
        raise InputError(
            f"path has shape {corners.shape}. Give from 2 to {MOST_CORNERS:,} corners as rows "
            "of x, y and z in metres."
        )
    return corners


def field_integral(
    model: Posterior, corners: Array, tangential: bool = False, twice: bool = False
) -> Measured:
    """The integral (T m) of B ds, or of B . ds if `tangential`, along lines between `corners`.

    Integrated `twice` (T m^2) it is  int_0^L ds int_0^s B ds' = int_0^L (L - s) B ds.
    """
    path = Path.through(corners)
    if not path.length:
        return Measured(0.0, 0.0) if tangential else Measured(np.zeros(3), np.zeros(3))

    def integrand(rule: Quadrature) -> FieldSums:
        at = path.at(rule.s)
        weights = rule.weights * (path.length - rule.s) if twice else rule.weights
        directions = path.tangents[at.line, None, None] if tangential else np.eye(3)
        return FieldSums(at.points[:, None], weights[:, None, None, None] * directions)

    integrals = integrate_along(model, path, integrand)
    values = integrals.values[0]
    sigmas = np.hypot(integrals.sigmas, integrals.error)[0]
    return Measured(values.item(), sigmas.item()) if tangential else Measured(values, sigmas)


def notes_on_zero(model: Posterior) -> tuple[str, ...]:
    """ZERO_LEFT_OUT, unless the model's uncertainty holds an offset that all readings share.

    The offsets from pass to pass have the same source in the budget, but leave their mean out.
    """
    is_offset = column_sources(model) == "offset"
    for family, own in own_slices(model.terms):
        if isinstance(family, CommonModeErrors) and model.covariance_root[own, is_offset].any():
            return ()
    return (ZERO_LEFT_OUT,)


def integrate_along(model: Posterior, path: Path, integrand: Integrand) -> Integrals:
    """Integrate a linear function of the field along a path.

    The covariance needs only a rule that resolves the field and its errors. For the values the
    panels are halved until they stand still, and their error is the change that the last one made.
    """

    def values_by(rule: Quadrature) -> Array:
        blocks = [
            Quadrature(rule.s[some], rule.weights[some]) for some in chunks(len(rule.s), BLOCK)
        ]
        return np.sum([integrand(block).values(model) for block in blocks], axis=0)

    halvings = resolving_errors(model, path)
    values = values_by(path.rule(halvings))
    rule, covariance = _steady_covariance(model, path, integrand, halvings, abs(values).max())
    while True:
        halvings += 1
        finer = path.rule(halvings)
        coarser_values = values
        values = values_by(finer)
        found = Integrals(values, covariance, abs(values - coarser_values), rule)
        allowed = NEGLIGIBLE * found.sigmas + INTEGRAL_ROUNDING * abs(values).max()
        if np.all(found.error <= allowed) or 2 * len(finer.s) > MOST_NODES:
            return found


def _steady_covariance(
    model: Posterior, path: Path, integrand: Integrand, halvings: int, largest: float
) -> tuple[Quadrature, Array]:
    """A rule of so many `halvings` or more that resolves the errors, and the covariance by it.

    The `largest` of the integrals tells what is rounding.
    """
    rule = path.rule(halvings)
    covariance = integrand(rule).covariance(model)
    if model.banded:  # Nothing is finer than the knots, which the rule resolves.
        return rule, covariance
    for more in range(1, MOST_SIGMA_HALVINGS + 1):
        if 2 * len(rule.s) > MOST_NODES:
            break
        coarser_sigmas = np.sqrt(covariance.diagonal())
        rule = path.rule(halvings + more)
        covariance = integrand(rule).covariance(model)
        sigmas = np.sqrt(covariance.diagonal())
        rounding = FIELD_ROUNDING * sigmas.max() + INTEGRAL_ROUNDING * largest
        if np.all(abs(sigmas - coarser_sigmas) <= STEADY_SIGMA * sigmas + rounding):
            break
    return rule, covariance


def resolving_errors(model: Posterior, path: Path) -> int:
    """The halvings after which a rule resolves both the field and the knots of any splines."""
    return max(resolving(model, path), _resolving_knots(model, path))


def _resolving_knots(model: Posterior, path: Path) -> int:
    """The halvings after which no panel is longer than KNOTS_IN_PANEL steps of any splines."""
    step = np.inf
    for _, splines, _ in banded_families(model):
        # Across the gap, half of the shortest wave stands for a step.
        finest = max(np.pi / splines.step, splines.wavenumbers.max())
        step = min(step, np.pi / finest)
    first_weights = path.rule(0).weights
    longest = first_weights.reshape(-1, len(NODES)).sum(axis=1).max()
    halvings = 0
    while longest > KNOTS_IN_PANEL * step * 2**halvings:
        if 4 * len(first_weights) * 2**halvings > MOST_NODES:
            break
        halvings += 1
    return halvings


def resolving(model: Posterior, path: Path) -> int:
    """The halvings after which each panel's mean field is right to a tenth of its uncertainty."""

    def panel_means(halvings: int) -> Array:
        nodes = path.at(path.rule(halvings).s)
        field = model.unchecked_field(nodes.points)
        return WEIGHTS / 2 @ field.reshape(-1, len(NODES), 3)

    allowed = _negligible_field(model, path)
    halvings = 0
    coarse = panel_means(halvings)
    while 4 * len(coarse) * len(NODES) <= MOST_NODES:
        fine = panel_means(halvings + 1)
        errors = coarse - (fine[::2] + fine[1::2]) / 2
        if np.all(np.mean(errors**2, axis=0) <= allowed**2):
            break
        halvings += 1
        coarse = fine
    return halvings


def _negligible_field(model: Posterior, path: Path) -> Array:
    """The errors (3,) in T of Bx, By and Bz that are small beside their uncertainty on a path."""
    places = path.at(np.linspace(0, path.length, SIGMA_POINTS))
    fitted = model.unchecked_field(places.points)
    sigmas = model.unchecked_uncertainty(places.points)
    sigma = np.sqrt(np.mean(sigmas**2, axis=0))
    # A component that is left open must not hide the others, nor one that is exact hold them up.
    sigma = np.maximum(sigma, LEAST_SIGMA_SHARE * np.median(sigma))
    return NEGLIGIBLE * sigma + FIELD_ROUNDING * abs(fitted).max()
