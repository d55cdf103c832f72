"""The probes of a survey, and the layout of the table of their errors.

A probe has three sensors, one for each axis. The table (probes, 3, INPUTS) says how much each
sensor responds to each of seven inputs, beyond what a perfect sensor would:

    columns FIELD    the field's three components: a gain error on the diagonal, and tilts off it
    column OFFSET    a constant
    columns SHIFT    the three derivatives of its own component, if it lies off its listed place
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.errors import InputError
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.surveys.mapper import Mapper
from helifield.terms.base import TINY

# Each probe adds up to 21 parameters to the fit. It needs about three readings for each of them,
# and many more probes would outnumber the terms of the field.
MAX_PROBES = 40
READINGS_PER_PROBE = 60
# A line has no radius to measure shifts by, so no radius counts as less than half-length / this.
MAX_ASPECT = 10

FIELD = slice(0, 3)
OFFSET = 3
SHIFT = slice(4, 7)
INPUTS = 7
# The row and the column of each entry in one probe's table (3, INPUTS).
SENSOR, INPUT = np.indices((3, INPUTS))
# The entries that each of a mapper's tolerances is about, by its source in the budget.
ENTRIES = {
    "gain": INPUT == SENSOR,
    "tilt": (INPUT != SENSOR) & (INPUT < OFFSET),
    "offset": INPUT == OFFSET,
    "position": INPUT > OFFSET,
}


@dataclass(frozen=True)
class Probes:
    """What the probes of a survey read.

    Attributes
    ----------
    names : tuple of str
    measured : mask (probes, 3)
        The sensors that have readings that count.
    turning : bool
        Whether their axes are r, theta and z, and not x, y and z.
    main : int
        The axis that reads the most field.
    anchored : bool
        Whether readings of |B| fix the scale of the field.
    leaking : mask (3,)
        The axes that read a faint copy of the main one.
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
        components = readings.values[:MODULUS]
        counts = [np.bincount(readings.probe, axis_read, readings.n_probes) for axis_read in read]
        field_by_axis = np.sum(np.abs(components) * read, axis=1)
        main = int(np.argmax(field_by_axis))
        return cls(
            names=readings.labels,
            measured=np.transpose(counts) > 0,
            turning=readings.turning,
            main=main,
            anchored=bool(readings.read[MODULUS].any()),
            leaking=_leaking_axes(components, main),
        )

    @property
    def count(self) -> int:
        """The number of probes that read a component."""
        return int(self.measured.any(axis=1).sum())

    def shared(self, declared: Sequence[str]) -> list[tuple[str, Mask]]:
        """The seven common-mode errors: the source of each, and its entries (probes, 3, INPUTS).

        They are a gain, an offset along each axis and a shift along each axis. The mean of such an
        error over the sensors is only another field, so the fit holds it at zero. An error that the
        readings do show has no entries: the gain if |B| was read, and an offset or a shift that
        turns with the probes, since no current-free field imitates it.

        Without a `declared` tolerance to weigh them by, only the main sensors count towards the
        mean gain and the mean shift.
        """
        every_sensor = np.ones_like(SENSOR, dtype=bool)
        main_sensor = self.main == SENSOR
        gain_sensors = every_sensor if "gain" in declared else main_sensor
        shift_sensors = every_sensor if "position" in declared else main_sensor
        keeps_direction = [not self.turning, not self.turning, True]

        errors = [("gain", ENTRIES["gain"] & gain_sensors & (not self.anchored))]
        for axis in range(3):
            offsets = ENTRIES["offset"] & (axis == SENSOR)
            errors.append(("offset", offsets & keeps_direction[axis]))
        for axis in range(3):
            shifts = shift_sensors & (SHIFT.start + axis == INPUT)
            errors.append(("position", shifts & keeps_direction[axis]))
        return [(source, entries & self.measured[..., None]) for source, entries in errors]


def _leaking_axes(components: Array, main: int) -> Mask:
    """Which of the `components` (3, n) follow the main one, at a ratio that a lean could give.

    A plane shows a lean only as a curl, and sensors that sit a little apart give a curl too. In an
    elliptical undulator, that would pass for a lean of several degrees.
    """
    power = np.sum(components**2, axis=1)
    ratio = components @ components[main] / (power[main] + TINY)
    copied_power = ratio**2 * power[main]
    follows_main = copied_power > PATTERNED * power
    is_faint = np.abs(ratio) < SETTINGS.faulty_gain
    return follows_main & is_faint


def declared_sources(mapper: Mapper) -> list[str]:
    """The errors of the probes for which a mapper has a tolerance."""
    return [source for source in ENTRIES if getattr(mapper, source)]


def variation_length(cylinder: Cylinder) -> float:
    """The distance (m) over which a survey's field is taken to vary, for the size of a shift."""
    return max(cylinder.radius, cylinder.half_length / MAX_ASPECT)


def check_probes(survey: str, readings: Readings, mapper: Mapper, calibrate: bool) -> None:
    """Refuse a `survey`, by its name, whose probes' errors are to be fitted and cannot be."""
    if not (calibrate or declared_sources(mapper) or mapper.zero_drift):
        return
    count = Probes.of(readings).count
    read = readings.read[:MODULUS].sum()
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
