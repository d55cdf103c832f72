"""The terms that the automatic fit may choose from, as ladders.

A ladder is a sequence of ever finer terms, such as the wavenumbers of one order. A model takes the
lowest so many rungs of each ladder, so choosing a model means choosing one count for each ladder.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import as_numbers, as_points
from helifield.errors import InputError
from helifield.fitting.region import Region
from helifield.terms.base import Terms
from helifield.terms.ends import Leads, Triples, as_triples
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import Waves, complete_series

MAX_ORDER = 32
MAX_DEGREES = 32
MAX_WAVENUMBERS = 600
MAX_HARMONICS = 16
MAX_SIDEBAND = 6
MAX_PITCHES = 8
MAX_ENDS = 32
# Orders that are always tried. A yoke's 6-, 8- or 12-fold symmetry skips all those below.
FIRST_ORDERS = 13
# Half-periods L of the cylindrical series, over the survey's half-length. A short one needs the
# fewest terms for a field that varies inside the survey; a long one converges faster at its ends.
STRETCHES = (1.2, 1.6, 2.5)


@dataclass(frozen=True)
class Winding:
    """What the fit is told of the coil: its pitches (m), and its open ends (m) if it has any."""

    pitches: tuple[float, ...] = ()
    ends: Triples = ()

    @classmethod
    def of(cls, pitch: ArrayLike | None, ends: ArrayLike | None) -> Self:
        """Check a user's pitch or pitches, and ends."""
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
        return cls(tuple(pitches.tolist()), triples)

    def rippling(self, wavenumber: float | None) -> Self:
        """With the pitch of a ripple's wavenumber (1/m), if one was found."""
        return replace(self, pitches=(2 * np.pi / wavenumber,)) if wavenumber else self


class Ladder(NamedTuple):
    """Each rung has `width` terms. A model takes from `least` to `most` rungs.

    The search starts with `first` rungs on offer. A ladder that starts with none is offered once a
    ladder of its family is in use whose `tier` is at most two lower, or that hints at it. Its terms
    take turns among `strands` classes of symmetry: cosine or sine, even or odd in z, either hand.
    """

    width: int
    least: int
    first: int
    most: int
    tier: int
    strands: int = 1

    @property
    def cost(self) -> float:
        """What using it adds to the score. Among dozens of empty ladders some look useful by
        chance, and the higher the order, the less likely that the magnet is behind it."""
        return 6.0 + 2.0 * self.tier


@dataclass(frozen=True)
class Family:
    """Ladders, and `build`, which turns their counts into terms ordered by ladder, then by rung.

    A cylindrical series has a `length` (m), and needs rungs in proportion to it.
    """

    ladders: tuple[Ladder, ...]
    build: Callable[[tuple[int, ...]], Terms]
    length: float | None = None


def terms_of(families: Sequence[Family], counts: Sequence[int]) -> tuple[Terms, ...]:
    """The terms for one count for each ladder of each family."""
    terms, start = [], 0
    for family in families:
        own = tuple(int(count) for count in counts[start : start + len(family.ladders)])
        start += len(own)
        if any(own):
            terms.append(family.build(own))
    return tuple(terms)


def candidates(region: Region, winding: Winding, axisymmetric: bool) -> list[tuple[Family, ...]]:
    """The sets of families that compete: solid harmonics, or the cylindrical series at some L."""
    orders = 1 if axisymmetric else MAX_ORDER + 1
    coil = []
    if not axisymmetric:
        coil += [_leads(winding.ends, region)] if winding.ends else []
        # Across a radius of many pitches the ripple is a skin that no survey resolves.
        coil += [_helical(p, region) for p in winding.pitches if p > 1e-4 * region.radius]
    # The cylindrical series is complete only with its k = 0 limit, the lowest solid harmonics.
    return [(*coil, _solid(region, orders, MAX_DEGREES))] + [
        (*coil, _solid(region, orders, 2), _cylindrical(region, orders, stretch))
        for stretch in STRETCHES
    ]


def _solid(region: Region, orders: int, most: int) -> Family:
    ladders = tuple(
        Ladder(
            2 if n else 1,
            int(n < 2),
            min(max(16 - 3 * n, 2), most) * (n < FIRST_ORDERS),
            most,
            n,
            4 if n else 2,
        )
        for n in range(orders)
    )
    scale = float(np.hypot(region.half_length, region.r_max))

    def build(counts: tuple[int, ...]) -> Terms:
        return SolidHarmonics(tuple(np.trim_zeros(list(counts), "b")), region.center, scale)

    return Family(ladders, build)


def _cylindrical(region: Region, orders: int, stretch: float) -> Family:
    ladders = tuple(
        Ladder(4 if n else 2, 0, (32 >> n) * (n < 5), MAX_WAVENUMBERS, n, 4 if n else 2)
        for n in range(orders)
    )
    length = stretch * region.half_length
    return Family(ladders, lambda counts: complete_series(length, counts, region.radius), length)


def _helical(pitch: float, region: Region) -> Family:
    """A centred coil has only waves of order n = m, of one hand. An offset one has sidebands."""
    # Each ladder's first mode (m, n), and the step from one rung to the next.
    runs = [((sign, 1), (sign, 1)) for sign in (1, -1)] + [((1, 0), (1, 0))]
    for band in range(1, MAX_SIDEBAND + 1):
        for m, n in (1, 1 + band), (1 + band, 1):
            runs += [((sign * m, n), (sign, 1)) for sign in (1, -1)]
    bands = [abs(abs(m) - n) for (m, n), _ in runs]
    ladders = tuple(Ladder(2, 0, 0 if band else 4, MAX_HARMONICS, band) for band in bands)

    def build(counts: tuple[int, ...]) -> Terms:
        modes = tuple(
            (m + rung * dm, n + rung * dn)
            for ((m, n), (dm, dn)), count in zip(runs, counts, strict=True)
            for rung in range(count)
        )
        return Waves("helical", 2 * np.pi / pitch, modes, region.radius)

    return Family(ladders, build)


def _leads(ends: Triples, region: Region) -> Family:
    """One lead from each end. Six more around it can take up the cable's width, or a wrong end."""
    starts = []
    for end in np.array(ends):
        angle = np.arctan2(end[1], end[0])
        cos, sin = np.cos(angle), np.sin(angle)
        shifts = 0.02 * region.radius * np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        starts += [end[None], end + np.vstack([shifts, -shifts])]
    ladders = (Ladder(1, 1, 1, 1, 0), Ladder(6, 0, 1, 1, 0)) * len(ends)

    def build(counts: tuple[int, ...]) -> Terms:
        taken = [start for start, count in zip(starts, counts, strict=True) if count]
        return Leads(as_triples(np.vstack(taken)), region.center)

    return Family(ladders, build)
