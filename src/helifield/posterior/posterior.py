"""What a fit found: the terms, their coefficients and covariance, and where they hold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Indices, Mask, chunks, in_metres
from helifield.errors import InputError
from helifield.posterior.banded import BandedCovariance
from helifield.posterior.findings import Finding
from helifield.posterior.frame import Frame
from helifield.posterior.region import Region
from helifield.terms.base import (
    ComplexArray,
    Positions,
    Terms,
    Triples,
    fields_of,
    own_slices,
    turn_in_place,
)
from helifield.terms.design import Design
from helifield.terms.map_table import MapTable
from helifield.terms.planar import PlanarSplines
from helifield.terms.waves import HANDS, Waves
from helifield.threads import one_thread

CACHE = "_cache"  # the attribute in which `evaluation` keeps what it has built
MOST_LINES = 8  # of `describe`
BATCH = 2**18  # points in one call of terms that share their work
# Other terms take so many points at a time that their table of about CACHED_VALUES numbers stays in
# the cache. Fewer than the first bound would not pay for the calls, and more than the second gain
# nothing.
CACHED_VALUES = 1_000_000
CHUNK_BOUNDS = (512, 4096)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The field B(x) = sum_j c_j b_j(x), whose coefficients c are Normal(`coefficients`, C).

    The b_j are the `terms`. C is S S^T, where S is `covariance_root`, plus each covariance of
    `banded`. Users hold a `Model`, which is a Posterior with checked methods. Its docstring
    explains each attribute.
    """

    terms: tuple[Terms, ...]
    coefficients: Array
    covariance_root: Array
    region: Region
    n_parameters: int
    n_readings: int
    chi_square: float
    weighted: bool = False
    axisymmetric: bool = False
    probes: xr.Dataset | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    frame: Frame = Frame()  # noqa: RUF009  (it is frozen)
    effective_parameters: float | None = None
    shared_error: float = 0.0
    verdict: str = ""
    trusted: bool = True
    findings: tuple[Finding, ...] = ()
    measured: tuple[str, ...] = ()
    withheld_error: float = 0.0
    sources: tuple[str, ...] = ()
    shared_shape: Triples = Frame().axes
    banded: tuple[BandedCovariance, ...] = ()
    table: MapTable | None = None

    @property
    def geometry(self) -> pd.DataFrame | None:
        """Each coil as it was built, and where each map lies, if the fit started from a design.

        Returns
        -------
        pandas.DataFrame or None
            One row for each `coil`, counted from 1, and each `quantity`: the centre's x, y and z,
            tilt_x and tilt_y, and the inner radius, the length and the current. Maps are
            counted after any coils. A map has its shift x, y and z, its turn tilt_x, tilt_y and
            tilt_z, and its scale. `drawn`, `built` and its uncertainty `sigma` are in the row's SI
            `unit`. `determined` is false where `sigma` is mostly the usual tolerance. It is None if
            no design was given, or if the fit had to leave the design out.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> layer = hf.Solenoid(length=0.4, inner_radius=0.2, pitch=0.01, current=1000)
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (100, 3))
        >>> survey = hf.make_survey(points, hf.Coil(layer, offset=(0.001, 0, 0)).field(points))
        >>> table = hf.fit(survey, design=layer).geometry.set_index(["coil", "quantity"])
        >>> print(f"{table.built[1, 'x']:.6f} m")
        0.001000 m
        """
        for family, own in own_slices(self.terms):
            if isinstance(family, Design):
                return family.geometry(self.coefficients[own], self.covariance_root[own])
        return None

    @one_thread()
    @np.errstate(all="ignore")  # Terms overflow only far outside, which has its own warning.
    def unchecked_field(self, points: Array) -> Array:
        """The exact sum of the terms, with no check of the positions or of the region.

        Parameters
        ----------
        points : ndarray, shape (n, 3)
            Cartesian positions (m).

        Returns
        -------
        ndarray, shape (n, 3)
            Bx, By and Bz (T).
        """
        points = np.asarray(points, dtype=float)
        # A family whose coefficients are all zero, as after `only`, need not be evaluated.
        families = [
            (family, self.coefficients[own])
            for family, own in own_slices(self.terms)
            if family.is_local or self.coefficients[own].any()
        ]
        if any(family.shares_work for family, _ in families):
            batches = chunks(len(points), BATCH)
        else:
            batches = _point_chunks(self, len(points))

        field = np.empty(points.shape)
        for batch in batches:
            at = self.frame.positions(points[batch])
            local = _sum_of_families(families, at, _point_chunks(self, len(at)))
            field[batch] = self.frame.to_user(local, at).T
        return field

    @one_thread()
    def unchecked_uncertainty(self, points: Array) -> Array:
        """`uncertainty`, with no check of the positions or of the region.

        Parameters
        ----------
        points : ndarray, shape (n, 3)
            Cartesian positions (m).

        Returns
        -------
        ndarray, shape (n, 3)
            The sigmas (T) of Bx, By and Bz.
        """
        points = np.asarray(points, dtype=float)
        variance = np.empty(points.shape)
        for chunk, modes in mode_fields(self, points):
            variance[chunk] = np.einsum("mcn,mcn->nc", modes, modes)
        return np.sqrt(variance + banded_variance(self, points, np.eye(3)) + shared_variance(self))

    def cylindrical_field(self, at: Positions) -> Array:
        """The field's cylindrical components, with no check of the region.

        Parameters
        ----------
        at : Positions
            n points, about the survey's z axis.

        Returns
        -------
        ndarray, shape (3, n)
            Br, Btheta and Bz (T).
        """
        cartesian = self.unchecked_field(at.xyz()).T
        return turn_in_place(cartesian, at.phase.conj())

    def cartesian_sigma(self, at: Positions) -> Array:
        """The uncertainty at cylindrical positions, with no check of the region.

        Parameters
        ----------
        at : Positions
            n points, about the survey's z axis.

        Returns
        -------
        ndarray, shape (3, n)
            The sigmas (T) of Bx, By and Bz.
        """
        return self.unchecked_uncertainty(at.xyz()).T

    def helical_coefficients(
        self, pitch: float, handedness: str, count: int, radius: float | str
    ) -> tuple[ComplexArray, Array]:
        """The fitted amplitudes of a winding's ripple.

        They are defined as in `Solenoid.helical_coefficients`, with the angle and z of `frame`.

        Parameters
        ----------
        pitch : float
            The winding's pitch (m).
        handedness : {"right", "left"}
            Its hand.
        count : int
            The harmonics m = 1..count are given.
        radius : float
            The radius (m) at which the amplitudes are taken.

        Returns
        -------
        values : complex ndarray, shape (count,)
            The amplitudes c_m (T), and NaN where the model has no such term.
        sigmas : ndarray, shape (count,)
            Their standard deviations (T).
        """
        if handedness not in HANDS:
            raise InputError(f"handedness is {handedness!r}. Give 'right' or 'left'.")
        if not (isinstance(count, int | np.integer) and count >= 0):
            raise InputError(f"count is {count!r}. Give a whole number from 0 up.")
        r = np.array([in_metres(radius, "radius")], dtype=float)
        at = Positions.cylindrical(r, np.zeros(1), np.zeros(1))
        values = np.full(count, np.nan + 0j)
        sigmas = np.full(count, np.nan)
        for family, own in own_slices(self.terms):
            if not (isinstance(family, Waves) and np.isclose(family.wavenumber * pitch, 2 * np.pi)):
                continue
            amplitudes, errors = _wave_amplitudes(
                family, self.coefficients[own], self.covariance_root[own], at
            )
            for mode, (m, n) in enumerate(family.modes):
                if m * HANDS[handedness] == n and 1 <= n <= count:
                    values[n - 1] = amplitudes[mode]
                    sigmas[n - 1] = errors[mode]
        return values, sigmas

    def ripples(self) -> list[tuple[Waves, Array]]:
        """The families of terms that describe a winding's ripple.

        Returns
        -------
        list of (Waves, ndarray)
            Each helical family with its coefficients.
        """
        return [
            (family, self.coefficients[own])
            for family, own in own_slices(self.terms)
            if isinstance(family, Waves) and family.series == "helical"
        ]

    def only(self, wanted: Callable[[Any], ArrayLike], kind: type[Terms]) -> Self:
        """The part of the field that comes from some of the terms.

        Parameters
        ----------
        wanted : callable
            Takes a family, and gives a boolean for each of its terms.
        kind : type
            The class of the families to pick from. All others are left out.

        Returns
        -------
        Model
            This model with all other coefficients at zero, and with the whole uncertainty.
        """
        is_kept = np.zeros(len(self.coefficients))
        for family, own in own_slices(self.terms):
            if isinstance(family, kind):
                is_kept[own] = wanted(family)
        return replace(self, coefficients=self.coefficients * is_kept)

    def describe(self) -> list[str]:
        """The terms in words.

        Returns
        -------
        list of str
            A short line for each family, and eight at most, after the verdict if the model is not
            to be trusted.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> model.describe()[0].startswith("solid harmonics")
        True
        """
        lines = []
        for family in self.terms:
            noun = "term" if family.size == 1 else "terms"
            lines.append(f"{family.describe()} ({family.size:,} {noun})")
        if len(lines) > MOST_LINES:
            shown = lines[: MOST_LINES - 1]
            lines = [*shown, f"and {len(lines) - len(shown)} more families of terms"]
        return lines if self.trusted else [self.verdict, *lines]

    def __repr__(self) -> str:
        name = type(self).__name__
        distrust = "" if self.trusted else f". {self.verdict}"
        return f"<{name} of {self.n_parameters} parameters in {self.region}{distrust}>"

    def __getstate__(self) -> dict[str, Any]:
        """The members, without what `evaluation` keeps. That can be built again."""
        return {name: value for name, value in vars(self).items() if name != CACHE}


