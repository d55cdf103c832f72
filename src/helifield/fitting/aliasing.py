"""Tell the user what a survey cannot see, and which spacing would cure it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.choice import Choice
from helifield.fitting.factors import VOLUME_POINTS, factor_of
from helifield.fitting.ladders import terms_of
from helifield.fitting.least_squares import damped, inverse
from helifield.fitting.problem import ALIASED
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.spacing import levels
from helifield.terms.base import Positions, Terms, design_of
from helifield.terms.waves import Waves

TRIAL_POINTS = 8000


def blind_spots(readings: Readings, region: Region, choice: Choice) -> list[str]:
    """A warning if the chosen terms, or the next ones that the field may hold, are aliased."""
    if not region.r_max or region.z_min == region.z_max:
        return []
    terms = _suspects(choice)
    inside = region.fill(VOLUME_POINTS)
    # Components that were not measured have a warning of their own.
    measured = readings.components
    volume = factor_of(terms, _geometry(inside, measured))
    gains, worst = _gains(terms, readings.at, measured, volume)
    if gains[0] <= ALIASED:
        return []

    design = design_of(terms, inside)
    peak = np.argmax(np.sum(np.tensordot(worst, design, axes=1) ** 2, axis=0))
    count = int(np.sum(gains > ALIASED))
    return [
        f"Aliasing: the survey can hardly see {count} combination{'s' * (count > 1)} of the chosen "
        f"terms and the next finer ones. The worst is {gains[0]:.2g} times larger between the "
        f"points than on them, most of all near r = {inside.r[peak]:.3g} m, "
        f"z = {inside.z[peak]:.3g} m. The fit leaves such combinations out unless the readings "
        "clearly show them, so any that the magnet makes are missed. "
        + _cure(terms, readings.at, measured, volume)
    ]


def _suspects(choice: Choice) -> list[Terms]:
    """The chosen terms, the next rung of each, the next order, and the ripple's sidebands."""
    counts = [
        min(count + 1, ladder.most) if count else 0
        for ladder, count in zip(choice.ladders, choice.counts, strict=True)
    ]
    last = choice.families[-1].ladders
    used = [ladder.tier for ladder, count in zip(last, counts[-len(last) :], strict=True) if count]
    if used and max(used) + 1 < len(last):
        counts[max(used) + 1 - len(last)] = 2
    terms = list(terms_of(choice.families, counts))
    for i, family in enumerate(terms):
        if isinstance(family, Waves) and family.series == "helical":
            block = {(m, n) for m, _ in family.modes if abs(m) <= 3 for n in range(4)}
            terms[i] = replace(family, modes=tuple(sorted(block | set(family.modes))))
    return terms


def _geometry(at: Positions, measured: np.ndarray) -> Readings:
    """Positions with no values, weighted so that a sum of squares is a mean."""
    weights = np.outer(measured, np.full(len(at), len(at) ** -0.5))
    return Readings(at, np.empty((0, 3, len(at))), weights, False, False)


def _gains(
    terms: Sequence[Terms], at: Positions, measured: np.ndarray, volume: Array
) -> tuple[Array, Array]:
    """Size in the volume over size on `at`, largest first, and the largest's coefficients."""
    survey = factor_of(terms, _geometry(at, measured))
    # Combinations that vanish in the volume too are only redundant.
    scale = np.linalg.norm(volume, axis=0)
    root = inverse(damped(survey, 1e-9 * np.where(scale > 0, scale, 1.0)))
    _, gains, directions = np.linalg.svd(volume @ root)
    return gains, root @ directions[0]


def _cure(terms: Sequence[Terms], at: Positions, measured: np.ndarray, volume: Array) -> str:
    """Try finer spacings, and name the simplest that leave nothing aliased."""
    rng = np.random.default_rng(0)
    # Counted from the first point's angle, so that jitter does not split a level at the seam.
    first = at.phase[np.argmax(at.r)]
    angles = (np.angle(at.phase / first) + 1e-3) % (2 * np.pi)
    values = [at.r, angles, at.z]
    lattice = {}
    for axis, coordinate in enumerate(values):
        nodes, level = levels(coordinate)
        if len(nodes) <= len(at) / 2:
            # The step down to the level below: radii go on to the axis, and angles go round.
            lowest = [0.0, nodes[-1] - 2 * np.pi, nodes[0]][axis]
            lattice[axis] = np.diff(nodes, prepend=lowest)[level]

    def cured(axes: tuple[int, ...], parts: int) -> bool:
        finer = np.array(values)
        for axis in axes:
            steps = np.zeros((parts, 3, 1))
            steps[:, axis, 0] = np.arange(parts) / parts
            gaps = np.resize(lattice[axis], finer.shape[1])
            finer = np.hstack(list(finer - steps * gaps))
        r, theta, z = finer[:, rng.permutation(finer.shape[1])[:TRIAL_POINTS]]
        trial = Positions(np.abs(r), first * np.exp(1j * (theta - 1e-3)), z)
        return bool(_gains(terms, trial, measured, volume)[0][0] <= ALIASED)

    def spacing(axis: int, parts: int) -> str:
        name, unit = [("radial", "m"), ("angular", "deg"), ("z", "m")][axis]
        now = lattice[axis].max() * (180 / np.pi if axis == 1 else 1)
        return f"{name} spacing at most {now / parts:.3g} {unit} (now {now:.3g} {unit})"

    for count in range(1, len(lattice) + 1):
        for parts in 2, 4:
            cures = [axes for axes in combinations(lattice, count) if cured(axes, parts)]
            if cures:
                listed = [" with ".join(spacing(axis, parts) for axis in axes) for axes in cures]
                return "This would cure it: " + ", or ".join(listed) + "."
    return "More points there would cure it, with a finer spacing out to the region's edge."
