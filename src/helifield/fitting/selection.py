"""Choose the family, the length scale and the term counts from the survey alone."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from helifield.coordinates import Array
from helifield.fitting.calibration import Response
from helifield.fitting.ladders import Family, Ladder, terms_of
from helifield.fitting.least_squares import (
    ROUNDING_RIDGE,
    absorb,
    compress,
    damped,
    inverse,
    noise_scale,
)
from helifield.fitting.model import Model
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.stepwise import PRECISION, Offer, choose_counts
from helifield.terms.base import Indices, Terms, design_of

VOLUME_POINTS = 1500
# The most terms on offer at once. The search's time grows as the cube of it.
MAX_OFFER = 1400
EXACT = 2e-11
# Where this many degrees of solid harmonics do, a series can only win by finding a ripple.
SMOOTH = 10
# The ridge expects no single term to be more than this many times larger than the field itself.
LARGEST_TERM = 10.0
# A term this much smaller on the survey than in the volume cannot be measured at all.
INVISIBLE = 1e-7
# A combination this much larger in the volume than on the survey is aliased. It is left out unless
# the survey shows it at SIGNIFICANT standard deviations.
ALIASED = 30.0
SIGNIFICANT = 4.0


@dataclass(frozen=True)
class Choice:
    """The rungs taken of each ladder of `families`, the rungs that were on offer, and the score.

    `misfit` is the residuals' size relative to the readings. The nuisance parameters are one more
    ladder, of which it takes `nuisance` rungs.
    """

    families: tuple[Family, ...]
    counts: tuple[int, ...]
    offered: tuple[int, ...]
    score: float = np.inf
    misfit: float = np.inf
    nuisance: int = 1

    @classmethod
    def bare(cls, families: tuple[Family, ...]) -> "Choice":
        """Where a search starts."""
        ladders = [ladder for family in families for ladder in family.ladders]
        least, first = zip(*((ladder.least, ladder.first) for ladder in ladders), strict=True)
        return cls(families, least, first)

    def among(self, candidates: Sequence[tuple[Family, ...]]) -> "Choice":
        """The same counts in the like candidate of another list, whose pitch may differ."""
        lengths = [family.length for family in self.families]
        like = next(own for own in candidates if [family.length for family in own] == lengths)
        return replace(self, families=like)

    def stretched(self, families: tuple[Family, ...]) -> "Choice":
        """The same resolution in families of other lengths."""
        ratios = [
            new.length / old.length if new.length and old.length else 1
            for new, old in zip(families, self.families, strict=True)
            for _ in new.ladders
        ]
        most = [ladder.most for ladder in self.ladders]
        counts = np.minimum(np.multiply(self.counts, ratios).astype(int), most)
        offered = np.minimum(np.maximum(self.offered, counts + 2 * (counts > 0)), most)
        return Choice(families, tuple(counts.tolist()), tuple(offered.tolist()))

    @property
    def exact(self) -> bool:
        """Whether no other family, and no screening of the readings, could be of use."""
        return self.misfit < EXACT

    @property
    def ladders(self) -> list[Ladder]:
        return [ladder for family in self.families for ladder in family.ladders]

    def size(self, counts: Sequence[int] | None = None) -> int:
        """The number of terms in the model, or in `counts` rungs."""
        widths = [ladder.width for ladder in self.ladders]
        return int(np.dot(widths, self.counts if counts is None else counts))

    def narrowed(self) -> "Choice":
        """The same counts, with only the next few rungs of the ladders in use on offer."""
        offered = tuple(
            min(offer, count + max(2, count // 4)) if count else 0
            for count, offer in zip(self.counts, self.offered, strict=True)
        )
        return replace(self, offered=offered)

    def wider(self) -> tuple[int, ...]:
        """An offer that leaves room above every count, and opens the next ladders."""
        offered: list[int] = []
        for family in self.families:
            own = slice(len(offered), len(offered) + len(family.ladders))
            rungs = list(zip(family.ladders, self.counts[own], self.offered[own], strict=True))
            top = max((ladder.tier for ladder, count, _ in rungs if count), default=-3)
            for ladder, count, offer in rungs:
                if not offer and ladder.tier <= top + 2:
                    offer = 2
                # Two spare rungs, since a symmetric field uses only every other one.
                elif count and count + max(2, count // 4) > offer:
                    offer += max(4, min(offer, 8), offer // 2)
                offered.append(min(offer, ladder.most))
        return tuple(offered)


@dataclass(frozen=True)
class Solution:
    """A model, and the nuisance parameters with the root of their covariance."""

    model: Model
    nuisance: Array
    nuisance_root: Array


class Selector:
    """Chooses and fits terms for each set of `readings`. The sets share their factorisations."""

    def __init__(
        self,
        readings: Readings,
        region: Region,
        nuisance: Response | None = None,
        track: Callable[[list[slice]], Iterable[slice]] = iter,
        redundancy: float = 1.0,
    ) -> None:
        self.redundancy = redundancy
        self.readings, self.region, self.nuisance, self.track = readings, region, nuisance, track
        self.extra_sizes = np.array([0, *(nuisance.probes.sizes if nuisance else [0])])
        self.extra = int(self.extra_sizes[-1])
        self.factors = lru_cache(maxsize=40 if len(readings.values) > 1 else 2)(self._factors)

    def choose(
        self, candidates: Sequence[tuple[Family, ...]], which: int = 0, limit: int = MAX_OFFER
    ) -> Choice:
        """The candidate and counts of the lowest score for set `which`, within `limit` terms."""
        solid, *series = candidates
        best = self.grow(Choice.bare(solid), which, limit)
        previous, smooth = None, max(best.counts) <= SMOOTH
        for families in series:
            start = previous.stretched(families) if previous else Choice.bare(families)
            if best.exact or start.size(start.offered) > limit:
                break
            choice = self.grow(start, which, limit, best)
            best = min(best, choice, key=lambda tried: tried.score)
            if (previous and choice.score > previous.score) or (smooth and best is not choice):
                break
            previous = choice
        return best

    def grow(
        self, choice: Choice, which: int = 0, limit: int = MAX_OFFER, rival: Choice | None = None
    ) -> Choice:
        """Widen the offer for as long as the best counts press against it."""
        while True:
            choice = self.recount(choice, which)
            offered = choice.wider()
            # Worse than the rival, and with more terms: growing on would be slow, and seldom wins.
            beaten = rival and choice.score > rival.score and choice.size() > rival.size()
            if (
                choice.misfit < 1.5 * PRECISION
                or beaten
                or offered == choice.offered
                or choice.size(offered) > limit
            ):
                return choice
            choice = replace(choice, offered=offered)

    def recount(self, choice: Choice, which: int = 0) -> Choice:
        """The best counts among the rungs on offer."""
        factor, volume, rungs = self._problem(choice, which)
        on_offer = np.flatnonzero(choice.offered)
        ladders = choice.ladders
        offers = [Offer(*rungs[i], ladders[i].least, ladders[i].cost) for i in on_offer]
        start = [choice.counts[i] for i in on_offer]
        offers.append(Offer(np.arange(self.extra), self.extra_sizes, 1))
        start.append(choice.nuisance)
        found, score, misfit = choose_counts(
            factor, volume, self.readings.count, self.redundancy, offers, start
        )
        counts = np.zeros(len(ladders), dtype=int)
        counts[on_offer] = found[: len(on_offer)]
        return replace(
            choice, counts=tuple(counts.tolist()), score=score, misfit=misfit, nuisance=found[-1]
        )

    def solve(self, choice: Choice, which: int = 0) -> Solution:
        """Fit the chosen terms, leaving out aliased combinations that the survey does not show."""
        factor, volume, rungs = self._problem(choice, which)
        extras = np.arange(self.extra_sizes[choice.nuisance])
        taken, places, start, offer_start = [extras], [extras], self.extra, self.extra
        for ladder, count, offer, (columns, sizes) in zip(
            choice.ladders, choice.counts, choice.offered, rungs, strict=True
        ):
            taken.append(columns[: sizes[count]])
            places.append(taken[-1] - offer_start + start)
            start += ladder.width * count
            offer_start += ladder.width * offer
        columns, place = np.concatenate(taken), np.concatenate(places)
        size = len(columns)
        triangle = damped(factor[:, [*columns, -1]], np.empty(0))
        explained, chi_square = triangle[:size, -1], float(triangle[-1, -1] ** 2)
        root = inverse(triangle[:size, :size])
        noise = noise_scale(chi_square, size, self.readings) * np.sqrt(self.redundancy)

        spread = volume[:, columns] @ root
        unseen = np.zeros((0, size))
        if np.linalg.norm(spread) > ALIASED:
            _, gains, directions = np.linalg.svd(spread, full_matrices=False)
            faint = np.abs(directions @ explained) < SIGNIFICANT * noise
            unseen = directions[(gains > ALIASED) & faint]
        dropped = unseen @ explained

        # The covariance keeps what was left out: unseen is not known to be zero.
        coefficients, full_root = np.zeros(start), np.zeros((start, size))
        coefficients[place] = solve_triangular(triangle[:size, :size], explained - dropped @ unseen)
        full_root[place] = root * noise
        model = Model(
            terms_of(choice.families, choice.counts),
            coefficients[self.extra :],
            full_root[self.extra :],
            self.region,
            size - len(extras) - len(unseen),
            self.readings.count,
            chi_square + float(dropped @ dropped),
            self.readings.weighted,
            self.readings.axisymmetric,
        )
        return Solution(model, coefficients[: self.extra], full_root[: self.extra])

    def _problem(
        self, choice: Choice, which: int
    ) -> tuple[Array, Array, list[tuple[Indices, Indices]]]:
        """The damped factor of [terms | values], the volume's, and each ladder's visible columns."""
        survey, volume = self.factors(terms_of(choice.families, choice.offered))
        size = len(volume)
        survey = survey[:, [*range(size), size + which]]
        on_survey, in_volume = np.linalg.norm(survey, axis=0), np.linalg.norm(volume, axis=0)
        visible = on_survey[:-1] > INVISIBLE * in_volume
        # The ridge is the noise on one coefficient over the largest coefficient that is plausible.
        spare = max(self.readings.count - size, 1)
        noise = np.linalg.norm(survey[size:, -1]) / np.sqrt(spare) / (on_survey[-1] or 1.0)
        scale = np.hypot(on_survey[:-1], in_volume)
        ridge = max(noise / LARGEST_TERM, ROUNDING_RIDGE) * np.where(scale > 0, scale, 1.0)
        ridge[: self.extra] = 0

        rungs, start = [], self.extra
        for ladder, offer in zip(choice.ladders, choice.offered, strict=True):
            seen = visible[start : start + ladder.width * offer]
            sizes = np.append(0, np.cumsum(seen))[:: ladder.width]
            rungs.append((start + np.flatnonzero(seen), sizes))
            start += len(seen)
        return damped(survey, ridge), volume, rungs

    def _factors(self, terms: tuple[Terms, ...]) -> tuple[Array, Array]:
        """The factors of [nuisance | terms | values] on the survey, and without values in the volume."""
        readings, nuisance = self.readings, self.nuisance
        filled = filling(terms, readings, self.region)
        if not nuisance:
            return factor_of(terms, readings, track=self.track), factor_of(terms, filled)
        readings = replace(readings, values=readings.values + nuisance.carried())
        survey = factor_of(terms, readings, nuisance, self.track)
        prior = np.pad(nuisance.prior, [(0, 0), (0, len(survey) - self.extra)])
        # The volume is judged as the probes would read it. Otherwise the score would shun the terms
        # that the response can nearly imitate, and let the response stand in for them.
        return absorb(survey, prior), factor_of(terms, filled, nuisance.elsewhere(filled.at))


def factor_of(
    terms: Sequence[Terms],
    readings: Readings,
    nuisance: Response | None = None,
    track: Callable[[list[slice]], Iterable[slice]] = iter,
) -> Array:
    """The triangular factor of [nuisance | terms | values]."""

    def design(part: slice) -> Array:
        fields = design_of(terms, readings.at[part])
        return nuisance.design(fields, part) if nuisance else fields

    size = sum(family.size for family in terms) + (nuisance.probes.sizes[-1] if nuisance else 0)
    return compress(design, size, readings, track)


def filling(terms: Sequence[Terms], readings: Readings, region: Region) -> Readings:
    """Points that fill the region, with no values, weighted to count as much as the survey."""
    at = region.fill(max(VOLUME_POINTS, sum(family.size for family in terms)))
    overall = np.median(readings.weights[readings.weights > 0])
    typical = [np.median(own[own > 0]) if own.any() else overall for own in readings.weights]
    weights = np.outer(typical, np.full(len(at), np.sqrt(len(readings.at) / len(at))))
    return replace(readings, at=at, values=np.empty((0, 3, len(at))), weights=weights)
