"""Each probe's gain, tilt and offset, fitted together with the field.

In its own axes a probe reads (1 + M) B + offset. A sensor that sits a small shift s from its listed
place adds s . grad B to that. With B from the previous round of the fit, all this is linear in the
unknowns, which then join the field's terms as more columns.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices
from helifield.errors import InputError
from helifield.fitting.model import Model
from helifield.fitting.readings import Readings, place
from helifield.terms.base import ComplexArray, Positions, turn_in_place

MAX_PROBES = 40
READINGS_PER_PROBE = 60
# Gains, tilts (rad), offsets over the typical field and shifts over the radius are expected within
# this. It only settles what the readings leave open, such as the response to a Btheta of zero.
PRIOR = 0.05
# A gain error or tilt beyond this is a fault, and no matter of calibration.
FAULTY = 0.2
AXIS_NAMES = {"cylindrical": ("r", "theta", "z"), "cartesian": ("x", "y", "z")}
# What each axis responds to: the three components, a constant, and its own three derivatives.
FIELD, OFFSET, SHIFT, SOURCES = slice(0, 3), 3, slice(4, 7), 7


def probe_numbers(survey: xr.Dataset) -> tuple[NDArray[np.str_], Indices]:
    """The probes' names in natural order, and each point's probe. With no names there is one."""
    if "probe" not in survey:
        return np.array(["all"]), np.zeros(survey.sizes["point"], dtype=np.intp)
    names, probe = np.unique(survey["probe"].values.astype(str), return_inverse=True)
    order = np.lexsort((names, np.char.str_len(names)))
    return names[order], np.argsort(order)[probe]


@dataclass(frozen=True)
class Probes:
    """The probes of n readings, and which of their axes (probes, 3) have readings.

    Only the probes that are `sound` count in the means that are pinned.
    """

    names: NDArray[np.str_]
    frame: str
    measured: NDArray[np.bool_]
    number: Indices
    sound: NDArray[np.bool_]

    @classmethod
    def of(cls, survey: xr.Dataset, readings: Readings) -> Self:
        """The probes that the survey names."""
        if "probe" not in survey:
            raise InputError(
                f"{place(survey)} does not say which probe took each reading, so the probes cannot "
                "be calibrated. Add a column named probe, or leave out --calibrate-probes."
            )
        if not readings.components[2]:
            raise InputError(
                f"{place(survey)} has no Bz, to which the probes' gains are pinned. Leave out "
                "--calibrate-probes."
            )
        names, number = probe_numbers(survey)
        if len(names) > MAX_PROBES:
            raise InputError(
                f"{place(survey)} names {len(names):,} probes; the limit for calibration is "
                f"{MAX_PROBES}. Check that the probe column names probes and not readings."
            )
        if readings.count < READINGS_PER_PROBE * len(names):
            raise InputError(
                f"{place(survey)} has {readings.count} readings for {len(names)} probes, and "
                f"calibration needs {READINGS_PER_PROBE} a probe. Use more points, or leave out "
                "--calibrate-probes."
            )
        measured = np.transpose([np.bincount(number, own > 0) > 0 for own in readings.weights])
        frame = str(survey.attrs.get("probe_frame", "cylindrical"))
        return cls(names, frame, measured, number, np.ones(len(names), dtype=bool))

    def vetted(self, readings: Readings, field: Array) -> Self:
        """Mark as unsound those whose Bz over a first fit's `field` is far from the rest's."""
        gains = np.full(len(self.names), np.nan)
        for probe in np.flatnonzero(self.measured[:, 2]):
            own = (self.number == probe) & (readings.weights[2] > 0)
            read, fitted = readings.values[0, 2, own], field[2, own]
            gains[probe] = np.median(read * fitted) / (np.median(fitted**2) or 1.0)
        usual = np.nanmedian(gains)
        sound = ~(np.abs(gains - usual) > FAULTY * abs(usual))
        return replace(self, sound=sound) if sound.any() else self

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of parameters without the shifts, and with them."""
        linear, shifts = self.free
        return linear.shape[1], linear.shape[1] + shifts.shape[1]

    @cached_property
    def free(self) -> tuple[Array, Array]:
        """The orthonormal combinations of (probe, axis, source) that are fitted.

        The first set has the gains, tilts and offsets, and the second the shifts.
        """
        turning = self.frame == "cylindrical"
        # What all probes share along a fixed direction could be the field's own. Along r or theta
        # it turns with the probe, which no current-free field imitates.
        fixed = [2] if turning else [0, 1, 2]
        pins = np.zeros((1 + 2 * len(fixed), len(self.names), 3, SOURCES))
        pins[0, :, 2, 2] = self.measured[:, 2]
        for i, axis in enumerate(fixed, start=1):
            pins[i, :, axis, OFFSET] = self.measured[:, axis]
            pins[-i, :, 2, SHIFT.start + axis] = self.measured[:, 2]
        pins[:, ~self.sound] = 0
        # A shift along theta is a tilt about z.
        shifts = [4, 6] if turning else [4, 5, 6]

        def combinations(sources: list[int]) -> Array:
            wanted = (self.measured[..., None] & np.isin(np.arange(SOURCES), sources)).ravel()
            return np.eye(len(wanted))[:, wanted] @ null_space(
                pins.reshape(len(pins), -1)[:, wanted]
            )

        # A component that no probe measured is unknown, so no response to it can be fitted.
        known = np.flatnonzero(self.measured.any(axis=0)).tolist()
        return combinations([*known, OFFSET]), combinations(shifts)


