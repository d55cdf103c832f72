"""Where a finite difference of the field would straddle a spline's knot.

Off their plane, the field of `PlanarSplines` has a tiny step at each knot. A difference across it
would divide that step by its own far tinier length.
"""

from collections.abc import Sequence

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.terms.base import Terms
from helifield.terms.planar import PlanarSplines


def crosses_knot(terms: Sequence[Terms], starts: Array, ends: Array) -> Mask:
    """Whether (n,) a knot lies between `starts` and `ends` (n, 3), in the frame of the `terms`."""
    crosses = np.zeros(len(starts), dtype=bool)
    for family in terms:
        if isinstance(family, PlanarSplines):
            crosses |= family.first_terms(starts) != family.first_terms(ends)
    return crosses