def shared_variance(posterior: Posterior) -> Array:
    """The variance (3,) in T^2 that the misfit adds to Bx, By and Bz everywhere."""
    return np.square(posterior.shared_shape).sum(axis=1) * posterior.shared_error**2


def has_local_terms(posterior: Posterior) -> bool:
    """Whether any family `is_local`, as the splines of a plane are."""
    return any(family.is_local for family in posterior.terms)


def mode_fields(posterior: Posterior, points: Array) -> Iterator[tuple[slice | Indices, Array]]:
    """Some of the `points` (n, 3) at a time, and the field (modes, 3, some) of each mode there.

    A mode is a column of the covariance factor: an independent error of one sigma.
    """
    for some in neighbours(posterior, points, _chunk_size(posterior)):
        at = posterior.frame.positions(points[some])
        fields = fields_of(posterior.terms, posterior.covariance_root.T, at)
        yield some, posterior.frame.to_user(fields, at)


def neighbours(posterior: Posterior, points: Array, size: int) -> Sequence[slice | Indices]:
    """The `points` (n, 3) in groups of up to `size`. Those of a group share their local terms."""
    slices = chunks(len(points), size)
    if not has_local_terms(posterior):
        return slices
    order = np.argsort(posterior.frame.local(points)[:, 2])
    return [order[chunk] for chunk in slices]


