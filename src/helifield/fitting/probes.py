"""Each probe's gain, tilt and offset, as further columns of the fit.

In its own axes a probe reads (1 + M) B + offset. A sensor that sits a small shift s from its listed
place adds s . grad B to that. With B from the previous round, all this is linear in the unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices
from helifield.errors import InputError
from helifield.fitting.families import Setting
from helifield.fitting.instrument import Local
from helifield.fitting.prior import Family, Feature, Mask, labels, undivided
from helifield.fitting.readings import MODULUS, Readings, place, probe_numbers
from helifield.fitting.settings import SETTINGS

MAX_PROBES = 40
READINGS_PER_PROBE = 60
# What each axis responds to: the three components, a constant, and its own three derivatives.
FIELD, OFFSET, SHIFT, SOURCES = slice(0, 3), 3, slice(4, 7), 7


@dataclass(frozen=True)
class Probes:
    """The probes' `names`, and which of their axes (probes, 3) have readings that count.

    They are `turning` if their axes follow theta. `main` is the axis that reads the most field.
    They are `anchored` if readings of |B| fix the scale of the field.
    """

    names: NDArray[np.str_]
    measured: Mask
    turning: bool
    main: int
    anchored: bool

    @classmethod
    def of(cls, survey: xr.Dataset, readings: Readings) -> Self:
        """The probes that the survey names."""
        if "probe" not in survey:
            raise InputError(
                f"{place(survey)} does not say which probe took each reading, so the probes cannot "
                "be calibrated. Add a column named probe, or leave out --calibrate-probes."
            )
        names, read = probe_numbers(survey)[0], readings.read[:MODULUS]
        if not read.any():
            raise InputError(
                f"{place(survey)} has only readings of |B|, which are taken as exact. Leave out "
                "--calibrate-probes."
            )
        if len(names) > MAX_PROBES:
            raise InputError(
                f"{place(survey)} names {len(names):,} probes; the limit for calibration is "
                f"{MAX_PROBES}. Check that the probe column names probes and not readings."
            )
        measured = np.transpose([np.bincount(readings.probe, own, len(names)) > 0 for own in read])
        if read.sum() < READINGS_PER_PROBE * (count := measured.any(axis=1).sum()):
            raise InputError(
                f"{place(survey)} has {read.sum()} readings for {count} probes, and "
                f"calibration needs {READINGS_PER_PROBE} a probe. Use more points, or leave out "
                "--calibrate-probes."
            )
        main = int(np.argmax(np.sum(np.abs(readings.values[:MODULUS]) * read, axis=1)))
        turning = survey.attrs["probe_frame"] != "cartesian"
        return cls(names, measured, turning, main, bool(readings.read[MODULUS].any()))

    @cached_property
    def pinned(self) -> Mask:
        """The entries (axis, source) whose mean over the probes is held at zero."""
        pinned = np.zeros((3, SOURCES), dtype=bool)
        pinned[self.main, self.main] = not self.anchored
        # What all probes share along a fixed direction could be the field's own. Along r or theta
        # it turns with the probe, which no current-free field imitates.
        for axis in [2] if self.turning else [0, 1, 2]:
            pinned[axis, OFFSET] = pinned[self.main, SHIFT.start + axis] = True
        return pinned


@dataclass(frozen=True)
class Response:
    """The parameters whose rows of `entries` are (probe, axis, source)."""

    probes: Probes
    entries: Indices

    @property
    def moves(self) -> bool:
        return bool((self.entries[:, 2] >= SHIFT.start).any())

    @cached_property
    def mapping(self) -> Array:
        """What each parameter adds to the response, shaped (probe, axis, source, parameter)."""
        measured = self.probes.measured
        mapping = np.zeros((*measured.shape, SOURCES, len(self.entries)))
        mapping[(*self.entries.T, np.arange(len(self.entries)))] = 1
        mapping *= measured[..., None, None]
        counted = measured[..., None, None] * self.probes.pinned[..., None]
        return mapping - counted * mapping.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)

    def columns(self, local: Local) -> Array:
        axes, probe = local.directions[:MODULUS], local.readings.probe
        sources = np.ones((3, SOURCES, len(probe)))
        sources[:, FIELD] = np.einsum("scn,cn->sn", axes, local.field)
        slopes = np.einsum("ain,ijn->ajn", axes, local.gradient)
        sources[:, SHIFT] = np.einsum("ajn,sjn->asn", slopes, axes)
        columns = np.zeros((len(self.entries), 4, len(probe)))
        for column, (_, axis, source), weights in zip(
            columns, self.entries, self._weights, strict=True
        ):
            column[axis] = weights[probe] * sources[axis, source]
        return columns

    @cached_property
    def _weights(self) -> Array:
        _, axis, source = self.entries.T
        return self.mapping[:, axis, source, np.arange(len(axis))].T


def probe_errors(setting: Setting, probes: Probes) -> list[Family]:
    """Gains, tilts and offsets, which are always fitted, and shifts, if the readings show them."""
    entries = np.argwhere(np.ones((*probes.measured.shape, SOURCES), dtype=bool))
    probe, axis, source = entries.T
    # No response can be fitted to a component that no probe read. A shift along theta is a tilt.
    known = np.append(probes.measured.any(axis=0), [True, True, not probes.turning, True])
    entries = entries[probes.measured[probe, axis] & known[source]]
    radius = max(setting.cylinder.radius, setting.cylinder.half_length / 10)

    def family(entries: Indices, cost: float) -> Family:
        _, axis, source = entries.T
        kind = np.select([source == axis, source < OFFSET, source == OFFSET], [0, 1, 2], 3)
        size = np.array([setting.strength, setting.strength, 1, setting.variation / radius])[kind]
        # Gains and tilts are usually off by 1e-3, offsets by a gauss, and places by a millimetre.
        usual = np.array([1e-3, 1e-3, min(1e-4, 1e-2 * setting.strength), 2e-3 * radius])[kind]
        features = [Feature(1.0, 0.0, 2.0, labels(kind)), undivided(labels(kind))]
        features += [Feature(np.log(usual * size), 1.0, 1e-6)]
        return Family(
            "probes",
            lambda indices: Response(probes, entries[indices]),
            size,
            features,
            0 * kind,
            lambda _: kind >= 0,
            cost,
            ceiling=np.log(20 * usual * size),
        )

    shifts = entries[:, 2] >= SHIFT.start
    return [family(entries[~shifts], -np.inf), family(entries[shifts], SETTINGS.finding)]


def response_table(fitted: Sequence[tuple[Any, Array, Array]]) -> xr.Dataset:
    """M, the offsets and any shifts, with standard deviations; NaN for an axis that did not count.

    `fitted` holds each Response with its coefficients and their covariance root.
    """
    probes, variables = fitted[0][0].probes, {}
    values = sum(response.mapping @ coefficients for response, coefficients, _ in fitted)
    roots = sum(np.tensordot(response.mapping, root, 1) for response, _, root in fitted)
    shifted = any(response.moves for response, _, _ in fitted)
    matrix = ("probe", "axis", "source")
    for suffix, numbers in ("", values), ("_sigma", np.linalg.norm(roots, axis=-1)):
        numbers = np.where(probes.measured[..., None], numbers, np.nan)
        variables["response" + suffix] = xr.Variable(matrix, numbers[..., FIELD], {"units": "1"})
        variables["offset" + suffix] = xr.Variable(matrix[:2], numbers[..., OFFSET], {"units": "T"})
        if shifted:
            variables["shift" + suffix] = xr.Variable(matrix, numbers[..., SHIFT], {"units": "m"})
    axes = ["r", "theta", "z"] if probes.turning else ["x", "y", "z"]
    names = dict(zip(matrix, (probes.names, axes, axes), strict=True))
    main, along = axes[probes.main], "z" if probes.turning else "x, y and z"
    held = [f"offsets in {along}"]
    held += [f"gain errors in {main}"] * (not probes.anchored)
    held += [f"{main} sensors' shifts in {along}"] * shifted
    return xr.Dataset(
        variables,
        coords={name: (name, values, {"units": "1"}) for name, values in names.items()},
        attrs={
            "pinned": "Maxwell's equations cannot tell a gain that all probes share from a "
            "stronger field, or a shared offset from a uniform field. So the probes' "
            f"{', and their '.join(held)}, average to zero."
            + " The readings of |B| set the field's scale."
            * probes.anchored
            + " What else the readings leave open is taken to be as large as the other errors of "
            "its kind."
        },
    )
