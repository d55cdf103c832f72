"""Checks of the paths and balls that users give, with warnings if they leave a model's region.

A method of `Model` calls each of these directly, so that a warning names the user's own line.
"""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_size
from helifield.errors import ExtrapolationWarning
from helifield.posterior.evaluation import warn_if_outside, warn_if_untrusted
from helifield.posterior.frame import as_position
from helifield.posterior.posterior import Posterior
from helifield.quantities.integrals import as_path
from helifield.quantities.multipoles import Beam
from helifield.quantities.uniformity import doubts_of_ball

USER = 3  # the stack level of the user's call: past the check, and past the method of `Model`
POINTS_ON_LINE = 20  # that are tested on each line of a path


def checked_path(model: Posterior, path: ArrayLike) -> Array:
    """The corners (k, 3) of a path, in m."""
    corners = as_path(path)
    warn_if_outside(model, _points_on(corners), USER + 1)
    return corners


def checked_beam(
    model: Posterior, path: ArrayLike | None, radius: float | str | None
) -> tuple[Beam, float]:
    """The beam along a path, and the reference radius (m). Each has a default."""
    beam = Beam.along(path, model)
    warn_if_outside(model, _points_on(beam.path.corners), USER + 1)
    if radius is None:
        return beam, beam.usual_radius()
    size = as_size(radius, "radius")
    warn_of(beam.doubts(size), USER + 1)
    return beam, size


def checked_ball(model: Posterior, center: ArrayLike, diameter: float | str) -> tuple[Array, float]:
    """The centre (3,) and the diameter of a ball, in m."""
    point = as_position(center, "center")
    size = as_size(diameter, "diameter")
    warn_if_untrusted(model, USER + 1)
    warn_of(doubts_of_ball(model.region, point, size), USER + 1)
    return point, size


def warn_of(doubts: Iterable[str], stacklevel: int = USER) -> None:
    """Raise each sentence on leaving the region as a warning."""
    for doubt in doubts:
        warnings.warn(doubt, ExtrapolationWarning, stacklevel=stacklevel)


def _points_on(corners: Array) -> Array:
    """Points (POINTS_ON_LINE, k - 1, 3) on the lines between `corners` (k, 3)."""
    return np.linspace(corners[:-1], corners[1:], POINTS_ON_LINE)