def _point_chunks(posterior: Posterior, count: int) -> list[slice]:
    """Slices of `count` points, of `_chunk_size` each."""
    return chunks(count, _chunk_size(posterior))


def _chunk_size(posterior: Posterior) -> int:
    """So few points that the terms' tables stay in the cache. Local terms need no such table."""
    tabled = sum(family.size for family in posterior.terms if not family.is_local)
    return int(np.clip(CACHED_VALUES // max(tabled, 1), *CHUNK_BOUNDS))


def _sum_of_families(
    families: list[tuple[Terms, Array]], at: Positions, slices: list[slice]
) -> Array:
    """Br, Btheta and Bz (3, n) in T of some families, each with its coefficients.

    One that shares its work takes all the positions at once, and the others take `slices` of them.
    """
    total = np.zeros((3, len(at)))
    pieces = [at[chunk] for chunk in slices]  # made once, as they keep what the families work out
    for family, coefficients in families:
        if family.shares_work:
            total += family.field(coefficients, at)
            continue
        for chunk, piece in zip(slices, pieces, strict=True):
            total[:, chunk] += family.field(coefficients, piece)
    return total


def _wave_amplitudes(
    family: Waves, coefficients: Array, factor: Array, at: Positions
) -> tuple[ComplexArray, Array]:
    """The amplitude (T) of Bz in each mode of a family, and its sigma, at the radius of `at`.

    `coefficients` and the rows of the covariance `factor` are the family's own, two for each mode.
    With the mode's phase u,

        Bz = b [first sin(u) - second cos(u)] = Re[-b (second + i first) exp(i u)].
    """
    minus_b = family.basis(at)[1::2, 2, 0]
    first, second = coefficients.reshape(-1, 2).T
    pair_sigmas = [np.linalg.norm(rows) for rows in np.split(factor, len(first))]
    amplitudes = np.multiply(minus_b, second + 1j * first, dtype=complex)
    return amplitudes, abs(minus_b) * pair_sigmas / np.sqrt(2)


@one_thread()
def variance_along(
    posterior: Posterior, points: Array, axes: Array, modes: slice | Mask = slice(None)
) -> Array:
    """The variance (n, k) in T^2 of the field at `points` (n, 3) along `axes` (k, 3).

    It is that of `banded` and of the chosen `modes` of the covariance factor, without the misfit.
    """
    variances = banded_variance(posterior, points, axes)
    for some, fields in mode_fields(posterior, points):
        along_axes = axes @ fields[modes]
        variances[some] += np.einsum("mkn,mkn->nk", along_axes, along_axes)
    return variances


def banded_families(posterior: Posterior) -> list[tuple[BandedCovariance, PlanarSplines, slice]]:
    """Each of the `banded` covariances, with its splines and their place among the coefficients."""
    families = own_slices(posterior.terms)
    found = []
    for covariance in posterior.banded:
        splines, own = families[covariance.family]
        assert isinstance(splines, PlanarSplines)
        found.append((covariance, splines, own))
    return found


def banded_variance(posterior: Posterior, points: Array, axes: Array) -> Array:
    """The variance (n, k) in T^2 that `banded` gives the field at `points` along `axes` (k, 3)."""
    local_axes = axes @ posterior.frame.rotation.T
    variances = np.zeros((len(points), len(local_axes)))
    if posterior.banded:
        local = np.repeat(posterior.frame.local(points), len(local_axes), axis=0)
        directions = np.tile(local_axes, (len(points), 1))
        for covariance, splines, _ in banded_families(posterior):
            variances += covariance.variances(splines, local, directions).reshape(variances.shape)
    return variances
