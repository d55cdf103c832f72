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
        # Adding zero makes -0.0 the same as 0.0.
        distinct, index = np.unique(rows + 0.0, axis=0, return_inverse=True)
        axis, real, imaginary = distinct.T
        self._axis = axis.astype(np.intp)
        self._rates = real + 1j * imaginary
        self._index = index.reshape(rates.shape)

    def __call__(self, *v: float) -> ComplexArray:
        coordinates = np.array(v).take(self._axis)
        distinct_factors = np.exp(self._rates * coordinates)
        return np.multiply.reduce(distinct_factors.take(self._index))


def merged(keys: Array, weights: ComplexArray) -> tuple[Array, ComplexArray]:
    """The distinct columns of `keys` (k, modes), and the summed `weights` (3, modes) of each."""
    keys = keys + 0  # This makes -0.0 the same as 0.0.
    distinct, index = np.unique(keys, axis=1, return_inverse=True)
    sums = np.zeros((distinct.shape[1], 3), complex)
    np.add.at(sums, index.ravel(), weights.T)
    return distinct, np.ascontiguousarray(sums.T)


def bessel_sum(
    radial: Radial, pair: Indices, sense: ComplexArray, amplitudes: ComplexArray, ends: Array
) -> PointField:
    """The gradient of  Re sum of amplitude f(k r) exp(i n theta + sense k (z - end)) / k.

    Parameters
    ----------
    radial : Radial
        The functions f, each with its k and n.
    pair : array (modes,) of int
        Which of them each mode has.
    sense : array (modes,)
        i or -i for a wave along z, 1 for a field that falls off below the upper end, and -1 for
        one that falls off above the lower end.
    amplitudes : array (modes,)
    ends : array (2,)
        The z (m) of the lower and the upper end. A wave's phase counts from the lower one.
    """
    # The gradient takes f' along r, i n f / (k r) around the axis, and sense f along z.
    gradient_factors = np.array(np.broadcast_arrays(1, 1j, sense))
    keys = np.array([pair, sense.real, sense.imag])
    keys, weights = merged(keys, gradient_factors * amplitudes)
    pair = keys[0].astype(np.intp)
    sense = keys[1] + 1j * keys[2]

    theta_rate = 1j * radial.n[pair]
    z_rate = sense * radial.k[pair]
    upper = sense.real > 0
    exponentials = Exponentials(np.array([theta_rate, z_rate * ~upper, z_rate * upper]))
    return _bessel_field(radial, pair, weights, exponentials, ends)


def _bessel_field(
    radial: Radial, pair: Indices, weights: ComplexArray, exponentials: Exponentials, ends: Array
) -> PointField:
    """The Cartesian field whose Br, Btheta and Bz are  Re sum of weight f exponential."""
    lower_end, upper_end = ends.tolist()

    def field(x: float, y: float, z: float) -> Array:
        r = math.hypot(x, y)
        theta = math.atan2(y, x)
        modes = weights * exponentials(theta, z - lower_end, z - upper_end)
        radial_factors = radial.at(r).take(pair, axis=1)
        br, btheta, bz = np.vecdot(radial_factors, modes.real).tolist()
        cos = math.cos(theta)
        sin = math.sin(theta)
        return np.array([br * cos - btheta * sin, br * sin + btheta * cos, bz])

    return field
