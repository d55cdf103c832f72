"""Each probe's gain, tilt and offset, fitted together with the field.

A probe reads (1 + M) B + offset in its own axes. With B from the previous round of the fit this is
linear in M and the offset, which then join the field's terms as twelve more columns a probe.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.linalg import null_space

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.readings import Readings, place
from helifield.terms.base import ComplexArray, Indices, turn_in_place

MAX_PROBES = 64
# Gains, tilts (rad) and offsets over the RMS field are expected within this. It only settles what
# the readings leave open, such as the response to a component that is zero everywhere.
PRIOR = 0.1
AXIS_NAMES = {"cylindrical": ("r", "theta", "z"), "cartesian": ("x", "y", "z")}


def probe_numbers(survey: xr.Dataset) -> tuple[NDArray[np.str_], Indices]:
    """The probes' names in natural order, and each point's probe. With no names there is one."""
    if "probe" not in survey:
        return np.array(["all"]), np.zeros(survey.sizes["point"], dtype=np.intp)
    names, probe = np.unique(survey["probe"].values.astype(str), return_inverse=True)
    order = np.lexsort((names, np.char.str_len(names)))
    return names[order], np.argsort(order)[probe]


@dataclass(frozen=True)
class Probes:
    """The probes of n readings, as the nuisance parameters of a fit.

    `field` (3, n) is the present estimate of Br, Btheta and Bz, `noise` that of a weighted reading,
    and `strength` (T) the readings' RMS. `turned` (n,) is exp(i angle), with the angle from the
    probe's first axis to r. `measured` (probes, 3) says which axes have readings.
    """

    names: NDArray[np.str_]
    frame: str
    measured: NDArray[np.bool_]
    strength: float
    probe: Indices
    turned: ComplexArray
    field: Array
    noise: float = 1.0

    @classmethod
    def of(cls, survey: xr.Dataset, readings: Readings) -> Self:
        """The probes that the survey names."""
        if "probe" not in survey:
            raise InputError(
                f"{place(survey)} does not say which probe took each reading, so the probes cannot "
                "be calibrated. Add a column named probe, or leave out --calibrate-probes."
            )
        names, probe = probe_numbers(survey)
        if len(names) > MAX_PROBES:
            raise InputError(
                f"{place(survey)} names {len(names):,} probes; the limit for calibration is "
                f"{MAX_PROBES}. Check that the probe column names probes and not readings."
            )
        if readings.count < 40 * len(names):
            raise InputError(
                f"{place(survey)} has {readings.count} readings for {len(names)} probes, and "
                "calibration needs 40 a probe. Use more points, or leave out --calibrate-probes."
            )
        frame = str(survey.attrs.get("probe_frame", "cylindrical"))
        turned = readings.at.phase if frame == "cartesian" else np.ones(len(probe), dtype=complex)
        measured = np.transpose([np.bincount(probe, own > 0) > 0 for own in readings.weights])
        strength = float(np.sqrt(np.median(np.sum(readings.values[0] ** 2, axis=0))))
        return cls(names, frame, measured, strength or 1.0, probe, turned, readings.values[0])

    def __getitem__(self, index: slice | NDArray) -> "Probes":
        return replace(
            self, probe=self.probe[index], turned=self.turned[index], field=self.field[:, index]
        )

    @property
    def prior(self) -> Array:
        """Rows that hold the free parameters near zero."""
        return np.eye(self._free.shape[1]) * self.noise / PRIOR

    def design(self, part: slice) -> Array:
        """The change of the readings for each free parameter: (parameters, 3, points)."""
        probe, sources = self.probe[part], self._sources[:, part]
        fields = np.zeros((self._free.shape[1], 3, len(probe)))
        for number, free in enumerate(self._free.reshape(len(self.names), 3, 4, -1)):
            own = probe == number
            fields[..., own] = free.transpose(2, 0, 1) @ sources[:, own]
        return turn_in_place(fields, self.turned[part].conj())

    def effect(self, parameters: Array) -> Array:
        """M B + offset (T) at every reading, as Br, Btheta and Bz: (3, n)."""
        response = (self._free @ parameters).reshape(-1, 3, 4)
        effect = np.einsum("nas,sn->an", response[self.probe], self._sources)
        return turn_in_place(effect, self.turned.conj())

    def table(self, parameters: Array, root: Array) -> xr.Dataset:
        """M and the offsets with their standard deviations; NaN for an axis with no readings."""
        variables = {}
        sigmas = np.linalg.norm(self._free @ root, axis=1)
        for suffix, flat in ("", self._free @ parameters), ("_sigma", sigmas):
            values = np.where(self.measured[..., None], flat.reshape(-1, 3, 4), np.nan)
            variables["response" + suffix] = xr.Variable(
                ("probe", "axis", "source"), values[..., :3], {"units": "1"}
            )
            variables["offset" + suffix] = xr.Variable(
                ("probe", "axis"), values[..., 3] * self.strength, {"units": "T"}
            )
        axes = list(AXIS_NAMES[self.frame])
        labels = {"probe": self.names, "axis": axes, "source": axes}
        offsets = "offsets of each axis" if self.frame == "cartesian" else "Bz offsets"
        return xr.Dataset(
            variables,
            coords={name: (name, values, {"units": "1"}) for name, values in labels.items()},
            attrs={
                "pinned": "Maxwell's equations cannot tell a gain that all probes share from a "
                "stronger field, or a shared offset from a uniform field. So the probes' Bz gain "
                f"errors average to zero, and so do their {offsets}. What else the readings leave "
                f"open is held near zero, and shows an uncertainty near {PRIOR:.0%}."
            },
        )

    @cached_property
    def _free(self) -> Array:
        """Orthonormal combinations (12 * probes, parameters) that keep the pinned means at zero."""
        # (axis, source) of each mean, where source 3 is the offset. An offset in r or theta turns
        # with the probe, which no current-free field can imitate.
        pinned = [(2, 2), (2, 3)] + [(0, 3), (1, 3)] * (self.frame == "cartesian")
        means = np.zeros((len(pinned), len(self.names), 3, 4))
        for mean, (axis, source) in zip(means, pinned, strict=True):
            mean[:, axis, source] = self.measured[:, axis]
        return null_space(means.reshape(len(pinned), -1))

    @cached_property
    def _sources(self) -> Array:
        """What an axis responds to: the field in the probe's axes, and a constant. Shape (4, n)."""
        constant = np.full(len(self.probe), self.strength)
        return np.vstack([turn_in_place(self.field.copy(), self.turned), constant])
