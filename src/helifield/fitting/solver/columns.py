"""The one protocol for columns of the fit, whether they are the field's or the instrument's."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.solver.least_squares import along
from helifield.posterior.frame import Frame
from helifield.terms.base import Positions, Terms

CHANNELS = np.arange(4)


@dataclass(frozen=True, eq=False)
class LocalField:
    """Readings, with the last round's `field` (3, n) there, and what finds its `gradient`.

    The terms are written in `frame`. The probes read them through 1 + `response` (probes, 3, 3).
    """

    readings: Readings
    frame: Frame
    field: Array
    slopes: Callable[[], Array] | None = None
    response: Array | None = None

    def at(self, index: slice | Indices) -> "LocalField":
        some, field = self.readings[index], self.field[:, index]
        return replace(self, readings=some, field=field, slopes=lambda: self.gradient[..., index])

    def pointing(self, direction: Array | None) -> "LocalField":
        """With the field along `direction` (3,), if any: |B| sees the rest only at second order."""
        if direction is None:
            return self
        return replace(self, field=np.outer(direction, np.ones(len(self.readings))))

    @cached_property
    def gradient(self) -> Array:
        """dB_i/dx_j (3, 3, n) in T/m. It takes long, so it is found only if it is asked for."""
        return self.slopes() if self.slopes else np.zeros((3, *self.field.shape))

    @cached_property
    def positions(self) -> Positions:
        return self.frame.positions(self.readings.points)

    @cached_property
    def directions(self) -> Array:
        """The unit vector (4, 3, n) along which each channel of a perfect probe reads."""
        return self.readings.directions(self.field)

    def through(self, response: Array) -> Array:
        """What a `response` (probes, 3, 3) adds to `directions`."""
        added = np.zeros_like(self.directions)
        matrix = response[self.readings.probe]
        added[:MODULUS] = np.einsum("nas,scn->acn", matrix, self.directions[:MODULUS])
        return added

    @cached_property
    def sensed(self) -> Array:
        """The same vectors for the real probes."""
        return self.directions + (0 if self.response is None else self.through(self.response))


class Columns(Protocol):
    """Parameters on which the readings depend linearly, at least near their present values."""

    def columns(self, local: LocalField, channels: Indices) -> Array:
        """The change (T) of each reading for each parameter, shaped (parameters, channels, n)."""


class FieldColumns(NamedTuple):
    """The columns of terms of the field."""

    terms: Terms

    def columns(self, local: LocalField, channels: Indices) -> Array:
        at = local.positions
        return along(self.terms.basis(at), local.sensed[channels], local.frame, at)


class ErrorKind(NamedTuple):
    """A kind of error of the instrument, in `words`, and its `source` in the budget.

    A fair instrument errs by the `usual` size, in the SI `unit`, and none by more than `most`.
    """

    words: str
    source: str
    unit: str
    usual: float
    most: float


class Nuisance(ABC):
    """The columns of parameters that change the readings and not the field."""

    error: ErrorKind
    # Whether they move a probe, so that their columns need the field's gradient.
    moves = False

    @abstractmethod
    def columns(self, local: LocalField, channels: Indices) -> Array: ...

    def about(self, values: Array) -> "Nuisance":
        """The effect whose columns are the slopes at `values`, if it is not linear."""
        return self

    def change(self, local: LocalField, values: Array) -> Array:
        """What the parameters' `values` add to the readings (4, n), in T."""
        return np.tensordot(values, self.columns(local, CHANNELS), 1)

    def response(self, values: Array, linear: bool = False) -> Array | None:
        """What they add to the matrix (probes, 3, 3) through which the probes read the field.

        If `linear`, it is what their columns add.
        """
        return None

    def extent(self, values: Array) -> float:
        """The size of the error, in its unit."""
        return float(np.sqrt(np.mean(values**2)))

    def described(self, values: Array) -> dict[str, Any]:
        """The error as a finding lists it."""
        words, source, unit, *_ = self.error
        return {"error": words, "source": source, "size": self.extent(values), "unit": unit}
