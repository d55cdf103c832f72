"""A model's terms as counts of rungs, and the ways in which a search moves on from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from helifield.fitting.ladders import Family, Ladder

# Relative to the readings: residuals that are as good as none.
EXACT = 2e-11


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
            min(offer, _with_spare(count)) if count else 0
            for count, offer in zip(self.counts, self.offered, strict=True)
        )
        return replace(self, offered=offered)

    def wider(self) -> tuple[int, ...]:
        """An offer that leaves room above every count, and opens the next ladders."""
        offered: list[int] = []
        below: set[int] = set()
        for family in self.families:
            own = slice(len(offered), len(offered) + len(family.ladders))
            rungs = list(zip(family.ladders, self.counts[own], self.offered[own], strict=True))
            *_, second, top = [-3, -3, *sorted(ladder.tier for ladder, count, _ in rungs if count)]
            # A multipole magnet has only the orders n, 3n, 5n..., and a yoke only n, 2n, 3n...
            leaps = {2 * top - second, 3 * top} if top - second > 1 else set()
            # The series' solid harmonics are a cheap trial of the orders that it does not offer.
            leaps |= below if family.length else set()
            below = {ladder.tier for ladder, count, _ in rungs if count and ladder.first}
            for ladder, count, offer in rungs:
                if not offer and (ladder.tier <= top + 2 or ladder.tier in leaps):
                    offer = 2
                elif count and _with_spare(count) > offer:
                    offer += max(4, min(offer, 8), offer // 2)
                offered.append(min(offer, ladder.most))
        return tuple(offered)


def _with_spare(count: int) -> int:
    """`count` rungs and at least two more, since a symmetric field uses only every other one."""
    return count + max(2, count // 4)
