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
from helifield.sources.numerics.quadrature import gauss_rules

NEGLIGIBLE = 40.0  # e-folds


def ripple_decay(helix: Helix, r: float) -> float:
    """The e-folds by which each harmonic is weaker than the one before, at a radius off the cable.

    It is the difference of the exponent in Debye's expansion of I_m(m x), for x = radius / rise.
    """

    def exponent(radius: float) -> float:
        x = max(radius, 1e-30) / helix.rise
        return math.hypot(1, x) - math.asinh(1 / x)

    return abs(exponent(helix.inner if r < helix.inner else helix.outer) - exponent(r))


def ripple_amplitudes(helix: Helix, count: int, r: Array) -> Array:
    """The factors of sin(chi) in Br and of cos(chi) in Btheta and Bz, as (radius, harmonic, 3).

    The radii must lie all in the bore or all outside. Where a Bessel function leaves the range of
    floating point, as for high harmonics of a nearly straight wire, the result is not finite.
    """
    m = np.arange(1.0, count + 1)
    h = m / helix.rise
    in_bore = r[0] < helix.inner
    # Scaled Bessel functions, with their exponentials gathered into one that cannot overflow.
    at_cable, at_point, sign, face = (kve, ive, 1, helix.inner) if in_bore else (ive, kve, -1, 1.0)
    a, weights = _across_cable(helix, m, face)
    with np.errstate(all="ignore"):
        slope = at_cable(m - 1, h * a) + at_cable(m + 1, h * a)
        mean = np.sum(weights * a * slope * np.exp(-h * abs(a - face)), axis=0)
        strength = 2 / helix.rise * h * mean * np.sinc(h * helix.half_height / np.pi)
        x = h * r[:, None]
        below, above = at_point(m - 1, x), at_point(m + 1, x)
        # 2 I'_m = I_(m-1) + I_(m+1) and 2 m I_m / x = I_(m-1) - I_(m+1), regular on the axis.
        shapes = [-(below + above) / 2, -(below - above) / 2, sign * at_point(m, x)]
        fading = np.exp(-h * abs(r[:, None] - face))
        return np.stack([np.where(fading, fading * strength * shape, 0) for shape in shapes], -1)


def _across_cable(helix: Helix, m: Array, face: float) -> tuple[Array, Array]:
    """Radii and weights (node, harmonic) that average over the cable, as seen from one `face`.

    Harmonic m fades into the cable at least as fast as both exp(-m depth / rise) and a^-m, so the
    nodes are spread in log(a) over only the depth that counts.
    """
    width = 1 - helix.inner
    if width == 0:
        return np.ones((1, m.size)), np.ones((1, m.size))
    depth = np.minimum(width, NEGLIGIBLE * helix.rise / m)
    span = np.log1p((depth if face == helix.inner else -depth) / face)
    span = np.clip(span, -NEGLIGIBLE / m, NEGLIGIBLE / m)
    nodes, weights = (rule[-1, -1, :, None] for rule in gauss_rules())
    a = face * np.exp(span * (nodes + 1) / 2)
    return a, weights * a * abs(span) / width
