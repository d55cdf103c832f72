"""Which points to withhold from a fit, so that they can test its predictions."""

import numpy as np

from helifield.coordinates import Mask
from helifield.fitting.inputs.axes import MIN_POINTS_PER_PLANE
from helifield.fitting.inputs.readings import SORTING_DECIMALS, Readings
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels

# One plane or point in so many is withheld. The rest still gives nearly the whole survey's fit.
STRIDE = 5
# The first that is withheld, counted from 0. The ends stay, so that nothing is extrapolated.
FIRST_WITHHELD = 2
# Up to so many points are not drawn at random, since a draw could leave a wide hole among them.
MAX_UNSHUFFLED_POINTS = 100


def to_withhold(readings: Readings, frame: Frame) -> Mask:
    """The points (n,) of every fifth plane from the third, but never of the last.

    Planes are sought across the axis of the model's `frame` first, and then across z, x and y.
    Without planes, a fifth of the points are withheld.
    """
    x_axis, y_axis, z_axis = np.eye(3)
    for axis in frame.rotation[2], z_axis, x_axis, y_axis:
        planes, plane = levels(readings.points @ axis)
        if STRIDE <= len(planes) <= len(readings) / MIN_POINTS_PER_PLANE:
            is_last = plane == len(planes) - 1
            return (plane % STRIDE == FIRST_WITHHELD) & ~is_last
    return _single_points(readings, frame)


def _single_points(readings: Readings, frame: Frame) -> Mask:
    """A fifth of the points, whatever the order of the survey's rows."""
    local = frame.local(readings.points)
    order = np.lexsort(local.round(SORTING_DECIMALS).T)
    if len(order) > MAX_UNSHUFFLED_POINTS:
        planes, _ = levels(local[:, 2])
        if len(planes) < STRIDE:
            # In a few planes, a stride could keep step with a ring.
            order = np.random.default_rng(0).permutation(order)
    withheld = np.zeros(len(readings), dtype=bool)
    withheld[order[FIRST_WITHHELD:-1:STRIDE]] = True
    return withheld
