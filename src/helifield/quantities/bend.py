"""What a dipole does to a beam: its angle, sagitta and multipoles, and the slices of a lattice."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import factorial

from helifield.coordinates import Array, as_numbers, as_size, in_metres
from helifield.errors import InputError
from helifield.posterior.posterior import Posterior
from helifield.posterior.sums import FieldSums
from helifield.quantities.accelerator import TABLE_ORDERS
from helifield.quantities.axial_profile import FALLEN
from helifield.quantities.draws import Draws, Measured
from helifield.quantities.integrals import Path, Quadrature, notes_on_zero, resolving
from helifield.quantities.multipoles import (
    INSIDE,
    NEAR_AXIS,
    Beam,
    is_flat,
    is_line,
    multipoles,
)
from helifield.quantities.reference_path import Guide, Particle, ReferencePath
from helifield.quantities.tracks import STATE, in_words
from helifield.quantities.undulator import LEAST_PEAK
from helifield.threads import one_thread

# In a dipole, the net integral of the field across the beam passes this share of that of |B|.
ONE_WAY = 0.5
# A slice's field is fitted across the path by a polynomial of this degree, on so many lines. It is
# high enough that the higher orders do not pass for the lowest three.
DEGREE = 8
LINES_ACROSS = 17
MOST_SLICES = 1000
LENGTH_SLACK = 1e-4  # Slices may be longer than the path by this share, as rounding makes them.


class Bend:
    """What `Model.bend` finds, for the particle's whole way through the model's region.

    Attributes
    ----------
    angle : Measured
        The angle (rad) between the directions in which it enters and leaves. It is positive.
    halves : Measured
        The two parts (2,) of that angle, before and after the point `through`.
    sagitta : Measured
        The path's largest distance (m) from the chord between its ends.
    towards : ndarray, shape (3,)
        The unit vector towards which the path bends at `through`.
    path : ndarray, shape (corners, 3)
        Points (m) along the path, from its entrance to its exit.
    length : float
        The path's length (m).
    radius : float
        The reference radius (m) of the multipoles.
    notes : tuple of str
        What the numbers or their sigmas leave out. The `doubts` among them are also warnings.
    """

    def __init__(self, draws: Draws, particle: Particle, radius: float | None) -> None:
        model = draws.model
        chord = chord_through(model, particle)
        integral = _integral_across(draws, Path(chord))
        self._draws = draws
        self._reference = reference = ReferencePath(_guide(model, chord, integral), particle)
        self.path = reference.corners
        self.length = reference.length
        self.beam = Beam.along(reference.guide.read(self.path), model)
        self._across = Beam.along(chord, model).across_middle  # e_x + i e_y at `through`
        self.radius = radius or self.beam.usual_radius()
        self.doubts = _doubts(reference, chord) + (self.beam.doubts(radius) if radius else ())
        self.notes = self.doubts + notes_on_zero(model)

        directions = reference.states(reference.corner_distances)[1]
        turns = np.cross(directions[:-1], directions[1:]).sum(axis=0)
        self._normal = turns / np.linalg.norm(turns)  # The path turns right-handedly about it.
        self.towards = np.cross(self._normal, particle.direction)

        angles = self._angles(np.array([0, reference.middle, self.length]))
        self.angle = Measured(float(angles.value[0]), float(angles.sigma[0]))
        self.halves = Measured(angles.value[1:], angles.sigma[1:])
        self.sagitta = self._sagitta(0, self.length)

    def __repr__(self) -> str:
        return f"Bend(angle={self.angle}, sagitta={self.sagitta}, length={self.length:.6g})"

    @cached_property
    def multipoles(self) -> xr.Dataset:
        """The multipoles along the path, as from `Model.multipoles`."""
        return multipoles(self._draws, self.beam, self.radius, TABLE_ORDERS)

    def sagitta_over(self, chord: float | str) -> Measured:
        """The sagitta of a part of the path, such as that between the magnet's faces.

        Parameters
        ----------
        chord : float
            The part's length (m) along `direction`. Its middle is at `through`.

        Returns
        -------
        Measured
            The pair (value, sigma), in m.
        """
        half = as_size(chord, "chord") / 2
        _, through, direction = self._reference.particle

        def beyond_half(s: float) -> float:
            point = self._reference.states(np.array([s]))[0][0]
            return abs((point - through) @ direction) - half

        room = half + min(beyond_half(0), beyond_half(self.length))
        if half > room:
            raise InputError(
                f"A chord of {2 * half:.4g} m leaves the region. Give up to {2 * room:.4g} m."
            )
        middle = self._reference.middle
        start = brentq(beyond_half, 0, middle)
        return self._sagitta(start, brentq(beyond_half, middle, self.length), faces=direction)

    @one_thread()
    def slices(self, lengths: ArrayLike) -> pd.DataFrame:
        """The bend as sector magnets without edges, in the conventions of MAD-X.

        Each has the path's own angle, and the mean over its length of

            k_n + i k_ns = (q / p) d^n (By + i Bx) / dx^n.

        Here x lies across the path in the plane of the bend, which is turned by `tilt` from the x
        of `Model.multipoles` at `through`. A positive angle bends towards -x. The focusing of the
        edges is in k1.

        Parameters
        ----------
        lengths : int or array_like
            The length (m) of each slice along the path, from the entrance on; or a number of equal
            slices that fill the path. There may be 1,000. They are centred on `through` as far as
            the path allows, and the outer two also take the field beyond them.

        Returns
        -------
        pandas.DataFrame
            A row for each slice, with `s` (m), where it starts along the path; `length` (m);
            `tilt` and `angle` (rad); `k1` and `k1s` (1/m^2); `k2` and `k2s` (1/m^3); and
            `angle_sigma`, `k1_sigma` and so on. A surveyed line leaves the k undetermined.
        """
        edges = self._slice_edges(lengths)
        bounds = np.array([0, *edges[1:-1], self.length])
        across = self._across
        # Of the two normals of the bend's plane, y is the one nearer to the beam's own y.
        sense = 1 if self._normal @ across.imag >= 0 else -1
        y_axis = sense * self._normal
        tilt = np.arctan2(-y_axis @ across.real, y_axis @ across.imag)
        angles, angle_sigmas = self._angles(bounds)
        table = {
            "s": edges[:-1],
            "length": np.diff(edges),
            "tilt": tilt,
            "angle": -sense * angles[1:],
            "angle_sigma": angle_sigmas[1:],
        }
        values, sigmas = self._derivatives(bounds, y_axis, tilt)
        scale = self._reference.particle.curvature / np.diff(edges)
        for column, name in enumerate(("k1", "k1s", "k2", "k2s")):
            table[name] = scale * values[:, column]
            table[f"{name}_sigma"] = abs(scale) * sigmas[:, column]
        return pd.DataFrame(table)

    def _slice_edges(self, lengths: ArrayLike) -> Array:
        """The distances (m) along the path at which the slices meet, and their two ends."""
        if isinstance(lengths, int | np.integer) and 0 < lengths <= MOST_SLICES:
            return np.linspace(0, self.length, lengths + 1)
        sizes = as_numbers(in_metres(lengths, "lengths"), "lengths")
        if sizes.ndim != 1 or not 0 < len(sizes) <= MOST_SLICES or sizes.min() <= 0:
            raise InputError(
                f"lengths is {lengths!r:.60}. Give a list of 1 to {MOST_SLICES:,} positive lengths "
                "in metres, or a whole number of equal slices."
            )
        total = sizes.sum()
        if total > (1 + LENGTH_SLACK) * self.length:
            raise InputError(
                f"The slices are {total:.6g} m long, and the path through the fitted region only "
                f"{self.length:.6g} m. Give fewer or shorter ones, in metres."
            )
        start = max(min(self._reference.middle - total / 2, self.length - total), 0)
        return start + np.append(0, sizes.cumsum())

    def _angles(self, s: Array) -> Measured:
        """The angle (rad) from the first of the distances `s` to the last, and between each two."""
        reference = self._reference
        places = np.union1d(s, reference.corner_distances)  # so close that the angle unwraps
        directions = reference.states(places)[1]
        headings = np.arctan2(directions @ self.towards, directions @ reference.particle.direction)
        own = np.searchsorted(places, s)
        each = np.eye(len(s))
        differences = np.vstack([each[-1] - each[0], np.diff(each, axis=0)])

        sideways = np.cross(self._normal, directions[own])
        gradients = np.zeros((len(differences), len(s), STATE))
        gradients[..., 3:] = differences[..., None] * sideways
        return Measured(differences @ np.unwrap(headings)[own], reference.sigmas(s, gradients))

    def _sagitta(self, start: float, stop: float, faces: Array | None = None) -> Measured:
        """The largest distance (m) of the path from the chord between two distances along it.

        With `faces`, an error of the field moves the ends within planes that have this normal.
        """
        reference = self._reference
        first, last = reference.states(np.array([start, stop]))[0]
        chord = last - first
        outwards = np.cross(chord, self._normal) / np.linalg.norm(chord)

        def slope(s: float) -> float:
            return reference.states(np.array([s]))[1][0] @ outwards

        # The path runs along the chord where it is farthest from it.
        places = np.linspace(start, stop, len(self.path))
        farthest = ((reference.states(places)[0] - first) @ outwards)[1:-1].argmax()
        s = np.array([start, brentq(slope, places[farthest], places[farthest + 2]), stop])
        points, directions = reference.states(s)
        from_first = points[1] - first
        share = from_first @ chord / (chord @ chord)
        by_point = np.outer([share - 1, 1, -share], outwards)
        if faces is not None:
            by_point -= np.outer(
                np.sum(by_point * directions, axis=1) / (directions @ faces), faces
            )
        gradients = np.pad(by_point, [(0, 0), (0, 3)])[None]
        return Measured(float(from_first @ outwards), reference.sigmas(s, gradients).item())

    def _derivatives(self, bounds: Array, y_axis: Array, tilt: float) -> Measured:
        """The integrals (slices, 4) between `bounds` of By', Bx', By'' and Bx'', in T and T/m."""
        reference = self._reference
        model = reference.guide.model
        if reference.guide.line is not None:
            return Measured(*np.full((2, len(bounds) - 1, 4), np.nan))
        # The lines lie along x, or else in the surveyed plane, towards x + i y = `side`.
        side, right, left = 1 + 0j, self.radius, self.radius
        if self.beam.flat:
            side = self.beam.wide * np.exp(-1j * tilt)
            _, right, left, _, _ = self.beam.aperture(self.radius)
        offsets = (right - left + (right + left) * chebyshev.chebpts1(LINES_ACROSS)) / 2
        orders = np.array([[1], [2]])
        coefficients = np.linalg.pinv(polynomial.polyvander(offsets / self.radius, DEGREE))
        stencils = coefficients[1:3] * factorial(orders) / (side * self.radius) ** orders

        found = []
        for start, stop in pairwise(bounds):
            inner = reference.edges[(start < reference.edges) & (reference.edges < stop)]
            rule = Quadrature.on_panels(np.array([start, *inner, stop]))
            on_path, directions = reference.states(rule.s)
            x_axes = np.cross(y_axis, directions)
            y_axes = np.cross(directions, x_axes)
            sideways = side.real * x_axes + side.imag * y_axes
            points = on_path[:, None] + offsets[:, None] * sideways[:, None]
            weighted = np.einsum("n,ol,nc->nloc", rule.weights, stencils, y_axes + 1j * x_axes)
            vectors = np.stack([weighted.real, weighted.imag], axis=3)
            sums = FieldSums(points.reshape(-1, 1, 3), vectors.reshape(-1, 1, 4, 3))
            found.append([sums.values(model)[0], np.sqrt(sums.covariance(model).diagonal())])
        return Measured(*np.swapaxes(found, 0, 1))


def chord_through(model: Posterior, particle: Particle) -> Array:
    """Where (2, 3) in m the particle would enter and leave the region, if it flew straight."""
    region = model.region
    chord = region.chord(particle.through, particle.direction)
    if chord is None or not region.contains(particle.through):
        raise InputError(
            f"The beam through {in_words(particle.through)} does not run in the fitted region "
            f"({region}). Check `through`, which is in metres, and `direction`."
        )
    return chord


def _integral_across(draws: Draws, chord: Path) -> Array:
    """The integral (3,) in T m of the field across a straight line, if that is a dipole's."""
    rule = chord.rule(resolving(draws.model, chord))
    field = draws.model.unchecked_field(chord.at(rule.s).points)
    sizes = np.linalg.norm(field, axis=1)
    tangent = chord.tangents[0]
    integral = rule.weights @ (field - np.outer(field @ tangent, tangent))
    rms_field = np.sqrt(3 * np.mean(draws.throughout.field**2))
    if draws.of_modulus:
        reason = "the survey read only |B|"
    elif sizes.max() <= LEAST_PEAK * rms_field:
        reason = "the field on the beam is slight beside that around it, as in a quadrupole"
    elif np.linalg.norm(integral) <= ONE_WAY * rule.weights @ sizes:
        reason = "the field alternates or runs along the beam, as in an undulator or a solenoid"
    else:
        return integral
    raise InputError(
        f"This is no bend: {reason}. Check `through` and `direction`, or follow a particle with "
        "`track`."
    )


