"""The terms of a block that are in the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block
from helifield.fitting.solver.columns import Columns


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """The terms of a block that are in the fit, by their `indices`, and the present `h`.

    `share` is the share of each that the readings determine, as against the prior.
    """

    block: Block
    indices: Indices
    h: Array
    determined: Array

    @classmethod
    def none_of(cls, block: Block) -> "ActiveSet":
        return cls(block, np.arange(0), block.hyperprior[0], np.empty(0))

    @cached_property
    def amplitude(self) -> Array:
        """The prior RMS field (T) of each term on offer."""
        return np.exp(self.block.logs(self.h, self.indices))

    @property
    def sigma(self) -> Array:
        """The prior's standard deviation of each coefficient."""
        return self.amplitude / self.block.size[self.indices]

    @cached_property
    def built(self) -> Columns:
        return self.block.build(self.indices)

    def keeping(self, mask: Mask) -> "ActiveSet":
        return replace(self, indices=self.indices[mask], determined=self.determined[mask])

    def widened(self, sensitivity: float, start: float | None) -> "ActiveSet":
        """With the terms that could be seen by readings that show an amplitude of `faintest` (T).

        The prior of a group in use tells how fine its terms need be. Each other group is tried at
        the amplitude `start` (T), unless that is None.
        """
        block, h = self.block, self.h.copy()
        finest = np.full(len(h), -1)
        np.maximum.at(finest, block.group[self.indices], block.rank[self.indices])
        in_use = finest[block.group] >= 0
        wanted = in_use & (block.rank <= SETTINGS.max_growth * finest[block.group] + 3)
        if block.cost > -np.inf:
            wanted[wanted] = block.logs(h, wanted) > np.log(SETTINGS.min_visibility * sensitivity)
        known = np.zeros((2, len(in_use)))
        known[:, self.indices] = self.determined, self.amplitude * (self.determined > 0.3)
        if start is not None:
            tried = block.trial(known[1]) & ~in_use
            fresh = ~_among(block.section, self.indices)
            # The trend may say that a new group needs more than its trial, unless it was refuted.
            hopeful = _among(block.group, tried & ~fresh) & (h[block.group] > -1)
            h[block.group[tried]] = 0
            for place, own in (block.section, tried & fresh), (block.group, tried & ~fresh):
                largest = np.full(len(h), -np.inf)
                np.maximum.at(largest, place[own], block.trend(h, own))
                moved = np.unique(place[own])
                mean, spread = block.hyperprior[:, moved]
                # A new group starts on its section's trend, unless that would hide it.
                low = mean - 3 * spread * (place is block.section)
                h[moved] = np.clip(
                    h[moved] + np.log(start) - largest[moved], low, mean + 5 * spread
                )
            hopeful &= block.rank <= max(finest[block.group].max(), 0)
            hopeful[hopeful] = block.logs(h, hopeful) > np.log(sensitivity)
            wanted |= tried | hopeful
        return ActiveSet(block, np.flatnonzero(wanted), h, known[0, wanted])


def _among(labels: Indices, some: Indices | Mask) -> Mask:
    """Which terms have the label of any of `some`."""
    return np.bincount(labels[some], minlength=labels.max() + 1)[labels] > 0


def within_limit(active_sets: Sequence[ActiveSet], most: int) -> tuple[list[ActiveSet], bool]:
    """The offers without their faintest terms if there are too many, and whether there were."""
    amplitudes = np.sort(np.concatenate([active.amplitude for active in active_sets]))[::-1]
    if len(amplitudes) <= most:
        return list(active_sets), False
    least = amplitudes[most]
    return [o.keeping((o.amplitude > least) | (o.block.cost == -np.inf)) for o in active_sets], True
