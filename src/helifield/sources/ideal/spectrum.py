"""The field of many layers at once, as a Fourier series in theta and a Fourier integral in z.

Between a point at radius r and a source at a larger radius a (Jackson, eq. 3.148),

    1 / R = (1 / pi) sum over m, integral over k, of I_m(|k| r) K_m(|k| a) exp(i m dtheta + i k dz),

and outside the winding I and K change places. Along a helix or a radial link the exponential has a
closed integral. What remains is smooth in a, so some thirty radii stand for any number of layers.

With the vector potential's cylindrical components as A_r +- i A_theta = P_+- I_(m+-1)(|k| r) and
A_z = P_z I_m(|k| r), its curl is

    B_r +- i B_theta = -+(k P_+- + i |k| P_z) I_(m+-1),        B_z = |k| (P_+ - P_-) I_m / 2i.

Outside, the derivatives of K bring -|k| in the place of |k|.

Lengths and fields are in the helix's units. The even layers are right-handed and the odd ones
left-handed, so an axis called `hand` runs over those two sets. One called `sign` has k and -k.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.special import i0e, ive, k0e, k1e

from helifield.coordinates import Array, Indices, chunks
from helifield.sources.ideal.helix import Helix
from helifield.sources.numerics.quadrature import MAX_ORDER, Span, chebyshev, legendre_rule
from helifield.threads import one_thread

Complex = NDArray[np.complex128]

PANEL = 56.0  # the radians of a wave that one Gauss rule of MAX_ORDER integrates to rounding
MARGIN = 1e4  # the integral's tail is kept this far below the tolerance
GRADED_WIDTH = 0.25  # of a panel: the first stretch of k, whose nodes crowd towards 0
WAVENUMBER_CHUNK = 128  # wavenumbers worked on at once, which bounds the memory

# The downward recurrence for I_m starts this many orders above the highest that is wanted.
RECURRENCE_HEAD_START = 30
FORGOTTEN = 45  # e-folds; a starting error that has fallen so far is below rounding

# The rows of `_LayerSums.weights`. Each pair has the even layers and then the odd ones.
AZIMUTHAL, RADIAL, AXIAL = slice(0, 2), slice(2, 4), slice(4, 6)
TRANSVERSE = slice(AZIMUTHAL.start, RADIAL.stop)


class WavenumberPanels(NamedTuple):
    """The stretches of k > 0, each of which gets one Gauss rule."""

    number: int
    width: float


def wavenumber_panels(helix: Helix, r: Span, z: Span) -> WavenumberPanels:
    """The panels that the integral over k needs, for points within these spans.

    The integrand oscillates with the longest distance between a point and a source, and falls as
    exp(-k gap) with the radial gap between them.
    """
    longest_dz = max(z[1], helix.length - z[0]) + helix.half_height
    largest_radius = max(helix.outer, r[1])
    width = PANEL / math.hypot(longest_dz, largest_radius)
    gap = max(helix.inner - r[1], r[0] - helix.outer)
    e_folds = math.log(MARGIN / helix.tolerance)
    return WavenumberPanels(math.ceil(e_folds / (gap * width)) + 1, width)


@one_thread()
def field_modes(helix: Helix, radii: Array, planes: Array, modes: int, sources: int) -> Complex:
    """c[radius, plane, m, component], with which the field is the sum of Re[c exp(i m theta)].

    Parameters
    ----------
    helix
        The layers.
    radii, planes
        The r and the z of the points. The radii lie all in the bore or all outside.
    modes
        The number of values of m, from 0.
    sources
        The number of radii that stand for the layers.
    """
    r_span = radii.min(), radii.max()
    z_span = planes.min(), planes.max()
    wavenumbers, weights = _wavenumber_rule(wavenumber_panels(helix, r_span, z_span))
    sums = _LayerSums(helix, radii, modes, sources)
    total = np.zeros((3, modes, radii.size, planes.size), complex)
    for part in chunks(wavenumbers.size, WAVENUMBER_CHUNK):
        k = np.array([wavenumbers[part], -wavenumbers[part]])
        along_layers = _integrals_along_layers(helix, modes, k)
        # The links from the even layers lie at z = length, and the others at z = 0.
        at_links = np.exp(-1j * np.multiply.outer([helix.length, 0], k))
        factors, shapes = sums.at(k, along_layers, at_links)
        phases = np.outer(wavenumbers[part], planes)
        _add_waves(total, factors, shapes, weights[part], phases)
    return _components(total).transpose(2, 3, 1, 0)


def _wavenumber_rule(panels: WavenumberPanels) -> tuple[Array, Array]:
    """The nodes and the weights of the integral over k > 0."""
    nodes, weights = legendre_rule(MAX_ORDER)
    u = (nodes + 1) / 2
    # The first panel is graded as u^4 towards k = 0, where K has a logarithm.
    graded_nodes = GRADED_WIDTH * u**4
    graded_weights = 4 * GRADED_WIDTH * u**3 * weights
    starts = GRADED_WIDTH + np.arange(panels.number - 1)
    even_nodes = (starts[:, None] + u).ravel()
    even_weights = np.tile(weights, starts.size)
    return (
        panels.width * np.concatenate([graded_nodes, even_nodes]),
        panels.width * np.concatenate([graded_weights, even_weights]),
    )


def _integrals_along_layers(helix: Helix, modes: int, k: Array) -> Complex:
    """The integral over t of exp(-i m theta - i k z) along a layer, as (hand, m, sign, k).

    Up an even layer, theta = t and z = rise t. An odd one runs the other way round as z rises. So
    the integrand is exp(-i rate t), with rate = +-m + k rise, for 0 <= t <= 2 pi turns.
    """
    signed_m = np.multiply.outer([1, -1], np.arange(modes))
    rate = signed_m[..., None, None] + k * helix.rise
    half_sweep = np.pi * helix.turns
    at_middle = np.exp(-1j * rate * half_sweep)
    return np.asarray(2 * half_sweep * at_middle * np.sinc(rate * half_sweep / np.pi))


def _add_waves(
    total: Complex, factors: Complex, shapes: Array, weights: Array, phases: Array
) -> None:
    """Add the sum over k of weight factor shape exp(i k z) to `total` (3, m, radius, plane).

    `factors` and `shapes` come from `_LayerSums.at`, and `phases` (k, plane) is |k| z. Both signs
    of k share a shape: f exp(ikz) + g exp(-ikz) = (f + g) cos(kz) + i (f - g) sin(kz).
    """
    forward = factors[:, :, 0, None]
    backward = factors[:, :, 1, None]
    cosine_factor = forward + backward
    sine_factor = 1j * (forward - backward)
    for factor, wave in (cosine_factor, np.cos), (sine_factor, np.sin):
        waves = weights[:, None] * wave(phases)
        # Two real products, since the shapes and the waves are real.
        for total_part, factor_part in (total.real, factor.real), (total.imag, factor.imag):
            total_part += np.tensordot(shapes * factor_part, waves, axes=1)


@one_thread()
def ripple_modes(helix: Helix, radii: Array, count: int, sources: int) -> Complex:
    """c[hand, m - 1, component, radius] of the same layers without end, for m = 1 ... count.

    Their ripple is the sum of Re[c exp(i m (theta -+ z / rise))], with - for the first hand.
    """
    # Without ends, the integral along a layer is 2 pi delta(+-m + k rise). So each hand has one
    # sign of k, and each m > 0 has one size of k.
    k = np.multiply.outer([-1, 1], np.arange(1, count + 1) / helix.rise)
    hand_has_sign = np.eye(2)
    mode_has_size = np.eye(count + 1, count, -1)
    deltas = np.einsum("hs,mk->hmsk", hand_has_sign, mode_has_size)
    along_layers = 2 * np.pi / helix.rise * deltas
    no_links = np.zeros((2, 1, 1), complex)

    sums = _LayerSums(helix, radii, count + 1, sources)
    factors, shapes = sums.at(k, along_layers, no_links)
    field = _components(np.einsum("cmsk,cmrk->cmsr", factors, shapes))
    return field[:, 1:].transpose(2, 1, 0, 3)


def _components(field: Complex) -> Complex:
    """Br + i Btheta, Br - i Btheta, Bz (3, m, ...) -> Br, Btheta, Bz, with -m folded onto m."""
    plus, minus, axial = field
    folded = np.array([plus + minus, (plus - minus) / 1j, 2 * axial])
    folded[:, 0] /= 2
    return folded


def _source_weights(
    helix: Helix, start: float, width: float, sweeps: Indices, modes: int, sources: int
) -> Complex:
    """The weights (hand, m, source) with which a few radii stand for a stretch of every layer.

    Let f(a) be a smooth function. The sum of weight f(source radius) is then the sum over the
    layers of exp(-i m angle) times the mean of f over the layer's stretch.

    Parameters
    ----------
    start, width
        The first layer's stretch of radii. Each further one lies `helix.step` further out.
    sweeps
        For each stretch, its angle as a multiple of `helix.sweep`.
    modes, sources
        The number of values of m, and of Chebyshev nodes across the winding.
    """
    nodes, weights = legendre_rule(MAX_ORDER)
    layer = np.arange(len(sweeps))[:, None]
    a = start + helix.step * layer + width * (nodes + 1) / 2
    x = (2 * a - helix.inner - helix.outer) / (helix.outer - helix.inner)
    polynomial_means = np.einsum("n,lnj->lj", weights, chebvander(x, sources - 1))
    _, transform = chebyshev(helix.radii, sources)
    means = polynomial_means @ transform

    turns = np.outer(np.arange(modes), sweeps * helix.sweep)
    angles = 2 * np.pi * (turns % 1)
    return np.array([np.exp(-1j * angles[:, hand::2]) @ means[hand::2] for hand in (0, 1)])


class _LayerSums:
    """Sums of the Bessel functions over layers and links, each with its exp(-i m angle)."""

    def __init__(self, helix: Helix, radii: Array, modes: int, sources: int) -> None:
        self.helix = helix
        self.radii = radii
        self.modes = modes
        self.in_bore = bool(radii[0] < helix.inner)
        self.source_radii, _ = chebyshev(helix.radii, sources)

        layer = np.arange(helix.layers)
        low_end_sweeps = layer + layer % 2  # an odd layer finishes at its low end
        cable_width = 1 - helix.inner
        cables = _source_weights(helix, helix.inner, cable_width, low_end_sweeps, modes, sources)
        cable_middle = (1 + helix.inner) / 2
        links = _source_weights(helix, cable_middle, helix.step, layer[1:], modes, sources)
        # An element of cable is a dt around the axis and rise dt along it. A link is `step` long.
        azimuthal = cables * self.source_radii
        radial = helix.step * links
        self.weights = np.stack([*azimuthal, *radial, *cables], axis=1)  # (m, 6, source)

    def at(self, k: Array, along_layers: Complex, at_links: Complex) -> tuple[Complex, Array]:
        """The factors (3, m, sign, k) and radial shapes (3, m, radius, k) of the field.

        Their products are Br + i Btheta, Br - i Btheta and Bz, by the curl at the top of this file.

        Parameters
        ----------
        k : (sign, k)
            Each wavenumber, with both signs.
        along_layers : (hand, m, sign, k)
            The integrals of exp(-i m theta - i k z) along the even and the odd layers.
        at_links : (hand, sign, k)
            exp(-i k z) at the even and the odd links.
        """
        size = abs(k[0])
        m = np.arange(self.modes)
        above = m + 1
        below = abs(m - 1)
        at_source, at_point, growth = self._bessel_functions(size)
        # Each order has its own scale N. These are N_(m+1) / N_m and N_|m-1| / N_m.
        up = growth[m, None]
        down = np.concatenate([growth[:1], 1 / growth[: self.modes - 1]])[:, None]

        height_mean = np.sinc(k * self.helix.half_height / np.pi)
        along_layers = along_layers * height_mean
        p_plus = self._transverse_potential(1, at_source[above], along_layers, at_links)
        p_minus = self._transverse_potential(-1, at_source[below], along_layers, at_links)
        rising, falling = self._summed(AXIAL, at_source[m]) * along_layers
        p_z = self.helix.rise * (rising - falling)

        slope = size if self.in_bore else -size
        b_plus = -(k * p_plus + 1j * slope * p_z / up)
        b_minus = k * p_minus + 1j * slope * p_z / down
        b_z = slope * (p_plus * up - p_minus * down) / 2j
        return np.array([b_plus, b_minus, b_z]), at_point[[above, below, m]]

    def _summed(self, rows: slice, at_source: Array) -> Complex:
        """1 / pi times the sums (row, m, 1, k) of `at_source` (m, source, k) with some weights."""
        weights = self.weights[:, rows]
        sums = weights.real @ at_source + 1j * (weights.imag @ at_source)
        return np.asarray(sums.transpose(1, 0, 2)[:, :, None] / np.pi)

    def _transverse_potential(
        self, sign: int, at_source: Array, along_layers: Complex, at_links: Complex
    ) -> Complex:
        """P_+ or P_- (m, sign, k), which comes from the currents J_r +- i J_theta."""
        sums = self._summed(TRANSVERSE, at_source)
        from_cables = sign * 1j * sums[AZIMUTHAL] * along_layers
        from_links = sums[RADIAL] * at_links[:, None]
        return np.sum(from_cables + from_links, axis=0)

    def _bessel_functions(self, k: Array) -> tuple[Array, Array, Array]:
        """The sources' and the points' functions (order, radius, k), scaled against overflow.

        Each order of the sources' is divided by its value N_m at the winding's nearer face, and the
        points' are multiplied by it. N_(m+1) / N_m comes third, as (m, k).
        """
        face = self.helix.inner if self.in_bore else self.helix.outer
        source_ratios = _k_ratios if self.in_bore else _i_ratios
        point_ratios = _i_ratios if self.in_bore else _k_ratios
        face_and_sources = np.append(face, self.source_radii)
        at_source = source_ratios(np.outer(face_and_sources, k), self.modes)
        at_point = point_ratios(np.outer(self.radii, k), self.modes)

        at_face = at_source[:, :1].copy()
        at_source /= at_face
        at_point *= at_face
        _multiply_out(at_source, abs(face_and_sources - face), k)
        _multiply_out(at_point, abs(self.radii - face), k)
        return at_source[:, 1:], at_point, at_face[1:, 0]


def _multiply_out(ratios: Array, distances: Array, k: Array) -> None:
    """Turn the `ratios` (order, radius, k) of successive orders into the functions, in place.

    Order 0 gets back its exponential, which is exp(-k distance) at the `distances` from the face.
    """
    ratios[0] *= np.exp(-np.outer(distances, k))
    for order in range(1, len(ratios)):
        ratios[order] *= ratios[order - 1]


def _k_ratios(x: Array, count: int) -> Array:
    """exp(x) K_0(x), and then K_m / K_(m-1) for m = 1 ... count.

    They follow upwards from K_(m+1) = K_(m-1) + (2 m / x) K_m.
    """
    values = np.empty((count + 1, *x.shape))
    values[0] = k0e(x)
    values[1] = k1e(x) / values[0]
    two_over_x = 2 / x
    for m in range(1, count):
        values[m + 1] = 1 / values[m] + m * two_over_x
    return values


def _i_ratios(x: Array, count: int) -> Array:
    """exp(-x) I_0(x), and then I_m / I_(m-1) for m = 1 ... count.

    They follow downwards from I_(m-1) = I_(m+1) + (2 m / x) I_m.
    """
    values = np.empty((count + 1, *x.shape))
    values[0] = i0e(x)
    start = count + RECURRENCE_HEAD_START
    # A rough ratio will do where the recurrence forgets it, as exp(-(start^2 - count^2) / x).
    ratio = x / (start + 0.5 + np.hypot(start + 0.5, x))
    remembered = x > (start**2 - count**2) / FORGOTTEN
    ratio[remembered] = ive(start + 1, x[remembered]) / ive(start, x[remembered])
    for m in range(start, 0, -1):
        ratio = x / (2 * m + x * ratio)
        if m <= count:
            values[m] = ratio
    return values
