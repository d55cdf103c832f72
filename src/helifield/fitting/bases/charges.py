"""Point charges on shells around a region, for fields that no series about an axis suits."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain, index_combinations, unranked
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.solver.blocks import Block, Feature, combined_labels
from helifield.fitting.solver.columns import FieldColumns
from helifield.posterior.region import Region
from helifield.terms.base import TINY, as_triples
from helifield.terms.charges import Charges

# Charges are this share of their distance from the region apart, so that their fields overlap.
SPACING = 0.9
# No shell is made that would have more charges, at about three times as many as the one before.
MAX_SHELL = 20_000
# A line has no radius to measure distances by, so no radius counts as less than half-length / this.
MAX_ASPECT = 16
# Charges that lie far closer than the points are apart could hide between them. So this share of
# a shell's charges must have a point within so many times the shell's distance.
SEEN_SHARE = 0.9
SEEN_WITHIN = 3
# A shell with up to this many charges is a single patch.
MAX_UNDIVIDED = 40

# A shell is made from a cubic lattice that reaches this many times its distance beyond the region.
LATTICE_MARGIN = 1.5
# The nodes within this many steps of the shell are moved onto it. Just over a half leaves no holes.
CAPTURE_STEPS = 0.55
# Of two charges that end up fewer steps apart, one is dropped, as their fields are too much alike.
MIN_SEPARATION_STEPS = 0.6
# A node that Newton's method leaves nearer than this share of the shell's distance is dropped.
MIN_DISTANCE_SHARE = 0.8
# The step of the differences that give the shell's normal, as a share of its distance.
DIFFERENCE_STEP = 1e-3


def charges(domain: Domain, region: Region, points: Array, whole: int, focus: Array) -> Block:
    """Shells, each half as far away as the last, down to the spacing of the `points` (n, 3).

    Shells of up to `whole` charges are tried at once. A nearer one is cut into patches, and a patch
    is tried only where the shell behind it is in use, or where it is nearest to the `focus` (3,).
    So the charges close in on a bolt or a bus bar, and cost nothing elsewhere.
    """
    shells, sizes = _nested_shells(region, points, _outermost_distance(domain.cylinder))
    places = domain.cylinder.frame.local(np.vstack(shells))
    counts = np.array([len(each) for each in shells])
    shell_number = np.repeat(np.arange(len(shells)), counts)
    shell_count = counts[shell_number]
    parent = _parents(shells)
    # A patch is the charges of one shell that have the same grandparent.
    patch = combined_labels(shell_number, np.where(shell_count > MAX_UNDIVIDED, parent[parent], 0))
    coarse = shell_count <= whole
    nearest = [np.linalg.norm(each - focus, axis=1).argmin() for each in shells]
    in_focus = np.isin(patch, patch[np.cumsum(counts) - counts + nearest])

    def build(indices: Indices) -> FieldColumns:
        return FieldColumns(Charges(as_triples(places[indices])))

    def trial(amplitudes: Array) -> Mask:
        behind = np.where(coarse, 0.0, amplitudes[parent])
        return coarse | in_focus | _patches_to_try(patch, behind, amplitudes > 0, whole)

    return Block(
        name="charges",
        build=build,
        size=np.concatenate(sizes),
        features=[
            # Each shell has a level of its own.
            domain.level(shell_number),
            # A source close by makes one patch stronger than the rest of its shell,
            Feature(1.0, mean=0.0, spread=1.0, label=patch),
            # and within the patch, the charges in front of one parent.
            Feature(1.0, mean=0.0, spread=0.5, label=combined_labels(shell_number, parent)),
        ],
        rank=unranked(len(places)),
        trial=trial,
    )


def _outermost_distance(cylinder: Cylinder) -> float:
    """The radius (m), times the least power of two that takes it to the half-length or beyond."""
    radius = max(cylinder.r_max, cylinder.half_length / MAX_ASPECT)
    doublings = np.ceil(np.log2(cylinder.half_length / radius))
    return radius * 2**doublings


def _nested_shells(
    region: Region, points: Array, distance: float
) -> tuple[list[Array], list[Array]]:
    """The shells from `distance` (m) inwards, and about the RMS field of a unit charge on each."""
    tree = KDTree(points)
    shells: list[Array] = []
    sizes = []
    while not shells or 3 * len(shells[-1]) < MAX_SHELL:
        places = shell(region, distance)
        if len(shells) > 1 and _could_hide(places, distance, tree):
            break
        shells.append(places)
        # A charge has the field 1 / distance^2 in its own share of the region.
        size = distance**-2 / np.sqrt(len(places))
        sizes.append(np.full(len(places), size))
        distance /= 2
    return shells, sizes


def _could_hide(places: Array, distance: float, survey: KDTree) -> bool:
    """Whether too many charges of the shell at that `distance` (m) are far from every point."""
    to_nearest_point, _ = survey.query(places)
    return bool(np.quantile(to_nearest_point, SEEN_SHARE) > SEEN_WITHIN * distance)


def _parents(shells: list[Array]) -> Indices:
    """The index, among all charges, of the nearest one on the shell behind each charge.

    The outermost shell has none behind it, and gets the index 0.
    """
    parents = [np.zeros(len(shells[0]), dtype=np.intp)]
    start = 0
    for far, near in pairwise(shells):
        _, nearest = KDTree(far).query(near)
        parents.append(start + nearest)
        start += len(far)
    return np.concatenate(parents)


def _patches_to_try(patch: Indices, behind: Array, in_use: Mask, most: int) -> Mask:
    """The charges of the unused patches with the strongest parents, and at `most` so many.

    `behind` is the amplitude (T) of each charge's parent.
    """
    promise = np.zeros(patch.max() + 1)
    np.maximum.at(promise, patch, behind)
    promise[patch[in_use]] = 0
    best_first = np.argsort(-promise)[: np.count_nonzero(promise)]
    running_count = np.cumsum(np.bincount(patch)[best_first])
    return np.isin(patch, best_first[running_count <= most])


def shell(region: Region, distance: float) -> Array:
    """Evenly spaced places (k, 3), in the user's axes, at a `distance` (m) outside the region."""
    step = SPACING * distance
    nodes = _lattice_around(region, LATTICE_MARGIN * distance, step)
    off_shell = np.abs(region.distance(nodes) - distance)
    places = _onto_shell(nodes[off_shell < CAPTURE_STEPS * step], region, distance)

    keep = region.distance(places) > MIN_DISTANCE_SHARE * distance
    close_pairs = KDTree(places).query_pairs(MIN_SEPARATION_STEPS * step)
    for first, second in sorted(close_pairs):
        if keep[first]:
            keep[second] = False
    return places[keep]


def _lattice_around(region: Region, margin: float, step: float) -> Array:
    """The nodes (k, 3) of a cubic lattice over each piece of the region and a `margin` (m) more."""
    lattices = []
    for piece in region.pieces:
        middle = np.add(piece.high, piece.low) / 2
        half_sides = np.subtract(piece.high, piece.low) / 2
        counts = np.ceil(2 * (half_sides + margin) / step).astype(int)
        steps_from_middle = index_combinations(*counts.tolist()).T - (counts - 1) / 2
        lattices.append(piece.frame.place(middle + step * steps_from_middle))
    return np.vstack(lattices)


def _onto_shell(places: Array, region: Region, distance: float) -> Array:
    """Move `places` (k, 3), in place, to that `distance` from the region by two Newton steps."""
    shifts = DIFFERENCE_STEP * distance * np.eye(3)
    for _ in range(2):
        present = region.distance(places)
        rises = [region.distance(places + shift) - present for shift in shifts]
        normal = np.stack(rises, axis=-1)
        normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), TINY)
        places += (distance - present)[:, None] * normal
    return places
