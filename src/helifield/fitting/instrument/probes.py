"""The probes of a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.errors import InputError
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.surveys.mapper import Mapper

MAX_PROBES = 40
READINGS_PER_PROBE = 60
# What each axis responds to: the three components, a constant, and its own three derivatives.
FIELD, OFFSET, SHIFT, SOURCES = slice(0, 3), 3, slice(4, 7), 7
# The entries (axis, source) that each of a mapper's tolerances is about.
_AXIS, _SOURCE = np.indices((3, SOURCES))
ENTRIES = {
    "gain": _AXIS == _SOURCE,
    "tilt": (_AXIS != _SOURCE) & (_SOURCE < OFFSET),
    "offset": _SOURCE == OFFSET,
    "position": _SOURCE > OFFSET,
}


@dataclass(frozen=True)
class Probes:
    """The probes' `names`, and which of their axes (probes, 3) have readings that count.

    They are `turning` if their axes follow theta. `main` is the axis that reads the most field.
    They are `anchored` if readings of |B| fix the scale of the field. The `leaking` axes (3,) read
    a faint copy of the main one.
    """

    names: tuple[str, ...]
    measured: Mask
    turning: bool
    main: int
    anchored: bool
    leaking: Mask

    @classmethod
    def of(cls, readings: Readings) -> Self:
        read = readings.read[:MODULUS]
        measured = [np.bincount(readings.probe, own, readings.probes) > 0 for own in read]
        main = int(np.argmax(np.sum(np.abs(readings.values[:MODULUS]) * read, axis=1)))
        anchored = bool(readings.read[MODULUS].any())
        leaking = _leaking(readings.values[:MODULUS], main)
        return cls(
            readings.labels, np.transpose(measured), readings.turning, main, anchored, leaking
        )

    @property
    def count(self) -> int:
        """How many of them read a component."""
        return int(self.measured.any(axis=1).sum())

    def shared(self, declared: Sequence[str]) -> list[tuple[str, Mask]]:
        """The sensors (probes, 3, SOURCES) whose mean error is only another field, by its source.

        The seven are a gain, and an offset and a shift along each axis; one that turns with the
        probes has no sensors, since no current-free field imitates it. The fit holds each mean at
        zero. Without a `declared` tolerance to weigh them by, only the main sensors count.
        """
        main = {source: (self.main == _AXIS) | (source in declared) for source in ENTRIES}
        fixed = [not self.turning, not self.turning, True]
        masks = [("gain", ENTRIES["gain"] & main["gain"] & (not self.anchored))]
        masks += [("offset", ENTRIES["offset"] & (i == _AXIS) & fixed[i]) for i in range(3)]
        masks += [
            ("position", (SHIFT.start + i == _SOURCE) & main["position"] & fixed[i])
            for i in range(3)
        ]
        return [(source, mask & self.measured[..., None]) for source, mask in masks]


def _leaking(values: Array, main: int) -> Mask:
    """Which of the readings (3, n) follow the main ones, at a ratio that a lean could give.

    A plane shows a lean only as a curl, and sensors that sit a little apart give a curl too. In an
    elliptical undulator, that would pass for a lean of several degrees.
    """
    power = np.sum(values**2, axis=1)
    ratio = values @ values[main] / (power[main] + 1e-300)
    return (ratio**2 * power[main] > PATTERNED * power) & (np.abs(ratio) < SETTINGS.faulty_gain)


def check_probes(survey: str, readings: Readings, mapper: Mapper, calibrate: bool) -> None:
    """Refuse a `survey`, by its name, whose probes' errors are to be fitted and cannot be."""
    if not (calibrate or any(getattr(mapper, source) for source in ENTRIES)):
        return
    count, read = Probes.of(readings).count, readings.read[:MODULUS].sum()
    if count > MAX_PROBES:
        raise InputError(
            f"{survey} names {count:,} probes; the limit for calibration is {MAX_PROBES}. Check "
            "that the probe column names probes and not readings."
        )
    if calibrate and not count:
        raise InputError(
            f"{survey} has only readings of |B|, which are taken as exact. Leave out "
            "--calibrate-probes."
        )
    if calibrate and read < READINGS_PER_PROBE * count:
        raise InputError(
            f"{survey} has {read} readings for {count} probes, and calibration needs "
            f"{READINGS_PER_PROBE} a probe. Use more points, or leave out --calibrate-probes."
        )
