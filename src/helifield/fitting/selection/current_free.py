"""The largest part of a map that is free of current, as limits on r and z."""

from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.inputs.options import Limits
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.inputs.withholding import to_withhold
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.solution import Solution, begin, settle
from helifield.fitting.selection.criteria import SMALLER_PART, Proposals
from helifield.fitting.selection.search import explore
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import term_columns
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels
from helifield.terms.solid import SolidHarmonics

PATCH = 20
PATCHES = 6000
# A face moves in by this share of the part's size while that halves the residuals, and out while
# that costs little. Residuals below the share GOOD of the field are no reason to give up volume.
STEP = 0.1
MAX_MOVES = 6
GOOD = 4e-6


def current_free_part(survey: xr.Dataset, whole: Solution) -> Proposals:
    """A part of the survey that may fit far better than the whole, unless the user chose one."""
    options = whole.candidate.options
    # A fit that ran out of terms may only have been too small.
    enough = SETTINGS.max_misfit if "terms" in whole.estimate.limits else SETTINGS.slight_misfit
    if options.limits != Limits() or whole.misfit < enough or whole.candidate.tile:
        return
    if limits := _limits(survey, whole):
        part = explore(Readings.of(limits.applied(survey)), replace(options, limits=limits))
        # One plane of a wrong map, or a part that still misfits, says nothing about windings.
        if (
            part.misfit < SETTINGS.max_misfit
            and part.candidate.domain.dimension >= whole.candidate.domain.dimension
        ):
            yield (
                replace(part, candidate=replace(part.candidate, name=f"the part {limits}")),
                SMALLER_PART,
            )


def _limits(survey: xr.Dataset, whole: Solution) -> Limits | None:
    """The limits within which small fits predict the readings far better, if there are any."""
    readings = whole.candidate.readings
    r, z = survey["r"].values, survey["z"].values
    some, strength = readings.sample(PATCHES), whole.candidate.domain.strength
    bad = some[_local_misfit(readings, some) > SETTINGS.slight_misfit * strength]
    box = _strongest_clear_box(r, z, np.sum(readings.values**2, axis=0), bad)
    if box is None:
        return None
    # Each face is an upper limit on one of these.
    coordinates = np.array([r, -z, z])

    def residual(box: Array) -> float:
        inside = (coordinates <= box[:, None]).all(axis=0)
        # Any field fits a few points, or a few lines of them.
        part, enough = readings[inside], inside.sum() > 2 * PATCH and len(levels(r[inside])[0]) > 3
        return _quick_miss(part, whole, GOOD * strength) if enough else np.inf

    def moved(box: Array, face: int, sign: int) -> Array:
        """The box with a face moved out or in by a step, or to the next points beyond that."""
        values, step = coordinates[face], STEP * (box[1] + box[2] if face else 2 * box[0]) / 2
        beyond = values[sign * (values - box[face]) >= step]
        limit = beyond[np.argmin(sign * beyond)] if len(beyond) else values.max()
        return np.where(np.arange(3) == face, limit, box)

    # The patches miss a weak current and keep too far from a strong one. Only a fit can tell.
    ends = coordinates.max(axis=1)
    while (left := residual(box)) == np.inf and box[0] < ends[0]:
        box = moved(box, 0, 1)
    bore = np.append(box[0], ends[1:])
    if (box != bore).any() and (tried := residual(bore)) < max(
        left, SETTINGS.slight_misfit * strength
    ):
        box, left = bore, tried
    for sign, face in product((-1, 1), range(3)):
        for _ in range(MAX_MOVES):
            if box[face] == ends[face] or (sign < 0 and left < GOOD * strength):
                break
            tried = residual(trial := moved(box, face, sign))
            if not (tried < left / 2 if sign < 0 else tried <= max(1.3 * left, GOOD * strength)):
                break
            box, left = trial, tried
    if not left < whole.residuals.rms / SMALLER_PART.noise or (box == ends).all():
        return None
    limits = np.where(box < ends, box * [1, -1, 1], np.nan).tolist()
    return Limits(*(None if np.isnan(limit) else float(f"{limit:.6g}") for limit in limits))


