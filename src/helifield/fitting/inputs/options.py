"""What a fit is told besides the readings, checked."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import Array, as_numbers, as_points, in_metres
from helifield.errors import InputError
from helifield.fitting.inputs.readings import MODULUS, Readings, place
from helifield.posterior.frame import as_direction
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.dipole import Dipole
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import Source
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Triples, as_triples
from helifield.units import parse_direction

MAX_PITCHES = 8
MAX_ENDS = 32
MAX_COILS = 64
MAX_COIL_POINTS = 20_000_000  # a design's coils times the survey's points, at 200 bytes each


class Limits(NamedTuple):
    """In m; None for no limit."""

    r_max: float | None = None
    z_min: float | None = None
    z_max: float | None = None

    @classmethod
    def of(cls, *limits: float | str | None) -> Self:
        """From the arguments of `fit`."""
        return cls(*map(in_metres, limits, cls._fields))

    def holds(self, r: Array, z: Array) -> NDArray[np.bool_]:
        keep = np.ones(len(r), dtype=bool)
        for values, limit, sign in zip((r, z, z), self, (1, -1, 1), strict=True):
            if limit is not None:
                # A point on the limit stays, however the limit was rounded.
                keep &= sign * (values - limit) <= 1e-5 * abs(limit)
        return keep

    def applied(self, survey: xr.Dataset) -> xr.Dataset:
        """The points of a survey that lie within the limits."""
        r, z = survey["r"].values, survey["z"].values
        keep = self.holds(r, z)
        if len(r) and not keep.any():
            raise InputError(
                f"{place(survey)}: no point lies within the limits. It spans r from {r.min():.4g} "
                f"to {r.max():.4g} m and z from {z.min():.4g} to {z.max():.4g} m. Give --r-max, "
                "--z-min and --z-max in metres, within that."
            )
        return survey if keep.all() else survey.isel(point=keep)

    def __str__(self) -> str:
        """The options that set these limits."""
        options = [(name, limit) for name, limit in self._asdict().items() if limit is not None]
        return " ".join(f"--{name.replace('_', '-')} {limit:.6g}" for name, limit in options)


@dataclass(frozen=True)
class Options:
    """The coil's `pitches` and open `ends` (m), and the unit vector of the field's `direction`.

    `design` is the magnet as drawn. `axisymmetric` is the survey's own word, which `with_survey`
    fills in.
    """

    pitches: tuple[float, ...] = ()
    ends: Triples = ()
    calibrate_probes: bool = False
    direction: Array | None = None
    design: Magnet | None = None
    mapper: Mapper | None = None
    limits: Limits = Limits()  # noqa: RUF009  (it is a tuple)
    axisymmetric: bool = False

    @classmethod
    def of(
        cls,
        pitch: ArrayLike | None = None,
        ends: ArrayLike | None = None,
        calibrate_probes: bool = False,
        field_direction: ArrayLike | None = None,
        design: Source | None = None,
        mapper: Mapper | None = None,
        r_max: float | str | None = None,
        z_min: float | str | None = None,
        z_max: float | str | None = None,
    ) -> Self:
        """From the arguments of `fit`."""
        pitches = np.unique(as_numbers([] if pitch is None else in_metres(pitch, "pitch"), "pitch"))
        if (pitches <= 0).any():
            raise InputError(
                f"The pitch is {pitches[0]:g} m. Give a positive one: the fit finds the handedness."
            )
        ends = in_metres(ends, "ends")
        triples = as_triples(as_points(ends, "ends")) if ends is not None and np.size(ends) else ()
        if len(pitches) > MAX_PITCHES or len(triples) > MAX_ENDS:
            raise InputError(
                f"The limits are {MAX_PITCHES} pitches and {MAX_ENDS} open ends. Give fewer."
            )
        if not isinstance(mapper, Mapper | None):
            raise InputError(f"mapper is {mapper!r}. Give a Mapper, such as Mapper(gain=1e-4).")
        unit = None if field_direction is None else _unit_vector(field_direction)
        magnet = None if design is None else _as_magnet(design)
        limits = Limits.of(r_max, z_min, z_max)
        return cls(tuple(pitches.tolist()), triples, calibrate_probes, unit, magnet, mapper, limits)

    def with_survey(self, survey: xr.Dataset, readings: Readings) -> Self:
        if self.direction is None and not readings.read[:MODULUS].any():
            raise InputError(
                f"{place(survey)} has only readings of |B|, which do not tell where the field "
                "points. Give --field-direction, such as x, -y or 0,1,1."
            )
        coils = len(self.design.coils) if self.design else 0
        if coils > MAX_COILS or coils * len(readings) > MAX_COIL_POINTS:
            raise InputError(
                f"The design has {coils} coils and the survey {len(readings):,} points. The limits "
                f"are {MAX_COILS} coils, and {MAX_COIL_POINTS:,} for their product. Use fewer."
            )
        return replace(self, axisymmetric=bool(survey.attrs["axisymmetric"]))


def _unit_vector(direction: ArrayLike) -> Array:
    try:
        parsed = parse_direction(
            direction if isinstance(direction, str) else np.ravel(direction).tolist()
        )
    except InputError as error:
        raise InputError(f"field_direction: {error}") from None
    if isinstance(parsed, str):
        return np.eye(3)["xyz".index(parsed[-1])] * (-1 if parsed[0] == "-" else 1)
    return as_direction(parsed, "field_direction")


def _as_magnet(design: Source) -> Magnet:
    if isinstance(design, Magnet):
        return design
    for name, kind in ("coils", Coil | Solenoid), ("conductors", Conductor), ("dipoles", Dipole):
        if isinstance(design, kind):
            return Magnet(**{name: [design]})  # type: ignore[arg-type]
    raise InputError(
        f"design is {design!r}. Give a Magnet, a Coil or a Solenoid. `read_design` opens a file."
    )
