"""A fitted field."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_axes, as_points, chunks, grid_dataset, to_cartesian
from helifield.errors import ExtrapolationWarning
from helifield.files import PathLike
from helifield.model.frame import Frame
from helifield.model.region import Region
from helifield.model.storage import read_members, save_model
from helifield.terms.base import ComplexArray, Positions, Terms, design_of, turn_in_place
from helifield.terms.waves import HANDS, Waves
from helifield.threads import one_thread


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A sum of terms that was fitted to a survey. Get one from `fit` or `load_model`.

    The covariance of the `coefficients` is `covariance_root @ covariance_root.T`; the root is kept
    because the product would lose half the digits. `chi_square` is the sum of the `n_readings`
    squared residuals, in T^2, or each over its sigma^2 if `weighted`. `probes` is the probes'
    fitted response, if they were calibrated: the model itself is the true field, not their reading.

    The terms are written in `frame`, but every position and field that the methods take or give is
    in the survey's own axes. `effective_parameters` counts each parameter by the share of it that
    the readings determine, as against the prior. `shared_error` (T) is the size of the residuals
    that neighbouring readings have in common, which averaging does not remove. `verdict`
    says in a sentence or two whether an automatic fit can be trusted, where, and to how much.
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

    def field(self, points: ArrayLike) -> Array:
        """The Cartesian field (..., 3) in T at Cartesian positions (..., 3) in m."""
        return self._at_points(points, self.unchecked_field)

    def uncertainty(self, points: ArrayLike) -> Array:
        """One standard deviation (T) of each component of `field(points)`.

        For an automatic fit it holds the readings' noise, the instrument's fitted errors, and what
        the survey leaves undetermined. For chosen terms it holds the noise alone. It cannot know of
        an error that is itself a current-free field, such as a gain that all probes share.
        """
        return self._at_points(points, self.unchecked_uncertainty)

    def gradient(self, points: ArrayLike) -> Array:
        """The gradient (..., 3, 3) in T/m at positions (..., 3) in m: [i, j] is dB_i/dx_j."""

        def differences(at: Array) -> Array:
            # Central differences. At this step truncation and rounding both stay near 1e-9.
            step = 1e-5 * self.region.size
            field = self.unchecked_field
            slopes = [field(at + shift) - field(at - shift) for shift in step * np.eye(3)]
            return np.stack(slopes, axis=-1) / (2 * step)

        return self._at_points(points, differences)

    def field_on_grid(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> xr.Dataset:
        """A Dataset of Br, Btheta and Bz (T) over the axes r (m), theta (rad) and z (m)."""
        r, theta, z = as_axes(r, theta, z)
        mesh = np.ix_(r, theta, z)
        self._warn_outside(to_cartesian(*mesh), stacklevel=3)
        field = self.cylindrical_field(Positions.cylindrical(*mesh))
        return grid_dataset(r, theta, z, field.T.reshape(len(r), len(theta), len(z), 3))

    @one_thread()
    def unchecked_field(self, points: Array) -> Array:
        """`field` at positions (n, 3), with no check of them or of the region."""
        field = np.empty_like(points)
        for part in self._chunks(len(points)):
            at = self.frame.positions(points[part])
            local = np.zeros((3, len(at)))
            for family, own in self._families():
                if self.coefficients[own].any():
                    local += family.field(self.coefficients[own], at)
            field[part] = self.frame.to_user(local, at).T
        return field

    @one_thread()
    def unchecked_uncertainty(self, points: Array) -> Array:
        """`uncertainty` at positions (n, 3), with no check of them or of the region."""
        variance = np.empty_like(points)
        for part in self._chunks(len(points)):
            at = self.frame.positions(points[part])
            design = self.frame.to_user(design_of(self.terms, at), at)
            modes = self.covariance_root.T @ design.reshape(len(design), -1)
            variance[part] = np.einsum("mn,mn->n", modes, modes).reshape(3, -1).T
        return np.sqrt(variance + self.shared_error**2)

    def cylindrical_field(self, at: Positions) -> Array:
        """Br, Btheta and Bz (T), shaped (3, n), with no check of the region."""
        return turn_in_place(self.unchecked_field(at.xyz()).T, at.phase.conj())

    def cartesian_sigma(self, at: Positions) -> Array:
        """The sigmas (T) of Bx, By and Bz, shaped (3, n), with no check of the region."""
        return self.unchecked_uncertainty(at.xyz()).T

    def helical_coefficients(
        self, pitch: float, handedness: str, count: int, radius: float
    ) -> tuple[ComplexArray, Array]:
        """The fitted amplitudes c_m (T) for m = 1..count, and their standard deviations.

        They are defined as in `Solenoid.helical_coefficients`, and NaN where there is no such term.
        The angle and z are those of `frame`.
        """
        values, sigmas = np.full(count, np.nan + 0j), np.full(count, np.nan)
        sign = HANDS[handedness]
        at = Positions.cylindrical(np.array([radius]), np.zeros(1), np.zeros(1))
        for family, own in self._families():
            if not (isinstance(family, Waves) and np.isclose(family.wavenumber * pitch, 2 * np.pi)):
                continue
            # Bz = b [first sin(u) - second cos(u)] = Re[-b (second + i first) exp(i u)]
            minus_b = family.design(at)[1::2, 2, 0]
            for i, (m, n) in enumerate(family.modes):
                if m * sign == n and 1 <= n <= count:
                    pair = slice(own.start + 2 * i, own.start + 2 * i + 2)
                    first, second = self.coefficients[pair]
                    values[n - 1] = minus_b[i] * (second + 1j * first)
                    root = self.covariance_root[pair]
                    sigmas[n - 1] = abs(minus_b[i]) * np.linalg.norm(root) / np.sqrt(2)
        return values, sigmas

    def ripples(self) -> list[tuple[Waves, Array]]:
        """The helical families, each with its coefficients."""
        return [
            (family, self.coefficients[own])
            for family, own in self._families()
            if isinstance(family, Waves) and family.series == "helical"
        ]

    def only(self, wanted: Callable[[Any], ArrayLike], kind: type[Terms]) -> "Model":
        """The part of the field from those terms of one `kind` that `wanted(family)` marks."""
        marks = [wanted(f) if isinstance(f, kind) else np.zeros(f.size) for f in self.terms]
        return replace(self, coefficients=self.coefficients * np.hstack(marks))

    def describe(self) -> list[str]:
        """The terms, one family a line."""
        return [
            f"{family.describe()} ({np.count_nonzero(self.coefficients[own])} of {family.size} "
            "terms in use)"
            for family, own in self._families()
        ]

    def save(self, path: PathLike, parameters: Mapping[str, Any] | None = None) -> None:
        """Write netCDF that `load_model` opens, recording the `parameters` that made the model."""
        save_model(self, path, parameters)

    def __repr__(self) -> str:
        return f"<Model of {self.n_parameters} parameters in {self.region}>"

    def _families(self) -> list[tuple[Terms, slice]]:
        """Each family of terms, with its place among the coefficients."""
        stops = np.cumsum([family.size for family in self.terms])
        return [
            (family, slice(stop - family.size, stop))
            for family, stop in zip(self.terms, stops, strict=True)
        ]

    def _chunks(self, count: int) -> list[slice]:
        # Small enough that the terms' tables stay in the processor's cache.
        return chunks(count, int(np.clip(1_000_000 // len(self.coefficients), 512, 4096)))

    def _at_points(self, points: ArrayLike, function: Callable[[Array], Array]) -> Array:
        positions = as_points(points)
        self._warn_outside(positions, stacklevel=4)
        values = function(positions.reshape(-1, 3))
        return values.reshape(*positions.shape[:-1], *values.shape[1:])

    def _warn_outside(self, points: Array, stacklevel: int) -> None:
        flat = points.reshape(-1, 3)
        outside = np.sum(~self.region.contains(flat))
        if outside:
            warnings.warn(
                f"{outside:,} of {len(flat):,} points lie outside the fitted region "
                f"({self.region}), where the model extrapolates and can be far off.",
                ExtrapolationWarning,
                stacklevel=stacklevel,
            )


def load_model(path: PathLike) -> Model:
    """Open a model that `Model.save`, `helifield fit` or the workflow wrote."""
    return Model(**read_members(path))
