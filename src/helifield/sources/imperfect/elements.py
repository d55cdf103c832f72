"""The Biot-Savart sum over short elements of wire."""

import math

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.sources.numerics.compiling import compiled


@compiled(nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})
def add_elements(
    places: Array, lengths: Array, points: Array, chosen: Indices, field: Array
) -> None:
    """Add dl x d / |d|^3 to `field` (n, 3) at the `chosen` ones of `points` (n, 3).

    The elements dl are `lengths` (3, k), and d runs from their `places` (3, k) to the point.
    """
    for i in chosen:
        b_x = 0.0
        b_y = 0.0
        b_z = 0.0
        x = points[i, 0]
        y = points[i, 1]
        z = points[i, 2]
        for j in range(places.shape[1]):
            d_x = x - places[0, j]
            d_y = y - places[1, j]
            d_z = z - places[2, j]
            squared = d_x * d_x + d_y * d_y + d_z * d_z
            inverse_cube = 1 / (squared * math.sqrt(squared))
            b_x += inverse_cube * (lengths[1, j] * d_z - lengths[2, j] * d_y)
            b_y += inverse_cube * (lengths[2, j] * d_x - lengths[0, j] * d_z)
            b_z += inverse_cube * (lengths[0, j] * d_y - lengths[1, j] * d_x)
        field[i, 0] += b_x
        field[i, 1] += b_y
        field[i, 2] += b_z


@compiled(nogil=True)
def distances_from(place: Array, points: Array, chosen: Indices) -> Array:
    """The distances from `place` (3,) to the `chosen` ones of `points` (n, 3)."""
    squared = np.zeros(chosen.size)
    for k, i in enumerate(chosen):
        for axis in range(3):
            squared[k] += (points[i, axis] - place[axis]) ** 2
    return np.sqrt(squared)
