"""The central differences that give a field's gradient, and their exact uncertainty."""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, chunks
from helifield.posterior.banded import CHUNK_ROWS, BandedFactor
from helifield.posterior.modes import error_modes
from helifield.posterior.posterior import Posterior, banded_families, neighbours
from helifield.terms.base import fields_of
from helifield.terms.knots import crosses_knot
from helifield.terms.planar import PlanarSplines
from helifield.threads import one_thread

# Central differences take this share of the region's size as their step. Truncation and rounding
# then both stay near 1e-9.
GRADIENT_STEP = 1e-5
CHUNK = 512  # points at a time, which bounds the memory of the terms' tables


class Difference(NamedTuple):
    """A derivative is the field `ahead` less that `behind` (n, 3), over their `distance` (m)."""

    ahead: Array
    behind: Array
    distance: float


def difference_points(posterior: Posterior, points: Array) -> list[Difference]:
    """The differences along x, y and z. One that would straddle a knot is taken just past it."""
    step = GRADIENT_STEP * posterior.region.size
    local = posterior.frame.local
    differences = []
    for shift in step * np.eye(3):
        ahead = points + shift
        behind = points - shift
        straddles = crosses_knot(posterior.terms, local(behind), local(ahead))
        ahead[straddles] += 2 * shift
        behind[straddles] += 2 * shift
        differences.append(Difference(ahead, behind, 2 * step))
    return differences


@one_thread()
def gradient_sigmas(posterior: Posterior, points: Array) -> Array:
    """The sigma (n, 3, 3) in T/m of dB_i/dx_j at `points` (n, 3)."""
    sigmas = []
    for ahead, behind, distance in difference_points(posterior, points):
        of_modes = _variance_of_modes(posterior, ahead, behind)
        of_bands = _variance_of_bands(posterior, ahead, behind)
        sigmas.append(np.sqrt(of_modes + of_bands) / distance)
    return np.stack(sigmas, axis=-1)


def _variance_of_modes(posterior: Posterior, ahead: Array, behind: Array) -> Array:
    """The variance (n, 3) in T^2 that the `error_modes` give B(ahead) - B(behind)."""
    frame = posterior.frame
    variance = np.zeros(ahead.shape)
    for modes in error_modes(posterior):
        for some in neighbours(posterior, ahead, CHUNK):
            at = frame.positions(np.vstack([ahead[some], behind[some]]))
            fields = frame.to_user(fields_of(modes.terms, modes.factor.T, at), at)
            change = np.subtract(*np.split(fields, 2, axis=-1))
            variance[some] += np.einsum("mcn,mcn->nc", change, change)
    return variance


def _variance_of_bands(posterior: Posterior, ahead: Array, behind: Array) -> Array:
    """The same for the `banded` covariances."""
    frame = posterior.frame
    ends = frame.local(np.stack([ahead, behind]))
    variance = np.zeros(ahead.shape)
    for covariance, splines, _ in banded_families(posterior):
        for component, axis in enumerate(frame.rotation.T):
            unscaled = _variance_of_change(covariance.factor, splines, ends, axis)
            variance[:, component] += covariance.scale**2 * unscaled
    return variance


def _variance_of_change(
    factor: BandedFactor, splines: PlanarSplines, ends: Array, axis: Array
) -> Array:
    """|U^-T l|^2 (n,), where l gives the change of the field along `axis` between `ends` (2, n, 3).

    The two ends are at most one knot apart, so their windows lie within two squares of U.
    """
    width = factor.width
    directions = np.tile(axis, (ends.shape[1], 1))
    is_seen = splines.is_seen(ends[0], directions) | splines.is_seen(ends[1], directions)
    firsts = np.array([splines.first_terms(end) for end in ends])
    starts = firsts.min(axis=0) // width * width
    variances = np.zeros(len(directions))
    for start in np.unique(starts[is_seen]):
        in_square = np.flatnonzero(is_seen & (starts == start))
        for chunk in chunks(len(in_square), CHUNK_ROWS):
            own = in_square[chunk]
            spread = np.zeros((len(own), 2 * width), order="F")
            row = np.arange(len(own))[:, None]
            for sign, end, first in zip((1, -1), ends, firsts, strict=True):
                columns = (first[own] - start)[:, None] + np.arange(splines.window)
                spread[row, columns] += sign * splines.rows(end[own], directions[own])
            variances[own] = factor.variances(start, spread)
    return variances
