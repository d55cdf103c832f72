"""The series about an axis, which together give any current-free field in a cylinder.

Throughout, n is a term's order, `sine` is 1 for sin(n theta) and 0 for cos(n theta), and
`amplitudes` holds the prior RMS field (T) of each term that is in use and zero for the others.
"""

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import (
    MIN_TERM_SIZE,
    Domain,
    fixed_factor,
    fixed_level,
    index_combinations,
    try_all,
    unranked,
)
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import ALWAYS_KEPT, Block, Feature, combined_labels, undivided
from helifield.fitting.solver.columns import FieldColumns
from helifield.terms.base import as_modes
from helifield.terms.cylinder import Faces, Walls
from helifield.terms.solid import SolidHarmonics

# The lengths of the lists from which terms are taken. Longer ones follow finer detail, but take
# longer to search in every iteration.
MAX_ORDER = 32
MAX_DEGREE = 30  # of a solid harmonic
MAX_WALL_WAVENUMBERS = 600
FACE_WAVENUMBERS = 40
# The series' cylinder is this much larger than the survey's, so that it need not be periodic.
STRETCH = 1.3
# A line has no radius to measure wavenumbers by, so no radius counts as less than length / this.
MAX_ASPECT = 50
# The empirical factor in the estimate of how little of a long region a face's term reaches.
FACE_DECAY_FACTOR = 16

# The terms with which an order is tried. More find a field that lacks the smoothest terms, at the
# price of a larger fit in every iteration.
ORDERS_AHEAD = 4  # beyond the highest in use
YOKE_ORDER = 12  # A yoke's field may start at this order, with none of the lower ones.
YOKE_MULTIPOLE_ORDER = 20  # the same for pure multipoles, which cost only two terms an order
TRIAL_DEGREE = 7  # of the solid harmonics of order 0; each further order has two fewer
TRIAL_WAVENUMBERS_ORDER_0 = 12
TRIAL_WAVENUMBERS_ORDER_1 = 4
FLAT_ORDERS_AHEAD = 8  # for the faces, where they carry the field of a flat survey


def series(domain: Domain, depth: int) -> list[Block]:
    """The blocks that, with a uniform field, give any current-free field in a cylinder.

    `depth` multiplies the number of the wall's wavenumbers that are tried at first.
    """
    cache = domain.series_by_depth
    if depth not in cache:
        cache[depth] = [solids(domain), walls(domain, depth), faces(domain)]
    return cache[depth]


def uniform(domain: Domain) -> Block:
    """A uniform field, always in the fit. Each component is as likely to be the whole of it.

    In a round magnet, only a tilt gives it a part across the axis.
    """
    # Rows of (j, n, sine), for the potentials z, x and y.
    modes = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 1]])
    if not domain.top_order:
        modes = modes[:1]
    across = SETTINGS.misalignment if domain.revolved else 1.0
    log_amplitudes = np.log(domain.strength * np.where(modes[:, 1], across, 1.0))

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(SolidHarmonics.of(modes[indices], center=0.0, scale=1.0))

    return Block(
        name="uniform",
        build=build,
        size=np.ones(len(modes)),
        features=[fixed_level(), undivided(), fixed_factor(log_amplitudes)],
        rank=unranked(len(modes)),
        trial=try_all,
        cost=ALWAYS_KEPT,
    )


def solids(domain: Domain) -> Block:
    """Solid harmonics: the polynomials  r^n z^j + ...  of degree n + j, for distant sources."""
    cylinder = domain.cylinder
    scale = float(np.hypot(cylinder.half_length, cylinder.r_max))
    modes = _solid_modes(domain.top_order)
    j, n, sine = modes.T

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(SolidHarmonics.of(modes[indices], cylinder.center, scale))

    def trial(amplitudes: Array) -> Mask:
        yoke_order = np.where(j == 0, YOKE_MULTIPOLE_ORDER, YOKE_ORDER)
        smoothest = j <= np.maximum(TRIAL_DEGREE - 2 * n, 1)
        return smoothest & _orders_to_try(n, amplitudes, domain.angles, yoke_order)

    every_term = build(np.arange(len(modes))).terms
    return Block(
        name="solids",
        build=build,
        size=np.maximum(domain.size(every_term), MIN_TERM_SIZE),
        features=_solid_prior(domain, j, n, sine),
        rank=j,
        trial=trial,
    )


def _solid_modes(top_order: int) -> Indices:
    """Rows of (j, n, sine) for all solid harmonics but the uniform field."""
    n, j, sine = index_combinations(top_order + 1, MAX_DEGREE + 1, 2)
    degree = n + j
    wanted = (degree > 1) & (degree <= MAX_DEGREE)
    wanted &= sine <= n  # sin(0 theta) is zero.
    return np.column_stack([j, n, sine])[wanted]


