"""A winding's ripple: its blocks of terms, and the search for a pitch that was not given."""

import numpy as np

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.cylindrical import as_modes
from helifield.fitting.bases.domain import Domain
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, labels, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.posterior import Posterior
from helifield.terms.waves import Waves

MAX_HARMONICS = 16
MAX_SIDEBANDS = 14


def helical(domain: Domain, wavenumber: float, given: bool = True) -> Block:
    """A centred coil has only waves of order n = m, of one hand. An offset one has sidebands."""
    m, band, _ = np.indices((2 * MAX_HARMONICS + 1, 13, 2)).reshape(3, -1)
    m, band = m - MAX_HARMONICS, band - 6
    n = np.abs(m) + band
    exists = (m != 0) & ((n > 0) | ((n == 0) & (m > 0)))
    m, n = m[exists], n[exists]

    def build(indices: Indices) -> FieldColumns:
        modes = as_modes(np.column_stack([m, n])[indices[::2]])
        return FieldColumns(Waves("helical", wavenumber, modes, domain.cylinder.radius))

    def trial(used: Array) -> Mask:
        steps = np.abs(m - m[used > 0, None]), np.abs(n - n[used > 0, None])
        # A harmonic can be missing, so the next but one is tried too.
        near = (np.maximum(*steps) <= 1) | ((steps[0] == 2) & (steps[1] == 2))
        return near.any(axis=0) | ((np.abs(m) == n) & (n <= 2)) | ((m == 1) & (n == 0))

    # The cable's shape makes the harmonics fall unevenly, so each wave has a level of its own.
    size = 1 / np.sqrt(1 + np.abs(m) * wavenumber * domain.cylinder.radius)
    features = [domain.level(labels(m, n)), undivided(labels(m, n))]
    name, cost = (
        (f"ripple {wavenumber}", SETTINGS.min_gain)
        if given
        else ("ripple", SETTINGS.min_finding_gain)
    )
    return Block(name, build, size, features, 0 * m, trial, cost)


def sidebands(domain: Domain, model: Posterior) -> list[Block]:
    """Waves beside those of the model's strongest ripple, with which it can change along the axis.

    A tilted coil needs them, and so does one whose pitch or radius varies. The j-th sideband slips
    j turns against its wave in twice the survey's length.
    """
    if not (ripples := model.ripples()):
        return []
    ripple, coefficients = max(ripples, key=lambda each: np.abs(each[1]).max())
    steps = max(round(2 * ripple.wavenumber * domain.cylinder.half_length / np.pi), 3)
    m, band, j, _ = np.indices((17, 7, 2 * MAX_SIDEBANDS + 1, 2)).reshape(4, -1)
    m, j = m - 8, j - MAX_SIDEBANDS
    n = np.abs(m) + band - 3
    exists = (m != 0) & (j != 0) & ((n > 0) | ((n == 0) & (m > 0)))
    m, n, j = m[exists], n[exists], j[exists]
    far = 2 * abs(j) >= steps  # These would reach the next harmonic.

    def build(indices: Indices) -> FieldColumns:
        modes = as_modes(np.column_stack([m * steps + j, n])[indices[::2]])
        return FieldColumns(
            Waves("sidebands", ripple.wavenumber / steps, modes, domain.cylinder.radius)
        )

    waves, sizes = np.array(ripple.modes), np.hypot(coefficients[::2], coefficients[1::2])
    strong = waves[sizes > sizes.max() / 3]

    def trial(used: Array) -> Mask:
        near = np.zeros(len(m), bool)
        for reach, seeds in (0, strong), (1, np.unique(np.c_[m, n][used > 0], axis=0)):
            for harmonic, order in seeds:
                # A wave of order 0 has no hand.
                same = np.where(n * order, abs(m - harmonic), abs(abs(m) - abs(harmonic)))
                near |= (same <= reach) & (abs(n - order) <= 1)
        return near & (abs(j) <= 2) & ~far

    features = [
        domain.level(labels(m, n)),
        undivided(labels(m, n)),
        Feature(-abs(j), 0.5, 0.7),
        Feature(-abs(j), 0.0, 0.3, labels(m, n)),
        Feature(-(j**2), 0.05, 0.05),
    ]
    size = 1 / np.sqrt(1 + np.abs(m) * ripple.wavenumber * domain.cylinder.radius)
    ceiling = np.where(far, -200, np.log(domain.variation + domain.strength))
    return [Block("sidebands", build, size, features, abs(j), trial, ceiling=ceiling)]
