"""Integrals of a model's field along a path, by Gauss-Legendre quadrature on equal panels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Indices, as_points, chunks, in_metres
from helifield.errors import InputError
from helifield.quantities.draws import Draws, Measured, measured

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)  # of one panel, from -1 to 1
FIRST_PANELS = 16  # on the whole path, before any are halved
# Bounds on the time and the memory of one integral.
MOST_NODES = 200_000
MOST_CORNERS = 10_000
BLOCK = 2048  # places at a time

# An error of the quadrature is negligible below this share of the uncertainty.
NEGLIGIBLE = 0.1
# A model without noise has next to no uncertainty. Then these shares of the integral and of the
# field, which are a little above rounding, end the halving.
INTEGRAL_ROUNDING = 1e-13
FIELD_ROUNDING = 1e-10
SIGMA_POINTS = 50  # along the path, which give the typical uncertainty on it
# No component's sigma is taken to be below this share of the middle one's.
LEAST_SIGMA_SHARE = 0.01


class Places(NamedTuple):
    """Places (n,) on a path: the distance `s` (m) from its start, the point, and the line."""

    s: Array
    points: Array
    line: Indices


FieldFunction = Callable[[Array], Array]  # from positions (n, 3) to k fields (k, n, 3)
Integrand = Callable[[FieldFunction, Places], Array]  # gives (k, places, ...)


class Quadrature(NamedTuple):
    """The integral of f ds is sum(weights f(s)). Both are in m, and `s` is from a path's start."""

    s: Array
    weights: Array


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
        half_widths = np.diff(edges)[:, None] / 2
        s = edges[:-1, None] + half_widths * (NODES + 1)
        weights = half_widths * WEIGHTS
        return Quadrature(s.ravel(), weights.ravel())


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
    draws: Draws, corners: Array, tangential: bool = False, twice: bool = False
) -> Measured:
    """The integral (T m) of B ds, or of B . ds if `tangential`, along lines between `corners`.

    Integrated `twice` (T m^2) it is  int_0^L ds int_0^s B ds' = int_0^L (L - s) B ds.
    """
    path = Path.through(corners)
    if not path.length:
        return Measured(0.0, 0.0) if tangential else Measured(np.zeros(3), np.zeros(3))

    def integrand(field: FieldFunction, at: Places) -> Array:
        values = field(at.points)
        if twice:
            values = values * (path.length - at.s)[:, None]
        if tangential:
            values = np.sum(values * path.tangents[at.line], axis=-1)
        return values

    integrals, quadrature_error = integrate_along(draws, path, integrand)
    return measured(integrals, quadrature_error)


def integrate_along(
    draws: Draws, path: Path, integrand: Integrand, block: int = BLOCK
) -> tuple[Array, Array]:
    """Integrate a function of the field along a path, for the fit and for each draw.

    The draws need only a rule that resolves the field. For the fit itself the panels are halved
    until the result stands still, and the draws are shifted with it.

    Parameters
    ----------
    integrand : callable
        Takes a function that gives k fields, and some `Places`. Returns (k, places, ...).
    block : int
        How many places the integrand gets at a time.

    Returns
    -------
    integrals : ndarray, shape (1 + draws, ...)
    error : ndarray, shape (...)
        The error of the quadrature, which is the change that the last halving made.
    """

    def integral_of(field: FieldFunction, rule: Quadrature) -> Array:
        total = np.zeros(())
        for chunk in chunks(len(rule.s), block):
            values = integrand(field, path.at(rule.s[chunk]))
            total = total + np.tensordot(rule.weights[chunk], values, (0, 1))
        return total

    halvings = resolving(draws, path)
    integrals = integral_of(draws.field, path.rule(halvings))
    while True:
        halvings += 1
        finer = path.rule(halvings)
        change = integral_of(draws.fitted_field, finer)[0] - integrals[0]
        integrals = integrals + change
        fitted, sigma = measured(integrals)
        allowed = NEGLIGIBLE * sigma + INTEGRAL_ROUNDING * np.abs(fitted).max()
        if np.all(abs(change) <= allowed) or 2 * len(finer.s) > MOST_NODES:
            return integrals, abs(change)


def resolving(draws: Draws, path: Path) -> int:
    """The halvings after which each panel's mean field is right to a tenth of its uncertainty."""

    def panel_means(halvings: int) -> Array:
        nodes = path.at(path.rule(halvings).s)
        field = draws.model.unchecked_field(nodes.points)
        return WEIGHTS / 2 @ field.reshape(-1, len(NODES), 3)

    allowed = _negligible_field(draws, path)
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


def _negligible_field(draws: Draws, path: Path) -> Array:
    """The errors (3,) in T of Bx, By and Bz that are small beside their uncertainty on a path."""
    places = path.at(np.linspace(0, path.length, SIGMA_POINTS))
    fitted, sigmas = measured(draws.field(places.points))
    sigma = np.sqrt(np.mean(sigmas**2, axis=0))
    # A component that is left open must not hide the others, nor one that is exact hold them up.
    sigma = np.maximum(sigma, LEAST_SIGMA_SHARE * np.median(sigma))
    return NEGLIGIBLE * sigma + FIELD_ROUNDING * abs(fitted).max()
