"""The one protocol for columns of the fit, whether they are the field's or the instrument's.

A column says how much each reading changes with one parameter. For an error of the instrument that
depends on the field, which is therefore taken from the previous iteration.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.readings import MODULUS, N_CHANNELS, Readings
from helifield.fitting.solver.least_squares import along
from helifield.posterior.frame import Frame
from helifield.terms.base import Positions, Terms

CHANNELS = np.arange(N_CHANNELS)


@dataclass(frozen=True, eq=False)
class LocalField:
    """Readings, with the previous iteration's field at their n points: all that a column needs.

    Attributes
    ----------
    readings
        The points, and what was read there.
    frame
        The axes in which the terms are written.
    field
        The field (3, n) in T, in the user's Cartesian axes.
    slopes
        Computes the `gradient`. Without it, the gradient is zero.
    response
        Each probe reads the field through the matrix 1 + response, shaped (probes, 3, 3). It is
        None for perfect probes.
    """

    readings: Readings
    frame: Frame
    field: Array
    slopes: Callable[[], Array] | None = None
    response: Array | None = None

    def at(self, index: slice | Indices) -> "LocalField":
        """The same at only some of the points."""
        return replace(
            self,
            readings=self.readings[index],
            field=self.field[:, index],
            slopes=lambda: self.gradient[..., index],
        )

    def pointing(self, direction: Array | None) -> "LocalField":
        """With a unit field along `direction` (3,) at every point, or unchanged if that is None.

        |B| is then read along that direction. It sees the other components only at second order.
        """
        if direction is None:
            return self
        uniform_field = np.outer(direction, np.ones(len(self.readings)))
        return replace(self, field=uniform_field)

    @cached_property
    def gradient(self) -> Array:
        """dB_i/dx_j (3, 3, n) in T/m. It takes long, so it is found only if it is asked for."""
        if self.slopes is None:
            return np.zeros((3, *self.field.shape))
        return self.slopes()

    @cached_property
    def positions(self) -> Positions:
        """The points in the terms' frame."""
        return self.frame.positions(self.readings.points)

    @cached_property
    def directions(self) -> Array:
        """The unit vector (4, 3, n) along which each channel of a perfect probe reads."""
        return self.readings.directions(self.field)

    def through(self, response: Array) -> Array:
        """What a `response` (probes, 3, 3) adds to the `directions`. It leaves |B| alone."""
        at_points = response[self.readings.probe]
        probe_axes = self.directions[:MODULUS]
        added = np.zeros_like(self.directions)
        added[:MODULUS] = np.einsum("nas,scn->acn", at_points, probe_axes)
        return added

    @cached_property
    def sensed(self) -> Array:
        """The vector (4, 3, n) along which each channel of the real probes reads."""
        if self.response is None:
            return self.directions
        return self.directions + self.through(self.response)


class Columns(ABC):
    """Parameters on which the readings depend linearly, at least near their present values."""

    @abstractmethod
    def columns(self, local: LocalField, channels: Indices) -> Array:
        """The change (T) of each reading for each parameter, shaped (parameters, channels, n)."""

    def matrix(self, local: LocalField, channels: Indices) -> Array | sparse.csr_array:
        """The same, shaped (channels times n, any), once it is multiplied by the `combinations`."""
        columns = self.columns(local, channels)
        return columns.reshape(len(columns), -1).T

    @property
    def combinations(self) -> Array | None:
        """Each parameter as a sum (any, parameters) of `matrix`'s columns, unless it is one."""
        return None


@dataclass(frozen=True)
class FieldColumns(Columns):
    """The columns of terms of the field: what the probes would read of each."""

    terms: Terms

    def columns(self, local: LocalField, channels: Indices) -> Array:
        fields = self.terms.basis(local.positions)
        return along(fields, local.sensed[channels], local.frame, local.positions)


class ErrorKind(NamedTuple):
    """A kind of error of the instrument.

    Attributes
    ----------
    words
        Its name in a finding.
    source
        Its source in the uncertainty's budget.
    unit
        The SI unit of its size.
    usual, most
        The size by which a fair instrument errs, and that which no instrument exceeds.
    """

    words: str
    source: str
    unit: str
    usual: float
    most: float


class Nuisance(Columns):
    """The columns of nuisance parameters, which change the readings and not the field."""

    error: ErrorKind
    # Whether they move a probe, so that their columns need the field's gradient.
    moves = False

    def about(self, values: Array) -> "Nuisance":
        """The same parameters, linearised about their `values`. Linear ones stay as they are."""
        return self

    def change(self, local: LocalField, values: Array) -> Array:
        """What the parameters' `values` add to the readings (4, n), in T."""
        return np.tensordot(values, self.columns(local, CHANNELS), 1)

    def response(self, values: Array, linear: bool = False) -> Array | None:
        """What the `values` add to the matrix (probes, 3, 3) through which the probes read.

        With `linear`, it is only the part that the columns describe. It is None for parameters
        that do not act on that matrix.
        """
        return None

    def further_errors(self, values: Array, alike: Sequence[tuple["Nuisance", Array]]) -> Array:
        """A covariance factor (parameters, any) of how far they may be off, beyond their fit's.

        `alike` has the same error in all the channels, this one too, each with its values.
        """
        return np.empty((len(values), 0))

    def extent(self, values: Array) -> float:
        """The size of the error in its unit: the RMS of the `values`."""
        return float(np.sqrt(np.mean(values**2)))

    def described(self, values: Array) -> dict[str, Any]:
        """The error as a finding lists it."""
        return {
            "error": self.error.words,
            "source": self.error.source,
            "size": self.extent(values),
            "unit": self.error.unit,
        }
