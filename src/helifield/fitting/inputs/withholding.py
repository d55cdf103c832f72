"""Which points to withhold from a fit."""

import numpy as np

from helifield.coordinates import Mask
from helifield.fitting.inputs.readings import Readings
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels


def to_withhold(readings: Readings, frame: Frame) -> Mask:
    """Every fifth plane from the third, but never the last. Without planes, a fifth of the points.

    Planes are sought across the model's axis first, and then across z, x and y.
    """
    for axis in frame.rotation[2], *np.eye(3)[[2, 0, 1]]:
        planes, level = levels(readings.points @ axis)
        if 5 <= len(planes) <= len(readings) / 3:
            return (level % 5 == 2) & (level < len(planes) - 1)
    order = np.lexsort(frame.local(readings.points).round(9).T)
    if len(order) > 100 and len(levels(frame.local(readings.points)[:, 2])[0]) < 5:
        order = np.random.default_rng(0).permutation(order)  # A stride could keep step with a ring.
    out = np.zeros(len(readings), dtype=bool)
    out[order[2:-1:5]] = True
    return out
