"""The families of field terms that compete in the automatic fit, each with its prior."""

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain
from helifield.fitting.solver.blocks import Block, Feature, labels, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.terms.cylinder import Faces, Walls
from helifield.terms.solid import SolidHarmonics

MAX_ORDER = 32
MAX_DEGREE = 30
MAX_WAVENUMBERS = 600
# The series' cylinder is this much larger than the survey's, so that it need not be periodic.
STRETCH = 1.3


def series(domain: Domain, depth: int) -> list[Block]:
    """The blocks that, with a uniform field, give any current-free field in a cylinder."""
    if depth not in domain.series_by_depth:
        domain.series_by_depth[depth] = [solids(domain), walls(domain, depth), faces(domain)]
    return domain.series_by_depth[depth]


def uniform(domain: Domain) -> Block:
    """Each component of a uniform field is as likely to be the whole of it."""
    modes = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 1]])[: 3 if domain.top_order else 1]
    ones = np.ones(len(modes))
    return Block(
        "uniform",
        lambda indices: FieldColumns(SolidHarmonics.of(modes[indices], 0.0, 1.0)),
        ones,
        [Feature(1.0, np.log(domain.strength), 1e-6), undivided()],
        np.zeros(len(modes), dtype=np.intp),
        lambda _: ones > 0,
        cost=-np.inf,
    )


def solids(domain: Domain) -> Block:
    """Polynomials, whose amplitudes fall geometrically with the degree if the sources are far."""
    _, r_max, center, half_length, _ = domain.cylinder
    n, j, sine = np.indices((domain.top_order + 1, MAX_DEGREE + 1, 2)).reshape(3, -1)
    modes = np.column_stack([j, n, sine])[(n + j > 1) & (n + j <= MAX_DEGREE) & (sine <= n)]
    j, n, sine = modes.T

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(
            SolidHarmonics.of(modes[indices], center, float(np.hypot(half_length, r_max)))
        )

    size = domain.size(build(np.arange(len(modes))).terms)
    return Block(
        "solids",
        build,
        np.maximum(size, 1e-100),
        [
            *_levels(domain, n, j % 2),
            Feature(-j, 0.7, 1.0),
            Feature(-j, 0.0, 0.3, np.minimum(n, 1)),
            Feature(-np.log1p(j), 0.0, 1.0),
            *_symmetries(n, sine, j % 2),
        ],
        j,
        lambda used: (
            (_orders_to_try(domain, n, used, np.where(j, 12, 20))) & (j <= np.maximum(7 - 2 * n, 1))
        ),
    )


def walls(domain: Domain, depth: int) -> Block:
    """A conductor at radius a gives an amplitude near (R / a)^q, with q^2 = (k R)^2 + n^2."""
    cylinder = domain.cylinder
    radius, length = cylinder.radius, STRETCH * cylinder.half_length
    # A wave as short as the planes' spacing looks the same on each, and could fit any error there.
    count = int(np.clip(1.8 * length / (domain.spacing + 1e-300), 4, MAX_WAVENUMBERS))
    shape = (domain.top_order + 1, count, 2, 2)
    n, m, sine, side = np.indices(shape).reshape(4, -1)
    modes = np.column_stack([m, n, sine, side])[(sine <= n) & (m * (n - 1) < MAX_WAVENUMBERS / 2)]
    m, n, sine, side = modes.T
    across = np.pi * (m + 0.5) / length * max(radius, length / 50)
    steep, round_or_not = np.hypot(across, n), np.minimum(n, 1)
    tried = np.select([n == 0, n == 1, n < 4], [12 * depth, 4 * depth, 2], 1)

    def trial(used: Array) -> Mask:
        # A magnet off the axis gives each order the derivative of the one below, which has little
        # in the longest waves. So the first order that is missing is tried on finer ones too.
        first = np.setdiff1d(np.arange(2, MAX_ORDER + 2), n[used > 0])[0]
        finer = (n == first) * m[(used > 0) & (n == first - 1)].max(initial=0) * 2 // 3
        return _orders_to_try(domain, n, used) & (m < np.maximum(tried, finer))

    return Block(
        "walls",
        lambda indices: FieldColumns(
            Walls(as_modes(modes[indices]), radius, length, cylinder.center)
        ),
        1 / np.sqrt(1 + np.hypot(across * radius / max(radius, length / 50), n)),
        [
            *_levels(domain, n, side),
            Feature(n - steep, 0.5, 1.0, round_or_not),
            Feature(-np.log1p(across), 1.0, 2.0, round_or_not),
            Feature(1.0, 0.0, 0.5, labels(round_or_not, 2 * np.log2(m + 1))),
            *_symmetries(n, sine, side),
        ],
        m,
        trial,
    )


def faces(domain: Domain) -> Block:
    """Sources beyond an end of the survey, on which the walls would spend many wavenumbers."""
    _, r_max, center, half_length, half_depth = domain.cylinder
    n, m, sine, side = np.indices((domain.top_order + 1, 40, 2, 2)).reshape(4, -1)
    modes = np.column_stack([m, n, sine, side])[sine <= n]
    m, n, sine, side = modes.T
    radius = STRETCH * max(r_max, half_length / 50)
    step = 8 if half_depth < half_length else 1  # The faces carry the field of a flat survey.
    return Block(
        "faces",
        lambda indices: FieldColumns(Faces(as_modes(modes[indices]), radius, half_depth, center)),
        1 / np.sqrt((m + n / 2 + 1) * (2 + 16 * (m + n / 2 + 1) * half_depth / radius)),
        [
            domain.level(labels(n > 0, side)),
            Feature(1.0, 0.0, 1.0, labels(n, side)),
            Feature(-n, 0.4, 0.5),
            Feature(n > 0, 0.0, 0.5, labels(n % 2, sine)),
            Feature(-m, 0.7, 0.7),
            Feature(-m, 0.0, 0.3, labels(np.minimum(n, 1), side)),
        ],
        m,
        lambda used: (n <= n[used > 0].max(initial=0) + step) & (m < np.where(n, 2, 3) + step // 2),
    )


def _levels(domain: Domain, n: Indices, odd: Indices) -> list[Feature]:
    """The even and the odd axisymmetric terms, and all others, whose orders follow a trend."""
    return [
        domain.level(labels(n > 0, (n == 0) * odd)),
        Feature(n > 0, 0.0, 0.7, labels(n, (n == 0) * odd)),
        Feature(-n, 0.5, 0.5),
    ]


def _symmetries(n: Indices, sine: Indices, odd: Indices) -> list[Feature]:
    """A magnet with a mirror plane lacks whole classes of terms: sines, say, or those odd in z."""
    return [
        Feature(n > 0, 0.0, 0.5, labels(n % 2, sine, odd)),
        Feature(n > 0, 0.0, 0.3, labels(n, sine, odd)),
    ]


def _orders_to_try(domain: Domain, n: Indices, used: Array, leap: ArrayLike = 12) -> Mask:
    """The next few, and up to `leap` those of a yoke, which has none of the lower ones.

    An order as high as the number of angles can pass for an error of the probes, so it is tried
    only where the orders below lead up to it.
    """
    missing = np.flatnonzero(~np.isin(np.arange(2, MAX_ORDER + 4), n[used > 0])) + 2
    unbroken = missing[np.isin(missing + 1, missing)][0] - 1
    highest = np.maximum(n[used > 0].max(initial=0) + 4, leap)
    return (n <= np.minimum(highest, max(domain.angles - 2, 2))) | (
        n <= unbroken + 3 * (unbroken > 1)
    )


def as_modes(modes: Indices) -> tuple:
    return tuple(map(tuple, modes.tolist()))
