"""The options of a fit: all that the user gives besides the survey, checked and in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Mask, as_numbers, as_points, in_metres
from helifield.errors import InputError
from helifield.fitting.inputs.readings import MODULUS, Readings, place
from helifield.posterior.frame import as_direction
from helifield.posterior.posterior import Posterior
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.dipole import Dipole
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import Source
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Triples, as_triples
from helifield.terms.design import Design
from helifield.units import parse_direction

DesignLike = Source | Posterior | Sequence[Source | Posterior]

# Each pitch, open end and coil brings terms of its own. These limits keep their time in bounds.
MAX_PITCHES = 8
MAX_ENDS = 32
MAX_COILS = 64
# A design's coils times the survey's points. Each takes 200 bytes, so this is 4 GB.
MAX_COIL_POINTS = 20_000_000
# A point within this fraction beyond a limit stays, since limits are printed with six digits.
LIMIT_TOLERANCE = 1e-5


class Limits(NamedTuple):
    """The part of a survey that is fitted. Each limit is in m, or None if there is none."""

    r_max: float | None = None
    z_min: float | None = None
    z_max: float | None = None

    @classmethod
    def of(cls, *limits: float | str | None) -> Self:
        """From r_max, z_min and z_max as `fit` takes them: numbers, or text with a unit."""
        return cls(*map(in_metres, limits, cls._fields))

    def holds(self, r: Array, z: Array) -> Mask:
        """Which of the points at `r` and `z` (n,), in m, lie within the limits."""
        keep = np.ones(len(r), dtype=bool)
        if self.r_max is not None:
            keep &= r - self.r_max <= LIMIT_TOLERANCE * abs(self.r_max)
        if self.z_min is not None:
            keep &= self.z_min - z <= LIMIT_TOLERANCE * abs(self.z_min)
        if self.z_max is not None:
            keep &= z - self.z_max <= LIMIT_TOLERANCE * abs(self.z_max)
        return keep

    def applied(self, survey: xr.Dataset) -> xr.Dataset:
        """The points of a survey that lie within the limits."""
        r = survey["r"].values
        z = survey["z"].values
        keep = self.holds(r, z)
        if len(r) and not keep.any():
            raise InputError(
                f"{place(survey)}: no point lies within the limits. It spans r from {r.min():.4g} "
                f"to {r.max():.4g} m and z from {z.min():.4g} to {z.max():.4g} m. Give --r-max, "
                "--z-min and --z-max in metres, within that."
            )
        return survey if keep.all() else survey.isel(point=keep)

    def __str__(self) -> str:
        """The flags of the command line that set these limits."""
        flags = []
        for name, limit in self._asdict().items():
            if limit is not None:
                flag = name.replace("_", "-")
                flags.append(f"--{flag} {limit:.6g}")
        return " ".join(flags)


@dataclass(frozen=True)
class Options:
    """What a fit is told besides the readings.

    Attributes
    ----------
    pitches
        The pitches (m) of the windings, in rising order.
    ends
        The positions (m) of a coil's open ends.
    calibrate_probes
        Whether to fit the probes' errors even if the readings do not plainly show them.
    direction
        The unit vector (3,) along which the field points, which readings of |B| do not tell.
    design
        The magnet's coils, conductors and dipoles as drawn.
    maps
        The models of the design's maps, one for each circuit.
    lined_up
        A design with maps, once it has been lined up with the readings. It replaces `design`.
    mapper
        The declared tolerances of the instrument.
    limits
        The part of the survey to fit.
    axisymmetric
        Whether the survey says that it is so. `with_survey` fills this in.
    """

    pitches: tuple[float, ...] = ()
    ends: Triples = ()
    calibrate_probes: bool = False
    direction: Array | None = None
    design: Magnet | None = None
    maps: tuple[Posterior, ...] = ()
    lined_up: Design | None = None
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
        design: DesignLike | None = None,
        mapper: Mapper | None = None,
        r_max: float | str | None = None,
        z_min: float | str | None = None,
        z_max: float | str | None = None,
    ) -> Self:
        """Check the arguments of `helifield.fit`, which describes them."""
        pitches = _as_pitches(pitch)
        open_ends = _as_ends(ends)
        if len(pitches) > MAX_PITCHES or len(open_ends) > MAX_ENDS:
            raise InputError(
                f"The limits are {MAX_PITCHES} pitches and {MAX_ENDS} open ends. Give fewer."
            )
        if not isinstance(mapper, Mapper | None):
            raise InputError(f"mapper is {mapper!r}. Give a Mapper, such as Mapper(gain=1e-4).")
        magnet, maps = split_design(design)
        return cls(
            pitches=pitches,
            ends=open_ends,
            calibrate_probes=calibrate_probes,
            direction=None if field_direction is None else _as_unit_vector(field_direction),
            design=magnet,
            maps=maps,
            mapper=mapper,
            limits=Limits.of(r_max, z_min, z_max),
        )

    def with_survey(self, survey: xr.Dataset, readings: Readings) -> Self:
        """Check that the options suit a survey and its `readings`, and add what it says itself."""
        has_components = readings.read[:MODULUS].any()
        if self.direction is None and not has_components:
            raise InputError(
                f"{place(survey)} has only readings of |B|, which do not tell where the field "
                "points. Give --field-direction, such as x, -y or 0,1,1."
            )
        coils = len(self.maps) + (len(self.design.coils) if self.design else 0)
        if coils > MAX_COILS or coils * len(readings) > MAX_COIL_POINTS:
            raise InputError(
                f"The design has {coils} coils or maps, and the survey {len(readings):,} points. "
                f"The limits are {MAX_COILS} coils or maps, and {MAX_COIL_POINTS:,} for the "
                "product. Use fewer."
            )
        return replace(self, axisymmetric=bool(survey.attrs["axisymmetric"]))


def _as_pitches(pitch: ArrayLike | None) -> tuple[float, ...]:
    """The distinct pitches in m, in rising order."""
    if pitch is None:
        return ()
    pitches = np.unique(as_numbers(in_metres(pitch, "pitch"), "pitch"))
    if (pitches <= 0).any():
        raise InputError(
            f"The pitch is {pitches[0]:g} m. Give a positive one: the fit finds the handedness."
        )
    return tuple(pitches.tolist())


def _as_ends(ends: ArrayLike | None) -> Triples:
    """The positions of the open ends, in m."""
    ends = in_metres(ends, "ends")
    if ends is None or not np.size(ends):
        return ()
    return as_triples(as_points(ends, "ends"))


def _as_unit_vector(direction: ArrayLike) -> Array:
    """The unit vector (3,) for three numbers, or for text such as "-y" or "0,1,1"."""
    given = direction if isinstance(direction, str) else np.ravel(direction).tolist()
    try:
        parsed = parse_direction(given)
    except InputError as error:
        raise InputError(f"field_direction: {error}") from None
    if not isinstance(parsed, str):
        return as_direction(parsed, "field_direction")
    axis = np.eye(3)["xyz".index(parsed[-1])]
    return -axis if parsed.startswith("-") else axis


def split_design(design: DesignLike | None) -> tuple[Magnet | None, tuple[Posterior, ...]]:
    """All of a design's coils, conductors and dipoles as one Magnet, and its maps."""
    if design is None:
        return None, ()
    circuits = list(design) if isinstance(design, list | tuple) else [design]
    if not circuits:
        raise InputError("design is an empty list. Give one design for each circuit, or None.")
    maps = tuple(each for each in circuits if isinstance(each, Posterior))
    magnets = [_as_magnet(each) for each in circuits if not isinstance(each, Posterior)]
    if not magnets:
        return None, maps
    coils = [coil for each in magnets for coil in each.coils]
    conductors = [wire for each in magnets for wire in each.conductors]
    dipoles = [dipole for each in magnets for dipole in each.dipoles]
    return Magnet(coils, conductors, dipoles), maps


def _as_magnet(design: object) -> Magnet:
    """The design as a Magnet, which may have just one member."""
    if isinstance(design, Magnet):
        return design
    for name, kind in ("coils", Coil | Solenoid), ("conductors", Conductor), ("dipoles", Dipole):
        if isinstance(design, kind):
            return Magnet(**{name: [design]})  # type: ignore[arg-type]
    raise InputError(
        f"design is {design!r:.80}. Give a Magnet, a Coil, a Solenoid, a Model, or a list of "
        "those. `read_design` opens a file."
    )
