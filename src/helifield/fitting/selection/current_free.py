"""The largest part of a map that is free of current, as limits on r and z.

Local fits mark the points that lie in a winding or in iron, and the strongest cylinder that avoids
them is a first guess. Small fits then move its faces. A cylinder is held as its three `faces`, the
upper limits (m) on r, -z and z.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.inputs.options import Limits
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.inputs.withholding import to_withhold
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import SEARCH, coarse_fit, converge
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.criteria import SMALLER_PART, Proposals
from helifield.fitting.selection.search import select_on_sample
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import term_columns
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels
from helifield.terms.base import TINY
from helifield.terms.solid import SolidHarmonics

# A local fit has the potentials up to the third degree, of which these three are the uniform field.
PATCH_TERMS = SolidHarmonics((3, 3, 2, 1))
UNIFORM_TERMS = [0, 3, 4]
# It takes the nearest so many points, which give four readings for each term.
PATCH_POINTS = 20
# The most local fits, which bounds their time.
MAX_PATCHES = 6000
# A flat patch cannot determine all its terms. Singular values below this fraction are dropped.
PATCH_CUTOFF = 1e-8
# A coarse lattice leaves a few percent of a patch's variation even where there is no current.
TRUNCATION_FRACTION = 0.05
# The first guess tries so many quantiles of the points' radii.
TRIAL_RADII = 81

# A face moves in by this fraction of the part's half-size while that halves the error, and out
# while the error grows by less than MAX_ERROR_GROWTH. Each move costs a fit, so they are limited.
FACE_STEP = 0.1
MAX_ERROR_GROWTH = 1.3
MAX_MOVES = 6
# Errors below this fraction of the field are no reason to give up volume.
NEGLIGIBLE_ERROR = 4e-6
# Any field fits a few points, or a few lines of them. A part needs more than these.
FEW_POINTS = 2 * PATCH_POINTS
FEW_RADII = 3

INWARDS = -1
OUTWARDS = 1
RADIAL_FACE = 0


def propose_current_free_part(survey: xr.Dataset, whole: Solution) -> Proposals:
    """A part of the survey that may fit far better than the whole, unless the user chose one."""
    candidate = whole.candidate
    # A fit that ran out of terms may only have been too small.
    tolerated = SETTINGS.max_misfit if whole.estimate.hit_term_limit else SETTINGS.slight_misfit
    if (
        candidate.options.limits != Limits()
        or whole.misfit < tolerated
        or not candidate.is_about_axis
    ):
        return
    needed_rms = whole.residuals.rms / SMALLER_PART.noise_ratio
    limits = _find_limits(survey["r"].values, survey["z"].values, candidate, needed_rms)
    if limits is None:
        return
    readings = Readings.of(limits.applied(survey))
    part = select_on_sample(readings, replace(candidate.options, limits=limits))
    # One plane of a wrong map, or a part that still misfits, says nothing about windings.
    keeps_dimension = part.candidate.domain.dimension >= candidate.domain.dimension
    if keeps_dimension and part.misfit < SETTINGS.max_misfit:
        named = replace(part.candidate, name=f"the part {limits}")
        yield replace(part, candidate=named), SMALLER_PART


def _find_limits(r: Array, z: Array, whole: Candidate, needed_rms: float) -> Limits | None:
    """Limits within which small fits predict the readings to `needed_rms` (T), if there are any.

    `r` and `z` (n,) are those of the readings of the `whole` survey's candidate.
    """
    readings = whole.readings
    slight_error = SETTINGS.slight_misfit * whole.domain.strength
    negligible_error = NEGLIGIBLE_ERROR * whole.domain.strength
    centres = readings.sample(MAX_PATCHES)
    in_current = centres[_local_misfit(readings, centres) > slight_error]
    energy = np.sum(readings.values**2, axis=0)
    faces = _strongest_clear_cylinder(r, z, energy, in_current)
    if faces is None:
        return None

    coordinates = np.array([r, -z, z])

    def error_within(faces: Array) -> float:
        inside = (coordinates <= faces[:, None]).all(axis=0)
        if inside.sum() <= FEW_POINTS or len(levels(r[inside])[0]) <= FEW_RADII:
            return np.inf
        return _prediction_error(readings[inside], whole)

    # The patches miss a weak current and keep too far from a strong one. Only a fit can tell.
    faces, error = _starting_faces(faces, coordinates, error_within, slight_error)
    faces, error = _adjusted_faces(faces, error, coordinates, error_within, negligible_error)
    outermost = coordinates.max(axis=1)
    if error < needed_rms and (faces != outermost).any():
        return _as_limits(faces, outermost)
    return None


def _starting_faces(
    faces: Array, coordinates: Array, error_within: Callable[[Array], float], slight_error: float
) -> tuple[Array, float]:
    """The first guess, widened until it can be fitted, and at full length if that fits too.

    Returns the faces and their error (T).
    """
    outermost = coordinates.max(axis=1)
    error = error_within(faces)
    while error == np.inf and faces[RADIAL_FACE] < outermost[RADIAL_FACE]:
        faces = _moved_face(faces, RADIAL_FACE, OUTWARDS, coordinates)
        error = error_within(faces)
    whole_bore = np.append(faces[RADIAL_FACE], outermost[1:])
    if (faces != whole_bore).any():
        bore_error = error_within(whole_bore)
        if bore_error < max(error, slight_error):
            return whole_bore, bore_error
    return faces, error


def _adjusted_faces(
    faces: Array,
    error: float,
    coordinates: Array,
    error_within: Callable[[Array], float],
    negligible_error: float,
) -> tuple[Array, float]:
    """Move each face in while that helps much, and then out while that costs little.

    Returns the faces and their error (T). A face at the end of the survey stays there.
    """
    outermost = coordinates.max(axis=1)
    for direction in INWARDS, OUTWARDS:
        for face in range(len(faces)):
            for _ in range(MAX_MOVES):
                is_small_enough = direction == INWARDS and error < negligible_error
                if faces[face] == outermost[face] or is_small_enough:
                    break
                trial = _moved_face(faces, face, direction, coordinates)
                trial_error = error_within(trial)
                if direction == INWARDS:
                    pays = trial_error < error / 2
                else:
                    pays = trial_error <= max(MAX_ERROR_GROWTH * error, negligible_error)
                if not pays:
                    break
                faces = trial
                error = trial_error
    return faces, error


def _moved_face(faces: Array, face: int, direction: int, coordinates: Array) -> Array:
    """The faces, with one moved to the first points that are at least a step away."""
    size = 2 * faces[RADIAL_FACE] if face == RADIAL_FACE else faces[1] + faces[2]
    step = FACE_STEP * size / 2
    values = coordinates[face]
    beyond = values[direction * (values - faces[face]) >= step]
    moved = faces.copy()
    moved[face] = beyond[np.argmin(direction * beyond)] if len(beyond) else values.max()
    return moved


def _as_limits(faces: Array, outermost: Array) -> Limits:
    """The limits as a user would type them, and none for a face at the end of the survey."""
    values = faces * [1, -1, 1]
    limits = [
        float(f"{value:.6g}") if cuts else None
        for value, cuts in zip(values, faces < outermost, strict=True)
    ]
    return Limits(*limits)


def _prediction_error(readings: Readings, like: Candidate) -> float:
    """The RMS (T) by which a small fit, about the axis of `like`, misses withheld readings."""
    frame = like.domain.cylinder.frame
    is_withheld = to_withhold(readings, frame)
    fitted = _small_sample(readings[~is_withheld])
    withheld = _small_sample(readings[is_withheld])
    cylinder = Cylinder.around(readings.points, frame)
    options = replace(like.options, calibrate_probes=False, mapper=None)
    candidate = Candidate.about(cylinder, like.revolved, readings, fitted, options)
    candidate = replace(candidate, seeks_ripple=False)
    effort = SEARCH._replace(max_terms=SEARCH.max_terms // 3)
    solution = converge(coarse_fit(candidate, fitted), effort)
    residuals = Solution.of(candidate, solution.estimate, withheld).residuals
    return withheld.rms(residuals.values)


def _small_sample(readings: Readings) -> Readings:
    return readings[readings.sample(SETTINGS.sample_sizes[0])]


def _local_misfit(readings: Readings, centres: Indices) -> Array:
    """The RMS (T) that a current-free field of low degree leaves around each of the `centres`."""
    patches = _patches(readings.points, centres)
    matrix, values = _patch_problems(readings, centres, patches)
    residuals = values - matrix @ (np.linalg.pinv(matrix, PATCH_CUTOFF) @ values)
    uniform = matrix[..., UNIFORM_TERMS]
    variation = values - uniform @ (np.linalg.pinv(uniform) @ values)

    def rms(vectors: Array) -> Array:
        return np.sqrt(np.sum(vectors**2, axis=(1, 2)) / patches.shape[1])

    misfit = rms(residuals)
    return np.where(misfit > TRUNCATION_FRACTION * rms(variation), misfit, 0.0)


def _patches(points: Array, centres: Indices) -> Indices:
    """The nearest points (centres, PATCH_POINTS) to each centre."""
    planes = [levels(values)[0] for values in points.T]
    nodes = np.prod([len(along_axis) for along_axis in planes], dtype=float)
    is_lattice = nodes < 2 * len(points)
    if is_lattice:
        # A patch must reach across several planes, however far apart they are.
        steps = [np.median(np.diff(each)) if len(each) > 1 else np.inf for each in planes]
        points = points / np.array(steps)
    count = min(PATCH_POINTS, len(points))
    return KDTree(points).query(points[centres], count)[1]


def _patch_problems(readings: Readings, centres: Indices, patches: Indices) -> tuple[Array, Array]:
    """Each patch's matrix (centres, readings, terms) and readings (centres, readings, 1)."""
    points = readings.points
    offsets = points[patches] - points[centres, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True) + TINY
    members = readings[patches.ravel()]
    directions = members.directions()[:MODULUS] * members.read[:MODULUS, None]
    fields = term_columns([PATCH_TERMS], Frame(), offsets.reshape(-1, 3), directions)
    columns = np.concatenate([fields, members.values[None, :MODULUS]])
    width = len(columns)
    by_patch = columns.reshape(width, 3, *patches.shape).transpose(2, 1, 3, 0)
    augmented = by_patch.reshape(len(centres), -1, width)
    return augmented[..., :-1], augmented[..., -1:]


