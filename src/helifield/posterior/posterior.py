"""What a fit found: the terms, their coefficients and covariance, and where they hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, chunks, in_metres
from helifield.errors import InputError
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
from helifield.terms.waves import HANDS, Waves
from helifield.threads import one_thread

MOST_LINES = 8  # of `describe`
BATCH = 2**18  # points in one call of terms that share their work


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The field B(x) = sum_j c_j b_j(x), whose coefficients c are Normal(`coefficients`, S S^T).

    The b_j are the `terms`, and S is `covariance_root`. Users hold a `Model`, which is a Posterior
    with checked methods. Its docstring explains each attribute.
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

    @property
    def geometry(self) -> pd.DataFrame | None:
        """Each coil as it was built, if the fit started from a design.

        Returns
        -------
        pandas.DataFrame or None
            One row for each `coil`, counted from 1, and each `quantity`: the centre's x, y and z,
            tilt_x and tilt_y, and the inner radius, the length and the current. `drawn`, `built`
            and its uncertainty `sigma` are in the row's SI `unit`. `determined` is false where
            `sigma` is mostly the tolerance that coils are usually built to. It is None if no design
            was given, or if the fit had to leave the design out.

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
        field = np.empty_like(points)
        every = ((family, self.coefficients[own]) for family, own in own_slices(self.terms))
        families = [(family, coefficients) for family, coefficients in every if coefficients.any()]
        shared = any(family.shares_work for family, _ in families)
        for part in chunks(len(points), BATCH) if shared else point_chunks(self, len(points)):
            at = self.frame.positions(points[part])
            local = np.zeros((3, len(at)))
            pieces = [(some, at[some]) for some in point_chunks(self, len(at))]
            for family, coefficients in families:
                for some, here in [(slice(None), at)] if family.shares_work else pieces:
                    local[:, some] += family.field(coefficients, here)
            field[part] = self.frame.to_user(local, at).T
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
        variance = np.empty_like(points)
        for part, modes in mode_fields(self, points):
            variance[part] = np.einsum("mcn,mcn->nc", modes, modes)
        return np.sqrt(variance + shared_variance(self))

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
        return turn_in_place(self.unchecked_field(at.xyz()).T, at.phase.conj())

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
        values, sigmas = np.full(count, np.nan + 0j), np.full(count, np.nan)
        sign = HANDS[handedness]
        at = Positions.cylindrical(
            np.array([in_metres(radius, "radius")], dtype=float), np.zeros(1), np.zeros(1)
        )
        for family, own in own_slices(self.terms):
            if not (isinstance(family, Waves) and np.isclose(family.wavenumber * pitch, 2 * np.pi)):
                continue
            # Bz = b [first sin(u) - second cos(u)] = Re[-b (second + i first) exp(i u)]
            minus_b = family.basis(at)[1::2, 2, 0]
            for i, (m, n) in enumerate(family.modes):
                if m * sign == n and 1 <= n <= count:
                    pair = slice(own.start + 2 * i, own.start + 2 * i + 2)
                    first, second = self.coefficients[pair]
                    values[n - 1] = minus_b[i] * (second + 1j * first)
                    root = self.covariance_root[pair]
                    sigmas[n - 1] = abs(minus_b[i]) * np.linalg.norm(root) / np.sqrt(2)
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
        marks = [wanted(f) if isinstance(f, kind) else np.zeros(f.size) for f in self.terms]
        return replace(self, coefficients=self.coefficients * np.hstack(marks))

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
        lines = [f"{f.describe()} ({f.size:,} term{'s' * (f.size != 1)})" for f in self.terms]
        if len(lines) > MOST_LINES:
            lines[MOST_LINES - 1 :] = [f"and {len(lines) - MOST_LINES + 1} more families of terms"]
        return [self.verdict] * (not self.trusted) + lines

    def __repr__(self) -> str:
        distrust = "" if self.trusted else f". {self.verdict}"
        return (
            f"<{type(self).__name__} of {self.n_parameters} parameters in {self.region}{distrust}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}


def shared_variance(posterior: Posterior) -> Array:
    """The variance (3,) in T^2 that the misfit adds to Bx, By and Bz everywhere."""
    return np.square(posterior.shared_shape).sum(axis=1) * posterior.shared_error**2


def mode_fields(posterior: Posterior, points: Array) -> Iterator[tuple[slice, Array]]:
    """Some of `points` (n, 3) at a time, and the field (modes, 3, some) of each mode there."""
    for part in point_chunks(posterior, len(points)):
        at = posterior.frame.positions(points[part])
        fields = fields_of(posterior.terms, posterior.covariance_root.T, at)
        yield part, posterior.frame.to_user(fields, at)


def point_chunks(posterior: Posterior, count: int) -> list[slice]:
    """Slices of `count` points, small enough that the terms' tables stay in the cache."""
    return chunks(count, int(np.clip(1_000_000 // len(posterior.coefficients), 512, 4096)))