def _guide(model: Posterior, chord: Array, integral: Array) -> Guide:
    """The field as a particle feels it, whose straight `chord` has this `integral` across it."""
    if is_line(model):
        return Guide(model, np.eye(3), line=(chord[0], Path(chord).tangents[0]))
    normal = model.region.axes[2]
    bends_in_plane = abs(integral @ normal) > np.cos(NEAR_AXIS) * np.linalg.norm(integral)
    felt = np.outer(normal, normal) if is_flat(model) and bends_in_plane else np.eye(3)
    return Guide(model, felt)


def _doubts(reference: ReferencePath, chord: Array) -> tuple[str, ...]:
    """Sentences on where the path outruns the survey. One that runs out at a side is refused."""
    guide = reference.guide
    region = guide.model.region
    corners = reference.corners
    sizes = np.linalg.norm(guide.field(corners), axis=1)
    left_at_ends = sizes[[0, -1]] / sizes.max()
    _, through, direction = reference.particle
    for end, straight_end, left in zip(corners[[0, -1]], chord, left_at_ends, strict=True):
        advance, straight = abs((np.array([end, straight_end]) - through) @ direction)
        if left > FALLEN and straight - advance > (1 - INSIDE) * reference.length:
            raise InputError(
                f"The path leaves the fitted region ({region}) by its side near {in_words(end)}, "
                f"where the field is {left:.0%} of its peak. Check the momentum, which is in "
                "GeV/c, the charge and `through`."
            )
    doubts = []
    if left_at_ends.max() > FALLEN:
        doubts.append(
            f"The path leaves the fitted region where the field is still {left_at_ends.max():.1%} "
            "of its peak. The bend beyond is left out, of the sigma too."
        )
    if guide.line is not None and not region.contains(corners).all():
        astray = np.linalg.norm(corners - guide.read(corners), axis=1).max()
        doubts.append(
            f"The path strays {astray:.2g} m from the surveyed line, and the field there is taken "
            "to be the line's. The sigma leaves out any gradient."
        )
    return tuple(doubts)