@dataclass(frozen=True)
class Response:
    """The probes' response in the field of `model`, as the nuisance parameters of a fit.

    `at` and `number` are the readings' positions and probes, `strength` (T) the typical field,
    `parameters` the present estimate, and `noise` that of a weighted reading.
    """

    probes: Probes
    model: Model
    at: Positions
    number: Indices
    strength: float
    parameters: Array
    noise: float = 1.0

    def __getitem__(self, index: slice | NDArray) -> "Response":
        return replace(self, at=self.at[index], number=self.number[index])

    @property
    def prior(self) -> Array:
        """Rows that hold the parameters near zero."""
        return np.eye(self.probes.sizes[-1]) * self.noise / PRIOR

    def elsewhere(self, at: Positions) -> "Response":
        """The response at other positions, each taken to be read by the nearest reading's probe."""
        some = self[:: len(self.at) // 20_000 + 1]
        nearest = KDTree(some.at.xyz()).query(at.xyz())[1]
        return replace(self, at=at, number=some.number[nearest])

    def design(self, fields: Array, part: slice) -> Array:
        """The columns of a Gauss-Newton step at a slice of the points.

        They are the readings' change for each parameter, then the terms `fields` (size, 3, points)
        as the probes see them. The values that go with them are the readings plus `carried`.
        """
        number, sources, turned = self.number[part], self._sources[..., part], self._turned[part]
        own = np.zeros((self.probes.sizes[-1], 3, len(number)))
        for probe, free in enumerate(self._free):
            at = number == probe
            own[..., at] = (free.transpose(0, 2, 1) @ sources[..., at]).transpose(1, 0, 2)
        # 1 + M at each point, taken from the probe's axes to cylindrical ones on both sides.
        matrix = np.eye(3)[..., None] + self._matrix[number].transpose(1, 2, 0)
        turn_in_place(matrix, turned.conj())
        turn_in_place(matrix.transpose(1, 0, 2), turned.conj())
        seen = np.einsum("asn,tsn->tan", np.ascontiguousarray(matrix), fields)
        return np.concatenate([turn_in_place(own, turned.conj()), seen])

    def carried(self) -> Array:
        """M B (T) at the present estimate, which both kinds of column hold: (3, n)."""
        carried = np.einsum("nas,asn->an", self._matrix[self.number], self._sources[:, FIELD])
        return turn_in_place(carried, self._turned.conj())

    def effect(self) -> Array:
        """What the probes read less the field (T), as Br, Btheta and Bz: (3, n)."""
        response = (self._free @ self.parameters)[self.number]
        return turn_in_place(np.einsum("nas,asn->an", response, self._sources), self._turned.conj())

    def table(self, root: Array) -> xr.Dataset:
        """M, the offsets and any shifts, with standard deviations; NaN for an axis never read."""
        probes, parameters, variables = self.probes, self.parameters, {}
        shifted = parameters[self.probes.sizes[0] :].any()
        sigmas = np.linalg.norm(self._free @ root, axis=-1)
        matrix = ("probe", "axis", "source")
        for suffix, values in ("", self._free @ parameters), ("_sigma", sigmas):
            values = np.where(probes.measured[..., None], values, np.nan)
            offsets = values[..., OFFSET] * self.strength
            variables["response" + suffix] = xr.Variable(matrix, values[..., FIELD], {"units": "1"})
            variables["offset" + suffix] = xr.Variable(matrix[:2], offsets, {"units": "T"})
            if shifted:
                shifts = values[..., SHIFT] * self.model.region.radius
                variables["shift" + suffix] = xr.Variable(matrix, shifts, {"units": "m"})
        axes = list(AXIS_NAMES[probes.frame])
        labels = dict(zip(matrix, (probes.names, axes, axes), strict=True))
        along = "z" if probes.frame == "cylindrical" else "x, y and z"
        return xr.Dataset(
            variables,
            coords={name: (name, values, {"units": "1"}) for name, values in labels.items()},
            attrs={
                "pinned": "Maxwell's equations cannot tell a gain that all probes share from a "
                "stronger field, or a shared offset from a uniform field. So the probes' gain "
                f"errors in z average to zero, and so do their offsets in {along}"
                + f", and the shifts of their z sensors in {along}"
                * bool(shifted)
                + ". What else the readings leave open is held near zero, and shows an "
                f"uncertainty near {PRIOR:.0%}."
            },
        )

    @cached_property
    def _free(self) -> Array:
        """Shaped (probe, axis, source, parameter)."""
        return np.hstack(self.probes.free).reshape(len(self.probes.names), 3, SOURCES, -1)

    @cached_property
    def _matrix(self) -> Array:
        """M, shaped (probe, axis, source)."""
        return (self._free @ self.parameters)[..., FIELD]

    @cached_property
    def _turned(self) -> ComplexArray:
        """exp(i angle), with the angle from the probe's first axis to r."""
        return self.at.phase if self.probes.frame == "cartesian" else np.ones_like(self.at.phase)

    @cached_property
    def _sources(self) -> Array:
        """Shaped (axis, source, n), in T."""
        at, first_axis = self.at, self.at.phase / self._turned

        def seen(moved: Positions) -> Array:
            return turn_in_place(self.model.cylindrical_field(moved), moved.phase / first_axis)

        field, points, share = seen(at), at.xyz(), 1e-6
        sources = np.empty((3, SOURCES, len(at)))
        sources[:, FIELD], sources[:, OFFSET] = field, self.strength
        for i, unit in enumerate(np.eye(3)):
            step = turn_in_place(np.outer(unit, np.ones(len(at))), first_axis).T
            moved = Positions.cartesian(points + share * self.model.region.radius * step)
            sources[:, SHIFT.start + i] = (seen(moved) - field) / share
        return sources
