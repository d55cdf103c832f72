"""The field of many layers at once, as a Fourier series in theta and a Fourier integral in z.

Between a point at radius r and a source at a larger radius a (Jackson, eq. 3.148),

    1 / R = (1 / pi) sum over m, integral over k, of I_m(|k| r) K_m(|k| a) exp(i m dtheta + i k dz),

and outside the winding I and K change places. Along a helix or a radial link the exponential has a
closed integral. What remains is smooth in a, so some thirty radii stand for any number of layers.

With the vector potential's cylindrical components as A_r +- i A_theta = P_+- I_(m+-1)(|k| r) and
A_z = P_z I_m(|k| r), its curl is

    B_r +- i B_theta = -+(k P_+- + i |k| P_z) I_(m+-1),        B_z = |k| (P_+ - P_-) I_m / 2i.

Outside, the derivatives of K bring -|k| in the place of |k|.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.special import i0e, ive, k0e, k1e

from helifield.coordinates import Array, chunks
from helifield.sources.ideal.helix import Helix
from helifield.sources.numerics.quadrature import MAX_ORDER, Span, chebyshev, gauss_rules
from helifield.threads import one_thread

Complex = NDArray[np.complex128]

PANEL = 56.0  # the radians of a wave that one Gauss rule of MAX_ORDER integrates to rounding
MARGIN = 1e4  # the integral's tail is kept this far below the tolerance


def panel_count(helix: Helix, r: Span, z: Span) -> tuple[int, float]:
    """The number and the width of the panels in k > 0, for points within these spans."""
    gap = max(helix.inner - r[1], r[0] - helix.outer)
    longest = max(z[1], helix.length - z[0]) + helix.half_height
    width = PANEL / math.hypot(longest, max(helix.outer, r[1]))
    return math.ceil(math.log(MARGIN / helix.tolerance) / (gap * width)) + 1, width


@one_thread()
def field_modes(helix: Helix, radii: Array, planes: Array, modes: int, sources: int) -> Complex:
    """c[radius, plane, m, component], with which the field is the sum of Re[c exp(i m theta)].

    The radii lie all in the bore or all outside. The layers are seen through `sources` radii.
    """
    count, width = panel_count(helix, (radii.min(), radii.max()), (planes.min(), planes.max()))
    nodes, weights = (rule[-1, MAX_ORDER] for rule in gauss_rules())
    u = (nodes + 1) / 2
    # The first panel is graded towards k = 0, where K has a logarithm.
    sizes = width * np.r_[u**4 / 4, (0.25 + np.arange(count - 1)[:, None] + u).ravel()]
    steps = width * np.r_[u**3 * weights, np.tile(weights, count - 1)]

    m, sums = np.arange(modes), _LayerSums(helix, radii, modes, sources)
    total = np.zeros((3, modes, radii.size, planes.size), complex)
    for part in chunks(sizes.size, 128):
        k = sizes[part] * np.array([[1], [-1]])  # (sign, k)
        # Up layer 0, theta = t and z = rise t. Layer 1 runs the other way round as z rises.
        rate = np.multiply.outer([1, -1], m)[..., None, None] + k * helix.rise  # (hand, m, sign, k)
        half = np.pi * helix.turns
        layers = 2 * half * np.exp(-1j * rate * half) * np.sinc(rate * half / np.pi)
        links = np.exp(-1j * np.multiply.outer([helix.length, 0], k))
        factors, shapes = sums.at(k, layers, links)
        # k and -k share a shape: f exp(ikz) + g exp(-ikz) = (f + g) cos(kz) + i (f - g) sin(kz).
        forward, backward = factors[:, :, 0], factors[:, :, 1]
        phases = np.outer(k[0], planes)
        for factor, wave in (forward + backward, np.cos), (1j * (forward - backward), np.sin):
            waves = steps[part, None] * wave(phases)
            for sums_of, piece in (total.real, factor.real), (total.imag, factor.imag):
                sums_of += np.tensordot(shapes * piece[:, :, None], waves, axes=1)
    return _components(total).transpose(2, 3, 1, 0)


@one_thread()
def ripple_modes(helix: Helix, radii: Array, count: int, sources: int) -> Complex:
    """c[hand, m - 1, component, radius] of the same layers without end, for m = 1 ... count.

    Their ripple is the sum of Re[c exp(i m (theta -+ z / rise))], with - for the first hand.
    """
    m = np.arange(count + 1)
    k = np.multiply.outer([-1, 1], m[1:] / helix.rise)
    # Without ends, the integral along a layer is 2 pi delta(+-m + k rise).
    layers = np.einsum("hs,mk->hmsk", np.eye(2), np.eye(count + 1, count, -1))
    sums = _LayerSums(helix, radii, count + 1, sources)
    factors, shapes = sums.at(k, 2 * np.pi / helix.rise * layers, np.zeros((2, 1, 1), complex))
    return _components(np.einsum("cmsk,cmrk->cmsr", factors, shapes))[:, 1:].transpose(2, 1, 0, 3)


def _components(field: Complex) -> Complex:
    """Br + i Btheta, Br - i Btheta, Bz (3, m, ...) -> Br, Btheta, Bz, with -m folded onto m."""
    plus, minus, axial = field
    folded = np.array([plus + minus, (plus - minus) / 1j, 2 * axial])
    folded[:, 0] /= 2
    return folded


class _LayerSums:
    """Sums of the Bessel functions over layers and links, each with its exp(-i m angle)."""

    def __init__(self, helix: Helix, radii: Array, modes: int, sources: int) -> None:
        self.helix, self.radii, self.modes = helix, radii, modes
        self.in_bore = bool(radii[0] < helix.inner)
        span = helix.inner, helix.outer
        self.sources, transform = chebyshev(span, sources)
        nodes, weights = (rule[-1, MAX_ORDER] for rule in gauss_rules())
        layer = np.arange(helix.layers)

        def shares(start: float, width: float, turned: NDArray[np.intp], count: int) -> Complex:
            """[even or odd, m, source]: the means over a radial stretch of each layer, summed."""
            a = start + helix.step * layer[:count, None] + width * (nodes + 1) / 2
            x = (2 * a - span[0] - span[1]) / (span[1] - span[0])
            means = np.einsum("n,lnj->lj", weights, chebvander(x, sources - 1)) @ transform
            angles = 2 * np.pi * (np.outer(np.arange(modes), turned[:count] * helix.sweep) % 1)
            return np.array([np.exp(-1j * angles[:, odd::2]) @ means[odd::2] for odd in (0, 1)])

        cables = shares(helix.inner, 1 - helix.inner, layer + layer % 2, helix.layers)
        links = helix.step * shares((1 + helix.inner) / 2, helix.step, layer + 1, helix.layers - 1)
        self.shares = np.stack([*cables * self.sources, *links, *cables], axis=1)  # (m, 6, source)

    def at(self, k: Array, layers: Complex, links: Complex) -> tuple[Complex, Array]:
        """The factors (3, m, sign, k) and radial shapes (3, m, radius, k) of the field.

        k (sign, k) holds each wavenumber with both signs. The integrals of exp(-i m theta - i k z)
        along the even and the odd layers are `layers` (2, m, sign, k), and `links` (2, sign, k)
        has exp(-i k z) at the even and the odd links.
        """
        helix, size, m = self.helix, abs(k[0]), np.arange(self.modes)
        at_source, at_point, growth = self._bessel_functions(size)
        above, below = m + 1, abs(m - 1)
        up, down = growth[m, None], np.r_[growth[:1], 1 / growth[: self.modes - 1]][:, None]
        layers = layers * np.sinc(k * helix.half_height / np.pi)

        def summed(rows: slice, order: NDArray[np.intp]) -> Complex:
            shares = self.shares[:, rows]
            sums = shares.real @ at_source[order] + 1j * (shares.imag @ at_source[order])
            return np.asarray(sums.transpose(1, 0, 2)[:, :, None] / np.pi)

        def across(order: NDArray[np.intp], sign: int) -> Complex:
            sums = summed(slice(4), order)
            return np.sum(sign * 1j * sums[:2] * layers + sums[2:] * links[:, None], axis=0)

        plus, minus = across(above, 1), across(below, -1)
        axial = helix.rise * np.subtract(*summed(slice(4, 6), m) * layers)
        slope = size if self.in_bore else -size
        factors = [
            -(k * plus + 1j * slope * axial / up),
            k * minus + 1j * slope * axial / down,
            slope * (plus * up - minus * down) / 2j,
        ]
        return np.array(factors), at_point[[above, below, m]]

    def _bessel_functions(self, k: Array) -> tuple[Array, Array, Array]:
        """The sources' and the points' functions (order, radius, k), scaled against overflow.

        Each order of the sources' is divided by its value N_m at the winding's nearer face, and the
        points' are multiplied by it. N_(m+1) / N_m comes third, as (m, k).
        """
        face = self.helix.inner if self.in_bore else self.helix.outer
        kinds = (_k_ratios, _i_ratios) if self.in_bore else (_i_ratios, _k_ratios)
        radii = np.r_[face, self.sources], self.radii
        at_source, at_point = (
            ratios(np.outer(r, k), self.modes) for ratios, r in zip(kinds, radii, strict=True)
        )
        at_face = at_source[:, :1].copy()
        at_source /= at_face
        at_point *= at_face
        for values, r in zip((at_source, at_point), radii, strict=True):
            values[0] *= np.exp(-np.outer(abs(r - face), k))
            for order in range(self.modes):
                values[order + 1] *= values[order]
        return at_source[:, 1:], at_point, at_face[1:, 0]


def _k_ratios(x: Array, count: int) -> Array:
    """exp(x) K_0(x), and then K_m / K_(m-1) for m = 1 ... count, by the upward recurrence."""
    values, inverse = np.empty((count + 1, *x.shape)), 2 / x
    values[0] = k0e(x)
    values[1] = k1e(x) / values[0]
    for m in range(1, count):
        values[m + 1] = 1 / values[m] + m * inverse
    return values


def _i_ratios(x: Array, count: int) -> Array:
    """exp(-x) I_0(x), and then I_m / I_(m-1) for m = 1 ... count, by the downward recurrence."""
    values, start = np.empty((count + 1, *x.shape)), count + 30
    values[0] = i0e(x)
    # A rough ratio will do where the recurrence forgets it, as exp(-(start^2 - count^2) / x).
    ratio = x / (start + 0.5 + np.hypot(start + 0.5, x))
    slow = x > (start**2 - count**2) / 45
    ratio[slow] = ive(start + 1, x[slow]) / ive(start, x[slow])
    for m in range(start, 0, -1):
        ratio = x / (2 * m + x * ratio)
        if m <= count:
            values[m] = ratio
    return values
