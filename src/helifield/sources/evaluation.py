"""The field of a helix at many points."""

import numpy as np

from helifield.coordinates import Array
from helifield.sources.helix import Helix
from helifield.sources.integration import integrate


def helix_field(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """Br, Btheta, Bz (n, k, 3) at the angles theta (n, k) on the rings r (n,), z (n,)."""
    k = theta.shape[1]
    return integrate(helix, np.repeat(r, k), theta.ravel(), np.repeat(z, k)).reshape(-1, k, 3)
