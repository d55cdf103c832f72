"""Weighted sums of the field over points, such as integrals, and their exact covariance.

Such a sum is l . c for the coefficients c, where l holds the same sum of each term's own field.
With the covariance factor S, its variance is |S^T l|^2, plus scale^2 |U^-T l|^2 for each of the
`banded` covariances.
"""

import math
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, chunks
from helifield.posterior.budget import NOISE, source_names
from helifield.posterior.modes import error_modes
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Positions, Terms, own_slices, turn_in_place
from helifield.terms.planar import PlanarSplines
from helifield.terms.tiles import Tiles
from helifield.threads import one_thread

# The terms' fields are made about so many numbers at a time, so that they stay in the cache, but
# for no fewer points than pay for the calls.
CHUNK_NUMBERS = 500_000
FEWEST_POINTS = 512


class FieldSums(NamedTuple):
    """Sum [line, k] is that of  vectors[place, line, k] . B(points[place, line])  over the places.

    `points` (places, lines, 3) are in m. `vectors` (places, lines, k, 3) hold the weights too, and
    have one line if they are the same for all.
    """

    points: Array
    vectors: Array

    @property
    def shape(self) -> tuple[int, int]:
        """(lines, k)."""
        return self.points.shape[1], self.vectors.shape[2]

    def values(self, model: Posterior) -> Array:
        """The sums (lines, k) of the fitted field."""
        field = model.unchecked_field(self.points.reshape(-1, 3)).reshape(self.points.shape)
        return np.einsum("plkc,plc->lk", self.vectors, field)

    def covariance(self, model: Posterior) -> Array:
        """The covariance (lines k, lines k) of the flattened `values`."""
        return self.covariance_by_source(model).sum(axis=0)

    @one_thread()
    def covariance_by_source(self, model: Posterior) -> Array:
        """The part (sources, lines k, lines k) of `covariance` from each of the `source_names`."""
        frame = model.frame
        local = FieldSums(frame.local(self.points), self.vectors @ frame.rotation.T)
        names = source_names(model)
        count = math.prod(self.shape)
        covariances = np.zeros((len(names), count, count))
        for modes in error_modes(model):
            of_modes = np.zeros((count, len(modes.sources)))
            for number, (family, own) in enumerate(own_slices(modes.terms)):
                of_terms = _sums_of_terms(family, local).reshape(count, family.size)
                of_modes += of_terms @ modes.factor[own]
                if isinstance(family, PlanarSplines) and model.banded:
                    covariances[names.index(NOISE)] += _banded_part(model, number, of_terms)
            for covariance, name in zip(covariances, names, strict=True):
                of_source = of_modes[:, modes.sources == name]
                covariance += of_source @ of_source.T
        return covariances


def _banded_part(model: Posterior, family: int, of_terms: Array) -> Array:
    """What `banded` adds to the covariance of some sums, from their l (sums, size) in a family."""
    part = np.zeros((len(of_terms), len(of_terms)))
    seen = np.flatnonzero(of_terms.any(axis=1))  # On the plane, a family has its own components.
    for covariance in model.banded:
        if covariance.family == family:
            whitened = covariance.factor.whitened(of_terms[seen].T)
            part[np.ix_(seen, seen)] += covariance.scale**2 * (whitened.T @ whitened)
    return part


def _sums_of_terms(family: Terms, sums: FieldSums) -> Array:
    """The `sums` (lines, k, size) of each term's field. They are in the family's own frame."""
    if isinstance(family, PlanarSplines):
        return _sums_of_splines(family, sums)
    if isinstance(family, Tiles):
        return _sums_of_tiles(family, sums)

    lines = sums.shape[0]
    total = np.zeros((*sums.shape, family.size))
    points_at_once = max(CHUNK_NUMBERS // max(3 * family.size, 1), FEWEST_POINTS)
    for chunk in chunks(len(sums.points), max(points_at_once // lines, 1)):
        points = sums.points[chunk]
        at = Positions.cartesian(points.transpose(1, 0, 2).reshape(-1, 3))
        fields = turn_in_place(family.basis(at), at.phase)
        by_line = fields.reshape(family.size, 3, lines, len(points))
        for component in range(3):
            vectors = sums.vectors[chunk, ..., component].transpose(1, 2, 0).copy()
            total += vectors @ by_line[:, component].transpose(1, 2, 0)
    return total


def _sums_of_splines(splines: PlanarSplines, sums: FieldSums) -> Array:
    """`_sums_of_terms`, to which each point adds only in its own window."""
    count = math.prod(sums.shape)
    total = np.zeros(count * splines.size)
    places_at_once = max(CHUNK_NUMBERS // (count * splines.window), 1)
    for chunk in chunks(len(sums.points), places_at_once):
        spread = np.broadcast_arrays(sums.points[chunk, :, None], sums.vectors[chunk])
        points, vectors = (each.reshape(-1, 3) for each in spread)
        seen = np.flatnonzero(splines.is_seen(points, vectors))
        starts = seen % count * splines.size + splines.first_terms(points[seen])
        entries = starts[:, None] + np.arange(splines.window)
        np.add.at(total, entries.ravel(), splines.rows(points[seen], vectors[seen]).ravel())
    return total.reshape(*sums.shape, splines.size)


def _sums_of_tiles(tiles: Tiles, sums: FieldSums) -> Array:
    """`_sums_of_terms`, for which each tile takes only the places that it reaches."""
    total = np.zeros((*sums.shape, tiles.size))
    for family, own, some, weight in tiles.reaching(sums.points.reshape(-1, 3)):
        weights = np.zeros(sums.points.shape[:2])
        weights.flat[some] = weight
        places = weights.any(axis=1)
        vectors = weights[places, :, None, None] * sums.vectors[places]
        total[..., own] = _sums_of_terms(family, FieldSums(sums.points[places], vectors))
    return total