def _solid_prior(domain: Domain, j: Indices, n: Indices, sine: Indices) -> list[Feature]:
    """Sources at a distance a give amplitudes that fall geometrically, as (scale / a)^degree."""
    z_parity = j % 2
    asymmetric = np.minimum(n, 1)
    return [
        *_order_features(domain, n, z_parity),
        # Each degree has about half the amplitude of the one below.
        Feature(-j, mean=0.7, spread=1.0),
        # The axisymmetric terms and the others may have sources at different distances.
        Feature(-j, mean=0.0, spread=0.3, label=asymmetric),
        # A power of the degree allows for the shape of the sources.
        Feature(-np.log1p(j), mean=0.0, spread=1.0),
        *_symmetry_features(n, sine, z_parity),
    ]


def walls(domain: Domain, depth: int) -> Block:
    """The series in I_n(k r), with k = pi (m + 1/2) / length, for sources outside the radius.

    `depth` multiplies the number of wavenumbers with which the orders 0 and 1 are tried.
    """
    radius = domain.cylinder.radius
    length = STRETCH * domain.cylinder.half_length
    modes = _wall_modes(domain.top_order)
    m, n = modes.T[:2]
    prior_radius = max(radius, length / MAX_ASPECT)
    k_radius = np.pi * (m + 0.5) / length * prior_radius
    # A term falls inwards as (r / radius)^steepness, so a steep one fills little of the region.
    steepness = np.hypot(k_radius * radius / prior_radius, n)

    def build(indices: Indices) -> FieldColumns:
        terms = Walls(as_modes(modes[indices]), radius, length, domain.cylinder.center)
        return FieldColumns(terms)

    def trial(amplitudes: Array) -> Mask:
        orders = _orders_to_try(n, amplitudes, domain.angles)
        return orders & _wavenumbers_to_try(m, n, amplitudes, depth)

    return Block(
        name="walls",
        build=build,
        size=1 / np.sqrt(1 + steepness),
        features=_wall_prior(domain, modes, k_radius),
        rank=m,
        trial=trial,
    )


def _wall_modes(top_order: int) -> Indices:
    """Rows of (m, n, sine, 1 for sin(k z)).

    They go on past the waves that the planes resolve, since the field does. The prior says where
    they end, and what the planes leave open of them is uncertainty.
    """
    n, m, sine, z_parity = index_combinations(top_order + 1, MAX_WALL_WAVENUMBERS, 2, 2)
    wanted = sine <= n  # sin(0 theta) is zero.
    wanted &= m * (n - 1) < MAX_WALL_WAVENUMBERS / 2  # Higher orders have fewer wavenumbers.
    return np.column_stack([m, n, sine, z_parity])[wanted]


def _wall_prior(domain: Domain, modes: Indices, k_radius: Array) -> list[Feature]:
    """A conductor at radius a gives an amplitude near (R / a)^q, with q^2 = (k R)^2 + n^2."""
    m, n, sine, z_parity = modes.T
    q = np.hypot(k_radius, n)
    asymmetric = np.minimum(n, 1)
    half_octave = 2 * np.log2(m + 1)
    return [
        *_order_features(domain, n, z_parity),
        # Here h is ln(a / R). The factor (R / a)^n is already among the features of the order.
        Feature(n - q, mean=0.5, spread=1.0, label=asymmetric),
        # The spectrum of a winding that ends abruptly falls as about 1 / k.
        Feature(-np.log1p(k_radius), mean=1.0, spread=2.0, label=asymmetric),
        # Each half octave of wavenumbers may stand a little off that trend.
        Feature(1.0, mean=0.0, spread=0.5, label=combined_labels(asymmetric, half_octave)),
        *_symmetry_features(n, sine, z_parity),
    ]


