"""The ripple of an endless helix, in closed form.

For a filament of radius a, with h = m / rise and chi = m theta - h z, the field in the bore is

    B = (mu0 I / pitch) grad[z + 2 a sum over m >= 1 of K'_m(h a) I_m(h r) sin(chi)].

Outside, I and K change places, and the first term becomes rise * theta. A cable averages
a K'_m(h a) over its radii, and multiplies by sin(y) / y with y = h half_height.
"""

import math

import numpy as np
from scipy.special import ive, kve

from helifield.coordinates import Array
from helifield.sources.ideal.helix import Helix
from helifield.sources.numerics.quadrature import MAX_ORDER, legendre_rule

NEGLIGIBLE = 40.0  # e-folds; exp(-40) is below rounding
TINY = 1e-30  # stands for the radius of the axis, where the exponent is infinite


def ripple_decay(helix: Helix, r: float) -> float:
    """The e-folds by which each harmonic is weaker than the one before, at a radius off the cable.

    It is the difference of the exponent in Debye's expansion of I_m(m x), for x = radius / rise.
    """

    def exponent(radius: float) -> float:
        x = max(radius, TINY) / helix.rise
        return math.hypot(1, x) - math.asinh(1 / x)

    face = helix.inner if r < helix.inner else helix.outer
    return abs(exponent(face) - exponent(r))


def ripple_amplitudes(helix: Helix, count: int, r: Array) -> Array:
    """The factors of sin(chi) in Br and of cos(chi) in Btheta and Bz, as (radius, harmonic, 3).

    The radii must lie all in the bore or all outside. Where a Bessel function leaves the range of
    floating point, as for high harmonics of a nearly straight wire, the result is not finite.
    """
    m = np.arange(1.0, count + 1)
    h = m / helix.rise
    in_bore = r[0] < helix.inner
    face = helix.inner if in_bore else 1.0
    # The Bessel functions are scaled. Their exponentials are gathered into two that cannot
    # overflow: from within the cable to its face, and from there to the point.
    with np.errstate(all="ignore"):
        strength = _harmonic_strengths(helix, m, face, in_bore)
        fading = np.exp(-h * abs(r[:, None] - face))
        shapes = _radial_shapes(m, h * r[:, None], in_bore)
        components = [np.where(fading, fading * strength * shape, 0) for shape in shapes]
    return np.stack(components, axis=-1)


def _harmonic_strengths(helix: Helix, m: Array, face: float, in_bore: bool) -> Array:
    """(4 h / rise) a |K'_m(h a)| exp(h face), averaged over the cable's section, for each m.

    That holds in the bore. Outside, I and exp(-h face) take the places of K and exp(h face).
    """
    bessel = kve if in_bore else ive
    h = m / helix.rise
    a, weights = _across_cable(helix, m, face)
    twice_slope = bessel(m - 1, h * a) + bessel(m + 1, h * a)
    fading = np.exp(-h * abs(a - face))
    radial_mean = np.sum(weights * a * twice_slope * fading, axis=0)
    axial_mean = np.sinc(h * helix.half_height / np.pi)
    return 2 / helix.rise * h * radial_mean * axial_mean


def _radial_shapes(m: Array, x: Array, in_bore: bool) -> list[Array]:
    """How Br, Btheta and Bz of each harmonic vary with x = h r, in scaled Bessel functions."""
    bessel = ive if in_bore else kve
    below = bessel(m - 1, x)
    above = bessel(m + 1, x)
    # 2 I'_m = I_(m-1) + I_(m+1) and 2 m I_m / x = I_(m-1) - I_(m+1), regular on the axis.
    radial = -(below + above) / 2
    azimuthal = -(below - above) / 2
    axial = bessel(m, x) if in_bore else -bessel(m, x)
    return [radial, azimuthal, axial]


def _across_cable(helix: Helix, m: Array, face: float) -> tuple[Array, Array]:
    """Radii and weights (node, harmonic) that average over the cable, as seen from one `face`.

    Harmonic m fades into the cable at least as fast as both exp(-m depth / rise) and a^-m, so the
    nodes are spread in log(a) over only the depth that counts.
    """
    width = 1 - helix.inner
    if width == 0:
        return np.ones((1, m.size)), np.ones((1, m.size))
    depth = np.minimum(width, NEGLIGIBLE * helix.rise / m)
    towards_cable = 1 if face == helix.inner else -1
    log_span = np.log1p(towards_cable * depth / face)
    log_span = np.clip(log_span, -NEGLIGIBLE / m, NEGLIGIBLE / m)
    nodes, weights = legendre_rule(MAX_ORDER)
    a = face * np.exp(log_span * (nodes[:, None] + 1) / 2)
    return a, weights[:, None] * a * abs(log_span) / width  # da = a d(log a)
