"""The active set: those terms of a block that are in the fit, and the rule by which it grows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block
from helifield.fitting.solver.columns import Columns

# A series may grow by so many ranks beyond `max_growth`, which alone would not move it from rank 0.
EXTRA_RANKS = 3
# Above this well-determined fraction, a term's amplitude is the readings' and not just the prior's.
MIN_DETERMINED = 0.3
# A group whose ln(amplitude) was tuned this far below its section's trend has been refuted.
REFUTED_DEPARTURE = -1
# The hyperparameter of a new section or group starts within so many spreads of its mean. Further
# out, the hyperprior's penalty would outweigh what the terms could gain.
MAX_SPREADS_BELOW = 3
MAX_SPREADS_ABOVE = 5


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """The terms of a block that are in the fit, with the present state of their prior.

    Attributes
    ----------
    block
        All the terms that could be in the fit.
    indices
        The places in the block of those that are.
    h
        All of the block's hyperparameters.
    determined
        The well-determined fraction (MacKay's gamma) of each active term. It is 1 where the
        readings alone fix the coefficient, and 0 where the prior does.
    """

    block: Block
    indices: Indices
    h: Array
    determined: Array

    @classmethod
    def none_of(cls, block: Block) -> "ActiveSet":
        """The empty set, with the hyperparameters at their means."""
        means = block.hyperprior[0]
        return cls(block, indices=np.arange(0), h=means, determined=np.empty(0))

    @cached_property
    def amplitude(self) -> Array:
        """The prior RMS field (T) of each active term."""
        return np.exp(self.block.log_amplitudes(self.h, self.indices))

    @property
    def sigma(self) -> Array:
        """The prior standard deviation of each active term's coefficient."""
        return self.amplitude / self.block.size[self.indices]

    @cached_property
    def built(self) -> Columns:
        """The columns of the active terms."""
        return self.block.build(self.indices)

    def keeping(self, mask: Mask) -> "ActiveSet":
        """With only those of the active terms that the `mask` marks."""
        return replace(self, indices=self.indices[mask], determined=self.determined[mask])

    def stronger_than(self, amplitude: float) -> Mask:
        """Which active terms exceed a prior `amplitude` (T). Those that are always kept count."""
        return (self.amplitude > amplitude) | self.block.always_kept

    def widened(self, sensitivity: float, start: float | None) -> "ActiveSet":
        """The next active set: the terms that the prior expects the readings to show.

        Parameters
        ----------
        sensitivity
            The amplitude (T) of a term that the readings could just show.
        start
            The amplitude (T) at which to try the groups that are not in use. With None, only
            those in use are continued.
        """
        block = self.block
        finest_rank = self._finest_ranks()
        in_use = finest_rank >= 0

        wanted = in_use & (block.rank <= SETTINGS.max_growth * finest_rank + EXTRA_RANKS)
        if not block.always_kept:
            wanted = _visible(block, self.h, wanted, SETTINGS.min_visibility * sensitivity)

        h = self.h.copy()
        if start is not None:
            tried = block.trial(self._determined_amplitudes()) & ~in_use
            in_old_section = _shares_label(block.section, self.indices)
            h = _h_for_trial(block, h, tried, in_old_section, start)

            # The trend may say that a new group needs more than its trial, unless it was refuted.
            expected = _shares_label(block.group, tried & in_old_section)
            expected &= self.h[block.group] > REFUTED_DEPARTURE
            expected &= block.rank <= max(finest_rank.max(), 0)
            wanted |= tried | _visible(block, h, expected, sensitivity)

        determined = self._over_block(self.determined)
        return ActiveSet(block, np.flatnonzero(wanted), h, determined[wanted])

    def _finest_ranks(self) -> Indices:
        """For each term of the block, the highest active rank in its group, or -1 for none."""
        block = self.block
        of_group = np.full(len(self.h), -1)
        np.maximum.at(of_group, block.group[self.indices], block.rank[self.indices])
        return of_group[block.group]

    def _determined_amplitudes(self) -> Array:
        """For each term of the block, its amplitude (T) if the readings determine it, else 0."""
        is_determined = self.determined > MIN_DETERMINED
        return self._over_block(np.where(is_determined, self.amplitude, 0.0))

    def _over_block(self, values: Array) -> Array:
        """The active terms' `values` at their places in the block, with zeros between."""
        whole = np.zeros(len(self.block.rank))
        whole[self.indices] = values
        return whole


def within_limit(active_sets: Sequence[ActiveSet], most: int) -> tuple[list[ActiveSet], bool]:
    """The active sets, cut to the `most` terms of largest amplitude, and whether any were cut."""
    amplitudes = np.concatenate([active.amplitude for active in active_sets])
    if len(amplitudes) <= most:
        return list(active_sets), False
    descending = np.sort(amplitudes)[::-1]
    largest_cut = descending[most]
    return [active.keeping(active.stronger_than(largest_cut)) for active in active_sets], True


def _visible(block: Block, h: Array, terms: Mask, least: float) -> Mask:
    """Those of some `terms` whose prior amplitude exceeds `least` (T)."""
    visible = terms.copy()
    visible[terms] = block.log_amplitudes(h, terms) > np.log(least)
    return visible


def _h_for_trial(block: Block, h: Array, tried: Mask, in_old_section: Mask, start: float) -> Array:
    """Hyperparameters that give the `tried` terms an amplitude of about `start` (T).

    A new section gets it by its level. A new group in a section that is in use starts on that
    section's trend, and is raised if that would hide it.
    """
    h = h.copy()
    h[block.group[tried]] = 0
    _shift_to(start, block, h, block.section, tried & ~in_old_section, MAX_SPREADS_BELOW)
    _shift_to(start, block, h, block.group, tried & in_old_section, spreads_below=0)
    return h


def _shift_to(
    amplitude: float, block: Block, h: Array, place: Indices, terms: Mask, spreads_below: int
) -> None:
    """Shift h in place, so that the largest of `terms` in each section or group has an `amplitude`.

    `place` is the block's `section` or `group`. No hyperparameter is put more than `spreads_below`
    under its mean.
    """
    largest_log = np.full(len(h), -np.inf)
    np.maximum.at(largest_log, place[terms], block.trend(h, terms))
    moved = np.unique(place[terms])
    shifted = h[moved] + np.log(amplitude) - largest_log[moved]

    mean, spread = block.hyperprior[:, moved]
    lowest = mean - spreads_below * spread
    highest = mean + MAX_SPREADS_ABOVE * spread
    h[moved] = np.clip(shifted, lowest, highest)


def _shares_label(labels: Indices, some: Indices | Mask) -> Mask:
    """Which terms have the same label as any of `some`."""
    counts = np.bincount(labels[some], minlength=labels.max() + 1)
    return counts[labels] > 0