def _quick_miss(readings: Readings, like: Solution, enough: float) -> float:
    """The RMS (T) by which a small fit, in the frame of another, misses withheld readings.

    It stops early if it fits the others within `enough` (T).
    """
    model = like.estimate.model
    out = to_withhold(readings, model.frame)
    small, unseen = (
        part[part.sample(SETTINGS.sample_sizes[0])] for part in (readings[~out], readings[out])
    )
    cylinder = Cylinder.around(readings.points, model.frame)
    options = replace(like.candidate.options, calibrate_probes=False, mapper=None)
    candidate = replace(
        Candidate.about(cylinder, model.axisymmetric, readings, small, options), seeks_ripple=False
    )
    estimate = settle(begin(candidate, small), SETTINGS.max_first_terms // 3, enough).estimate
    return unseen.rms(Solution.of(candidate, estimate, unseen).residuals.misses)


def _local_misfit(readings: Readings, some: Indices) -> Array:
    """The RMS (T) that a current-free field of low degree leaves around each of `some` points."""
    points = readings.points
    # On a lattice, a patch must reach across several planes however far apart they are.
    nodes = [levels(values)[0] for values in points.T]
    steps = np.array([np.median(np.diff(own)) if len(own) > 1 else np.inf for own in nodes])
    lattice = np.prod([len(own) for own in nodes], dtype=float) < 2 * len(points)
    scaled = points / steps if lattice else points
    near = KDTree(scaled).query(scaled[some], min(PATCH, len(points)))[1]
    offsets = points[near] - points[some, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True) + 1e-300
    patches = readings[near.ravel()]
    directions = patches.directions()[:MODULUS] * patches.read[:MODULUS, None]
    fields = term_columns(
        [SolidHarmonics((3, 3, 2, 1))], Frame(), offsets.reshape(-1, 3), directions
    )
    columns = np.concatenate([fields, patches.values[None, :MODULUS]])
    matrix = columns.reshape(len(columns), 3, *near.shape).transpose(2, 1, 3, 0)
    matrix = matrix.reshape(len(some), -1, len(columns))
    terms, values = matrix[..., :-1], matrix[..., -1:]
    misses = values - terms @ (np.linalg.pinv(terms, 1e-8) @ values)
    uniform = terms[..., [0, 3, 4]]
    uneven = values - uniform @ (np.linalg.pinv(uniform) @ values)
    left, varied = (np.sqrt(np.sum(v**2, axis=(1, 2)) / near.shape[1]) for v in (misses, uneven))
    # A coarse lattice leaves a few percent of a patch's variation even where there is no current.
    return np.where(left > 0.05 * varied, left, 0.0)


def _strongest_clear_box(r: Array, z: Array, energy: Array, bad: Indices) -> Array | None:
    """r_max, -z_min and z_max of the cylinder that has none of the `bad` points.

    It has the most `energy` times length. By volume, the empty space around a magnet would win.
    """
    best, most, order = None, 0.0, np.argsort(z)
    radii = np.unique(np.quantile(r, np.linspace(0, 1, 81), method="lower"))
    for radius in radii[radii > 0] if len(bad) else []:
        walls = np.concatenate([[-np.inf], np.sort(z[bad[r[bad] <= radius]]), [np.inf]])
        inside = order[r[order] <= radius]
        first, last = z[inside].searchsorted(walls[:-1], "right"), z[inside].searchsorted(walls[1:])
        total = np.append(0, np.cumsum(energy[inside]))
        spans = np.diff(walls.clip(z.min(), z.max())) + radius
        gap = np.argmax(held := (total[last] - total[first]) * spans)
        if held[gap] > most:
            most = held[gap]
            best = np.array([radius, -z[inside[first[gap]]], z[inside[last[gap] - 1]]])
    return best
