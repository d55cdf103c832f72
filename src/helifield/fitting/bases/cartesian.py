"""The Cartesian series, for a box that is too thick for splines on its middle plane.

Each term is scaled to its size on the box's faces, so it loses no digits however near the poles
are. But each reaches through the whole box, so the series suits only one of modest length.
"""

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.domain import Domain
from helifield.fitting.bases.gap import NOISE_REACHED, Gap
from helifield.fitting.solver.blocks import Block, Feature, combined_labels, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.terms.cartesian import MOST_WAVES, Cartesian

# The series' periods are longer than the box by so many times 1 / (the finest wavenumber), so that
# the field need not be periodic.
PADDING = 30.0
# Waves reach this many times the finest wavenumber that the readings show.
FINEST_OFFERED = 2.0


def needed_terms(gap: Gap) -> float:
    """About how many terms have wavenumbers up to the finest that the readings show."""
    return float(gap.finest**2 * np.prod(_periods(gap)) / (2 * np.pi))


def cartesian(domain: Domain, gap: Gap) -> Block:
    """Poles at the distance d from the box's faces give a wave the amplitude exp(-k d)."""
    periods = _periods(gap)
    thickness = gap.sides[1]
    most_turns = np.clip(FINEST_OFFERED * gap.finest * periods / (2 * np.pi), 1, MOST_WAVES / 2 - 1)
    wave_x, wave_z, even = np.indices((*(2 * most_turns.astype(int) + 1), 2)).reshape(3, -1)
    is_wave = wave_x + wave_z > 0  # The uniform field has its own block.
    wave_x, wave_z, even = (each[is_wave] for each in (wave_x, wave_z, even))
    codes = 2 * (MOST_WAVES * wave_x + wave_z) + even

    def build(indices: Indices) -> FieldColumns:
        chosen = tuple(codes[indices].tolist())
        centre = tuple(gap.center.tolist())
        return FieldColumns(Cartesian(chosen, (periods[0], periods[1]), thickness / 2, centre))

    # The wavenumbers are in units of the finest.
    turns_x = (wave_x + 1) // 2
    turns_z = (wave_z + 1) // 2
    k_x = 2 * np.pi * turns_x / (periods[0] * gap.finest)
    k = np.hypot(k_x, 2 * np.pi * turns_z / (periods[1] * gap.finest))
    turns_in_longest = k * gap.finest * periods.max() / (2 * np.pi)
    features = [
        domain.level(even),
        undivided(even),
        # The exponential fall, for both potentials and then for each, and a power law beside it.
        Feature(-k, mean=NOISE_REACHED, spread=NOISE_REACHED / 4),
        Feature(-k, mean=0.0, spread=1.0, label=even),
        Feature(-np.log1p(turns_in_longest), mean=0.0, spread=0.5),
        # Wide poles vary little in x.
        Feature(-k_x, mean=0.0, spread=NOISE_REACHED / 4, label=even),
        # Each wavenumber may depart from the trend, as the lines of an undulator's spectrum do.
        Feature(1.0, mean=0.0, spread=1.0, label=combined_labels(even, turns_x)),
        Feature(1.0, mean=0.0, spread=1.0, label=combined_labels(even, turns_z)),
    ]
    # A wave's field is confined to within 1 / k of the faces.
    size = 1 / np.sqrt(4 + 4 * k * gap.finest * thickness)
    rank = turns_in_longest.astype(np.intp)
    return Block("cartesian", build, size, features, rank, trial=lambda _: k < 1)


def _periods(gap: Gap) -> Array:
    """Those (2,) along x and z, in m."""
    return gap.sides[::2] + PADDING / gap.finest
