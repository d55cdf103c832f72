"""Choose the family, the length scale and the term counts from the survey alone."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.calibration import Response
from helifield.fitting.choice import Choice
from helifield.fitting.factors import survey_and_volume
from helifield.fitting.ladders import Family, terms_of
from helifield.fitting.problem import Problem, Solution
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.stepwise import PRECISION
from helifield.terms.base import Terms

# The most terms on offer at once. The search's time grows as the cube of it.
MAX_OFFER = 1400
# Solid harmonics are the limit of a long series. Where this many degrees of them do, the series are
# tried from the longest down, and no further if that loses. Otherwise they go from the shortest up.
SMOOTH = 14
# Past this many terms a series starts from the one before it, and the search ends when it loses.
COSTLY = 200
# A costly model stops growing once a wider offer lowers its squared error by less than this share.
SLIGHT = 0.02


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
        self.readings, self.region, self.redundancy = readings, region, redundancy
        self.extras = np.array([0, *(nuisance.probes.sizes if nuisance else [0])])

        @lru_cache(maxsize=40 if len(readings.values) > 1 else 2)
        def factors(terms: tuple[Terms, ...]) -> tuple[Array, Array]:
            return survey_and_volume(terms, readings, region, nuisance, track)

        self._factors = factors

    def choose(
        self, candidates: Sequence[tuple[Family, ...]], which: int = 0, limit: int = MAX_OFFER
    ) -> Choice:
        """The candidate and counts of the lowest score for set `which`, within `limit` terms."""
        solid, *series = candidates
        best = self.grow(Choice.bare(solid), which, limit)
        previous, smooth = None, max(best.counts) <= SMOOTH
        for families in series[::-1] if smooth else series:
            costly = previous if previous and previous.size() > COSTLY else None
            start = costly.stretched(families) if costly else Choice.bare(families)
            if best.exact or start.size(start.offered) > limit:
                break
            choice = self.grow(start, which, limit, best)
            best = min(best, choice, key=lambda tried: tried.score)
            if (costly and choice.score > costly.score) or (smooth and best.families is solid):
                break
            previous = choice
        return best

    def grow(
        self, choice: Choice, which: int = 0, limit: int = MAX_OFFER, rival: Choice | None = None
    ) -> Choice:
        """Widen the offer for as long as the best counts press against it."""
        while True:
            before, choice = choice.score, self.recount(choice, which)
            offered = choice.wider()
            slight = 0 <= before - choice.score < SLIGHT * self.readings.count / self.redundancy
            if slight and choice.size() > COSTLY:
                return choice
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
        return self._problem(choice, which).recount()

    def solve(self, choice: Choice, which: int = 0, trim: bool = False) -> Solution:
        """Fit the chosen terms. With `trim`, each strand of a ladder first gets its own count."""
        return self._problem(choice, which).solve(self.region, trim)

    def _problem(self, choice: Choice, which: int) -> Problem:
        survey, volume = self._factors(terms_of(choice.families, choice.offered))
        survey = survey[:, [*range(len(volume)), len(volume) + which]]
        return Problem(choice, survey, volume, self.extras, self.readings, self.redundancy)