def _wavenumbers_to_try(m: Indices, n: Indices, amplitudes: Array, depth: int) -> Mask:
    """The wall's longest waves, of which the lower orders get more."""
    counts = np.select(
        [n == 0, n == 1, n <= 3],
        [TRIAL_WAVENUMBERS_ORDER_0 * depth, TRIAL_WAVENUMBERS_ORDER_1 * depth, 2],
        default=1,
    )
    # A magnet off the axis gives each order the derivative of the one below, which has little in
    # the longest waves. So the first missing order is tried on two thirds of that one's waves.
    in_use = amplitudes > 0
    first_missing = np.setdiff1d(np.arange(2, MAX_ORDER + 2), n[in_use])[0]
    finest_below = m[in_use & (n == first_missing - 1)].max(initial=0)
    finer_counts = np.where(n == first_missing, finest_below * 2 // 3, 0)
    return m < np.maximum(counts, finer_counts)


def faces(domain: Domain) -> Block:
    """The series in J_n(k r) exp(+-k z), for sources beyond an end of the survey.

    The wall's series would spend many wavenumbers on those.
    """
    cylinder = domain.cylinder
    radius = STRETCH * max(cylinder.r_max, cylinder.half_length / MAX_ASPECT)
    modes = _face_modes(domain.top_order)
    m, n = modes.T[:2]
    is_flat = cylinder.half_depth < cylinder.half_length
    orders_ahead = FLAT_ORDERS_AHEAD if is_flat else 1
    trial_wavenumbers = np.where(n == 0, 3, 2) + orders_ahead // 2

    def build(indices: Indices) -> FieldColumns:
        terms = Faces(as_modes(modes[indices]), radius, cylinder.half_depth, cylinder.center)
        return FieldColumns(terms)

    def trial(amplitudes: Array) -> Mask:
        highest_in_use = n[amplitudes > 0].max(initial=0)
        return (n <= highest_in_use + orders_ahead) & (m < trial_wavenumbers)

    # The mean of J_n^2 over a face falls as 1 / k, and the term reaches about 1 / k from the face.
    half_waves = m + n / 2 + 1
    dilution = 2 + FACE_DECAY_FACTOR * half_waves * cylinder.half_depth / radius
    return Block(
        name="faces",
        build=build,
        size=1 / np.sqrt(half_waves * dilution),
        features=_face_prior(domain, modes),
        rank=m,
        trial=trial,
    )


def _face_modes(top_order: int) -> Indices:
    """Rows of (m, n, sine, 1 for the upper face)."""
    n, m, sine, face = index_combinations(top_order + 1, FACE_WAVENUMBERS, 2, 2)
    return np.column_stack([m, n, sine, face])[sine <= n]


def _face_prior(domain: Domain, modes: Indices) -> list[Feature]:
    """Sources at a distance d beyond a face give amplitudes that fall as exp(-k d)."""
    m, n, sine, face = modes.T
    asymmetric = n > 0
    return [
        # Each face has one level for its axisymmetric terms, and one for the others.
        domain.level(combined_labels(asymmetric, face)),
        # Each order departs from that level.
        Feature(1.0, mean=0.0, spread=1.0, label=combined_labels(n, face)),
        # The amplitudes fall with the order, since k rises with it.
        Feature(-n, mean=0.4, spread=0.5),
        # A mirror plane removes the sines or the cosines of the even or the odd orders.
        Feature(asymmetric, mean=0.0, spread=0.5, label=combined_labels(n % 2, sine)),
        # Each wavenumber has about half the amplitude of the one below.
        Feature(-m, mean=0.7, spread=0.7),
        # The distance to the sources may differ from one section to another.
        Feature(-m, mean=0.0, spread=0.3, label=combined_labels(asymmetric, face)),
    ]


def _order_features(domain: Domain, n: Indices, z_parity: Indices) -> list[Feature]:
    """The first features of a series: its sections, its groups and its trend with the order."""
    asymmetric = n > 0
    axisymmetric_parity = np.where(asymmetric, 0, z_parity)
    return [
        # Three sections: the even axisymmetric terms, the odd ones, and all others.
        domain.level(combined_labels(asymmetric, axisymmetric_parity)),
        # Each order above 0 is a group, and may stand off the trend by a factor of about two.
        Feature(asymmetric, mean=0.0, spread=0.7, label=combined_labels(n, axisymmetric_parity)),
        # The trend is (R / a)^n, for sources at the radius a and a survey of the radius R.
        Feature(-n, mean=0.5, spread=0.5),
    ]


def _symmetry_features(n: Indices, sine: Indices, z_parity: Indices) -> list[Feature]:
    """A magnet with a mirror plane lacks whole classes of terms: sines, say, or those odd in z."""
    asymmetric = n > 0
    return [
        # A class may be weak in all even orders, or in all odd ones,
        Feature(asymmetric, mean=0.0, spread=0.5, label=combined_labels(n % 2, sine, z_parity)),
        # or, less readily, in a single order.
        Feature(asymmetric, mean=0.0, spread=0.3, label=combined_labels(n, sine, z_parity)),
    ]


def _orders_to_try(
    n: Indices, amplitudes: Array, angles: int, yoke_order: ArrayLike = YOKE_ORDER
) -> Mask:
    """The terms of the next few orders, and of all orders up to `yoke_order`.

    An order as high as the survey's number of `angles` can pass for an error of the probes, so it
    is tried only where the orders below lead up to it.
    """
    led_up_to = n[amplitudes > 0].max(initial=0) + ORDERS_AHEAD
    return n <= np.maximum(led_up_to, np.minimum(yoke_order, angles - 2))
