"""The compressed problem of the terms on offer: counting its rungs, and solving it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from helifield.coordinates import Array, Indices
from helifield.fitting.choice import Choice
from helifield.fitting.ladders import terms_of
from helifield.fitting.least_squares import (
    ROUNDING_RIDGE,
    damped,
    inverse,
    noise_scale,
)
from helifield.fitting.model import Model
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.stepwise import Offer, choose_counts

# The ridge expects no single term to be more than this many times larger than the field itself.
LARGEST_TERM = 10.0
# A term this much smaller on the survey than in the volume cannot be measured at all.
INVISIBLE = 1e-7
# A combination this much larger in the volume than on the survey is aliased. It is left out unless
# the survey shows it at SIGNIFICANT standard deviations.
ALIASED = 30.0
SIGNIFICANT = 4.0
STRAND_COST = 1.0


class Solution(NamedTuple):
    """A model, and the nuisance parameters with the root of their covariance."""

    model: Model
    nuisance: Array
    nuisance_root: Array


class Problem:
    """The fit of one set of readings by what `choice` has on offer.

    `survey` is the factor of [nuisance | terms | values], and `volume` that of [nuisance | terms].
    `extras` lists how many nuisance parameters 0, 1, 2... rungs of theirs take.
    """

    def __init__(
        self,
        choice: Choice,
        survey: Array,
        volume: Array,
        extras: Indices,
        readings: Readings,
        redundancy: float,
    ) -> None:
        self.choice, self.volume, self.extras = choice, volume, extras
        self.readings, self.redundancy = readings, redundancy
        size = len(volume)
        on_survey, in_volume = np.linalg.norm(survey, axis=0), np.linalg.norm(volume, axis=0)
        self.visible = on_survey[:-1] > INVISIBLE * in_volume
        # The ridge is the noise on one coefficient over the largest coefficient that is plausible.
        spare = max(readings.count - size, 1)
        noise = np.linalg.norm(survey[size:, -1]) / np.sqrt(spare) / (on_survey[-1] or 1.0)
        scale = np.hypot(on_survey[:-1], in_volume)
        ridge = max(noise / LARGEST_TERM, ROUNDING_RIDGE) * np.where(scale > 0, scale, 1.0)
        ridge[: extras[-1]] = 0
        self.factor = damped(survey, ridge)
        # For each column after the nuisance's: its ladder, and its place in that ladder.
        self.widths = np.array([ladder.width for ladder in choice.ladders])
        sizes = self.widths * choice.offered
        self.starts = extras[-1] + np.cumsum(sizes) - sizes
        self.ladder = np.repeat(np.arange(len(sizes)), sizes)
        self.place = np.arange(extras[-1], size) - self.starts[self.ladder]

    def recount(self) -> Choice:
        """The best counts among the rungs on offer."""
        choice, ladders = self.choice, self.choice.ladders
        on_offer = np.flatnonzero(choice.offered).tolist()
        offers = [
            self._offer(
                i, np.arange(ladders[i].width * choice.offered[i]), ladders[i].width
            )._replace(least=ladders[i].least, cost=ladders[i].cost)
            for i in on_offer
        ]
        offers.append(Offer(np.arange(self.extras[-1]), self.extras, 1))
        found, score, misfit = self._choose(
            offers, [*np.take(choice.counts, on_offer), choice.nuisance]
        )
        counts = np.zeros(len(ladders), dtype=int)
        counts[on_offer] = found[:-1]
        return replace(
            choice, counts=tuple(counts.tolist()), score=score, misfit=misfit, nuisance=found[-1]
        )

    def solve(self, region: Region, trim: bool) -> Solution:
        """Fit the chosen terms, or with `trim` those of `_trimmed`."""
        extra, choice = self.extras[-1], self.choice
        nuisance = np.arange(self.extras[choice.nuisance])
        if trim and not choice.exact:
            taken, doubted = self._trimmed()
        else:
            chosen = self.place < (self.widths * choice.counts)[self.ladder]
            taken, doubted = extra + np.flatnonzero(chosen & self.visible[extra:]), np.arange(0)
        columns, size = np.concatenate([nuisance, taken, doubted]), len(nuisance) + len(taken)
        triangle = damped(self.factor[:, [*columns, -1]], np.empty(0))
        explained, chi_square = triangle[:size, -1], float(np.sum(triangle[size:, -1] ** 2))
        root = inverse(triangle[:-1, :-1])
        noise = noise_scale(chi_square, size, self.readings) * np.sqrt(self.redundancy)

        spread = self.volume[:, columns] @ root
        unseen = np.zeros((0, size))
        if np.linalg.norm(spread[:, :size]) > ALIASED:
            _, gains, directions = np.linalg.svd(spread[:, :size], full_matrices=False)
            faint = np.abs(directions @ explained) < SIGNIFICANT * noise
            unseen = directions[(gains > ALIASED) & faint]
        dropped = unseen @ explained
        values = solve_triangular(triangle[:size, :size], explained - dropped @ unseen)
        # What was only just left out is not known to be zero, so the covariance keeps it.
        modes = (np.arange(len(columns)) < size) | (np.linalg.norm(spread, axis=0) < ALIASED**0.5)

        # The model holds whole rungs, up to the highest that the covariance touches.
        own = columns[len(nuisance) :] - extra
        counts = np.zeros(len(self.widths), dtype=int)
        np.maximum.at(
            counts, self.ladder[own], self.place[own] // self.widths[self.ladder[own]] + 1
        )
        held = extra + np.flatnonzero(self.place < (self.widths * counts)[self.ladder])
        coefficients, full_root = (
            np.zeros(len(self.volume)),
            np.zeros((len(self.volume), modes.sum())),
        )
        coefficients[columns[:size]], full_root[columns] = values, noise * root[:, modes]
        model = Model(
            terms_of(choice.families, counts.tolist()),
            coefficients[held],
            full_root[held],
            region,
            len(taken) - len(unseen),
            self.readings.count,
            chi_square + float(dropped @ dropped),
            self.readings.weighted,
            self.readings.axisymmetric,
        )
        return Solution(model, coefficients[:extra], full_root[:extra])

    def _trimmed(self) -> tuple[Indices, Indices]:
        """The columns to fit once each strand has a count of its own, and the next of each strand.

        A symmetric magnet needs only the even or odd terms of a ladder, and a ripple only one hand.
        """
        choice, offers, start = self.choice, [], []
        for i, ladder in enumerate(choice.ladders):
            count = choice.counts[i]
            places = np.arange(ladder.width * min(count + 2, choice.offered[i]) if count else 0)
            for strand in range(min(ladder.strands, len(places))):
                own, step = (
                    places[strand :: ladder.strands],
                    ladder.width if ladder.strands == 1 else 1,
                )
                least = int(np.sum(own < ladder.width * ladder.least)) // step
                offers.append(self._offer(i, own, step)._replace(least=least, cost=STRAND_COST))
                start.append(int(np.sum(own < ladder.width * count)) // step)
        nuisance = self.extras[choice.nuisance]
        offers.append(Offer(np.arange(nuisance), np.array([0, nuisance]), 1))
        counts = self._choose(offers, [*start, 1])[0]
        taken, doubted = [], [np.arange(0)]
        for (columns, sizes, *_), count in zip(offers[:-1], counts, strict=False):
            taken.append(columns[: sizes[count]])
            if 0 < count < len(sizes) - 1:
                doubted.append(columns[sizes[count] : sizes[count + 1]])
        return np.concatenate(taken), np.concatenate(doubted)

    def _offer(self, ladder: int, places: Indices, step: int) -> Offer:
        """The visible columns at these places of a ladder, to be taken `step` places at a time."""
        columns = self.starts[ladder] + places
        seen = self.visible[columns]
        return Offer(columns[seen], np.append(0, np.cumsum(seen))[::step], 0)

    def _choose(self, offers: list[Offer], start: list[int]) -> tuple[list[int], float, float]:
        count = self.readings.count
        return choose_counts(self.factor, self.volume, count, self.redundancy, offers, start)
