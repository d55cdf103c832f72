"""What a fit is told besides the readings, checked."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_numbers, as_points
from helifield.errors import InputError
from helifield.fitting.probes import Probes
from helifield.fitting.readings import MODULUS, Readings, place
from helifield.terms.base import Triples, as_triples

MAX_PITCHES = 8
MAX_ENDS = 32


@dataclass(frozen=True)
class Given:
    """The coil's `pitches` and open `ends` (m), and the unit vector of the field's `direction`.

    `probes` and `axisymmetric` are the survey's own word, which `with_survey` fills in.
    """

    pitches: tuple[float, ...] = ()
    ends: Triples = ()
    calibrate_probes: bool = False
    direction: Array | None = None
    probes: Probes | None = None
    axisymmetric: bool = False

    @classmethod
    def of(
        cls,
        pitch: ArrayLike | None = None,
        ends: ArrayLike | None = None,
        calibrate_probes: bool = False,
        direction: ArrayLike | None = None,
    ) -> Self:
        """From the arguments of `fit`."""
        pitches = np.unique(as_numbers([] if pitch is None else pitch, "pitch"))
        if (pitches <= 0).any():
            raise InputError(
                f"The pitch is {pitches[0]:g} m. Give a positive one: the fit finds the handedness."
            )
        triples = as_triples(as_points(ends, "ends")) if ends is not None and np.size(ends) else ()
        if len(pitches) > MAX_PITCHES or len(triples) > MAX_ENDS:
            raise InputError(
                f"The limits are {MAX_PITCHES} pitches and {MAX_ENDS} open ends. Give fewer."
            )
        unit = None if direction is None else _unit_vector(direction)
        return cls(tuple(pitches.tolist()), triples, calibrate_probes, unit)

    def with_survey(self, survey: xr.Dataset, readings: Readings) -> Self:
        if self.direction is None and not readings.read[:MODULUS].any():
            raise InputError(
                f"{place(survey)} has only readings of |B|, which do not tell where the field "
                "points. Give --field-direction, such as x, -y or 0,1,1."
            )
        probes = Probes.of(survey, readings) if self.calibrate_probes else None
        return replace(self, probes=probes, axisymmetric=bool(survey.attrs["axisymmetric"]))


def _unit_vector(direction: ArrayLike) -> Array:
    named = {
        sign + name: factor * axis
        for sign, factor in (("", 1), ("+", 1), ("-", -1))
        for name, axis in zip("xyz", np.eye(3), strict=True)
    }
    if isinstance(direction, str):
        direction = named.get(direction.strip().lower(), np.zeros(3))
    vector = as_numbers(direction, "field_direction")
    if vector.shape != (3,) or not vector.any():
        raise InputError(
            'field_direction must be "x", "-y" and so on, or three numbers, not all 0.'
        )
    return vector / np.linalg.norm(vector)