def _strongest_clear_cylinder(
    r: Array, z: Array, energy: Array, in_current: Indices
) -> Array | None:
    """The faces of a cylinder that has none of the points `in_current`. None if there are none.

    It has the most `energy` (n,) times length. By volume, the empty space around a magnet would
    win.
    """
    if not len(in_current):
        return None
    best_faces = None
    best_score = 0.0
    by_z = np.argsort(z)
    radii = np.unique(np.quantile(r, np.linspace(0, 1, TRIAL_RADII), method="lower"))
    for radius in radii[radii > 0]:
        # The points in a current cut the cylinder of this radius into clear stretches.
        obstacles = in_current[r[in_current] <= radius]
        cuts = np.concatenate([[-np.inf], np.sort(z[obstacles]), [np.inf]])
        inside = by_z[r[by_z] <= radius]
        z_inside = z[inside]
        starts = z_inside.searchsorted(cuts[:-1], "right")
        stops = z_inside.searchsorted(cuts[1:])

        cumulative_energy = np.append(0, np.cumsum(energy[inside]))
        energies = cumulative_energy[stops] - cumulative_energy[starts]
        # With the radius added, a flat survey too has a length.
        lengths = np.diff(cuts.clip(z.min(), z.max())) + radius
        scores = energies * lengths
        stretch = np.argmax(scores)
        if scores[stretch] > best_score:
            best_score = scores[stretch]
            z_min = z_inside[starts[stretch]]
            z_max = z_inside[stops[stretch] - 1]
            best_faces = np.array([radius, -z_min, z_max])
    return best_faces
