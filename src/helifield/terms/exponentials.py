"""A series as a sum of complex exponentials, which takes only a few array operations at a point."""

import math

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.terms.base import ComplexArray, PointField
from helifield.terms.radial import Radial


class Exponentials:
    """The values exp(rates . v) of each mode at one v (d,), for complex `rates` (d, modes).

    Many modes share a rate along each axis, so each distinct one is raised only once.
    """

    def __init__(self, rates: ComplexArray) -> None:
        axes = np.broadcast_to(np.arange(len(rates))[:, None], rates.shape)
        rows = np.column_stack([axes.ravel(), rates.real.ravel(), rates.imag.ravel()])
        distinct, index = np.unique(rows + 0.0, axis=0, return_inverse=True)
        self._axis, self._index = distinct[:, 0].astype(np.intp), index.reshape(rates.shape)
        self._rates = distinct[:, 1] + 1j * distinct[:, 2]

    def __call__(self, *v: float) -> ComplexArray:
        factors = np.exp(self._rates * np.array(v).take(self._axis)).take(self._index)
        return np.multiply.reduce(factors)


def merged(keys: Array, weights: ComplexArray) -> tuple[Array, ComplexArray]:
    """The distinct columns of `keys` (k, modes), and the summed `weights` (3, modes) of each."""
    distinct, index = np.unique(keys + 0, axis=1, return_inverse=True)
    sums = np.zeros((distinct.shape[1], 3), complex)
    np.add.at(sums, index.ravel(), weights.T)
    return distinct, np.ascontiguousarray(sums.T)


def bessel_sum(
    radial: Radial, pair: Indices, sense: ComplexArray, amplitudes: ComplexArray, ends: Array
) -> PointField:
    """The gradient of  Re sum of amplitude f(k r) exp(i n theta + sense k (z - end)) / k.

    Each mode has the k, n and f of its `pair` in `radial`. Its `sense` is i or -i for a wave, and
    1 or -1 for a field that falls off below or above the plane z = `ends[sense.real > 0]`.
    """
    # The gradient takes f' along r, i n f / (k r) around the axis, and sense f along z.
    factors = np.array(np.broadcast_arrays(1, 1j, sense))
    keys, weights = merged(np.array([pair, sense.real, sense.imag]), factors * amplitudes)
    pair, upper = keys[0].astype(np.intp), keys[1] > 0
    rate = (keys[1] + 1j * keys[2]) * radial.k[pair]
    exponentials = Exponentials(np.array([1j * radial.n[pair], rate * ~upper, rate * upper]))
    lower_end, upper_end = ends.tolist()

    def field(x: float, y: float, z: float) -> Array:
        r, theta = math.hypot(x, y), math.atan2(y, x)
        modes = weights * exponentials(theta, z - lower_end, z - upper_end)
        along_r, around, along_z = np.vecdot(radial.at(r).take(pair, axis=1), modes.real).tolist()
        cos, sin = math.cos(theta), math.sin(theta)
        return np.array([along_r * cos - around * sin, along_r * sin + around * cos, along_z])

    return field
