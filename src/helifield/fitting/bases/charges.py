"""Point charges on shells around a region, for fields that no series about an axis suits."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain
from helifield.fitting.solver.blocks import Block, Feature, labels
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.frame import Frame
from helifield.posterior.region import Region
from helifield.terms.base import as_triples
from helifield.terms.charges import Charges

# Charges are this share of their distance from the region apart.
SPACING = 0.9
MAX_SHELL = 20_000


def charges(domain: Domain, region: Region, points: Array, whole: int) -> Block:
    """Shells, each half as far away as the last, down to the spacing of the `points` (n, 3).

    Shells of up to `whole` charges are tried at once. A nearer one is cut into patches, and a patch
    is tried only where the shell behind it is in use. So the charges close in on a bolt or a bus
    bar, and cost nothing elsewhere.
    """
    cylinder = domain.cylinder
    distance = max(cylinder.r_max, cylinder.half_length / 16)
    distance *= 2 ** np.ceil(np.log2(cylinder.half_length / distance))
    shells: list[Array] = []
    sizes, tree = [], KDTree(points)
    while not shells or 3 * len(shells[-1]) < MAX_SHELL:
        places = shell(region, distance)
        # Charges that lie far closer than the points are apart could hide between them.
        if len(shells) > 1 and np.quantile(tree.query(places)[0], 0.9) > 3 * distance:
            break
        shells.append(places)
        sizes.append(np.full(len(places), distance**-2 / np.sqrt(len(places))))
        distance /= 2
    counts = [len(places) for places in shells]
    level, starts = np.repeat(np.arange(len(shells)), counts), np.cumsum([0, *counts])
    behind = [KDTree(far).query(near)[1] for far, near in pairwise(shells)]
    parent = np.concatenate([np.zeros(counts[0], dtype=np.intp), *map(np.add, behind, starts)])
    coarse = np.array(counts)[level] <= whole
    patch = labels(level, parent[parent] * (np.array(counts)[level] > 40))
    places = cylinder.frame.local(np.vstack(shells))

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(Charges(as_triples(places[indices])))

    def trial(used: Array) -> Mask:
        pull = np.zeros(patch.max() + 1)
        np.maximum.at(pull, patch, used[parent] * ~coarse)
        pull[patch[used > 0]] = 0
        order = np.argsort(-pull)[: np.count_nonzero(pull)]
        return coarse | np.isin(patch, order[np.cumsum(np.bincount(patch)[order]) <= whole])

    features = [
        domain.level(level),
        Feature(1.0, 0.0, 1.0, patch),
        Feature(1.0, 0.0, 0.5, labels(level, parent)),
    ]
    return Block("charges", build, np.concatenate(sizes), features, 0 * level, trial)


def shell(region: Region, distance: float) -> Array:
    """The user's positions of evenly spaced places `distance` (m) outside the region."""
    step, found = SPACING * distance, []
    for part in region.pieces:
        middle, half = np.add(part.high, part.low) / 2, np.subtract(part.high, part.low) / 2
        counts = np.ceil(2 * (half + 1.5 * distance) / step).astype(int)
        nodes = np.indices(counts.tolist()).reshape(3, -1).T - (counts - 1) / 2
        found.append(part.frame.place(middle + step * nodes))
    places = np.vstack(found)
    places = places[np.abs(region.distance(places) - distance) < 0.55 * step]
    # Newton's steps take the lattice's nodes onto the shell.
    for _ in range(2):
        beyond, shift = region.distance(places), 1e-3 * distance * Frame().rotation
        slope = np.stack([region.distance(places + s) - beyond for s in shift], axis=-1)
        slope /= np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)
        places += (distance - beyond)[:, None] * slope
    keep = region.distance(places) > 0.8 * distance
    for first, second in sorted(KDTree(places).query_pairs(0.6 * step)):
        keep[second] &= not keep[first]
    return places[keep]
