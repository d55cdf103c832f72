"""A probe that was turned or wired the wrong way, found by trying every signed permutation.

A signed permutation is a matrix P, such that the true components are P times the file's columns.
"""

import re
import shlex
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import xarray as xr

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.convergence import fit_candidate
from helifield.fitting.iteration.linearisation import field_terms
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.step import coarse_active_sets
from helifield.fitting.selection.criteria import SWAPPED_COLUMNS, meets_criterion
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import compress, damped, term_columns
from helifield.posterior import sentences
from helifield.posterior.findings import Finding

# With fewer points, coarse terms fit the columns in any order.
MIN_POINTS = 20
# Permutations whose residuals are within this factor of the least fit alike.
TIE = 1.05
# Among those, each changed column costs 1, and a reversal this much more, which only breaks ties.
REVERSAL_COST = 0.1
# A permutation is worth a whole fit if its coarse residuals are below a fraction of the file's own.
# Chance does more among few readings, so for N independent ones that is  1 - CHANCE_READINGS / N,
# kept within NEEDED_FRACTION.
CHANCE_READINGS = 50
NEEDED_FRACTION = (0.5, 0.8)
# The ridge on each coarse term, over its norm, which keeps a small survey from fitting in any order
# at all. The uniform field has only the least ridge, over the largest norm, against singularity.
RIDGE = 1e-3
LEAST_RIDGE = 1e-12


def find_swapped_columns(survey: xr.Dataset, solution: Solution) -> Finding | None:
    """The finding that the components fit clearly better in another order or with other signs.

    The fit only advises the change, since no fit can tell the field's overall sign.
    """
    sample = solution.sample
    axes = np.flatnonzero(sample.read[:MODULUS].any(axis=1))
    if solution.is_exact or len(axes) < 2:
        return None
    residuals = solution.residuals
    if solution.candidate.gap:
        # Sensors that sit a little apart give a plane a slight curl, and many swaps would hide it.
        if solution.misfit <= SETTINGS.max_misfit:
            return None
        residuals = residuals.at(sample.sample(SETTINGS.sample_sizes[0]))
    permutation = _promising_permutation(
        replace(solution.candidate, gap=None, box=None), residuals, axes
    )
    if permutation is None:
        return None

    candidate = replace(
        solution.candidate,
        name="swapped columns",
        charges_per_shell=0,
        wavenumber_factor=1,
        corrected_errors=frozenset(),
    )
    swapped = fit_candidate(candidate, _permuted(sample, axes, permutation))
    fits_well = swapped.misfit <= SETTINGS.max_misfit and not swapped.has_curl
    if not meets_criterion(swapped, solution, SWAPPED_COLUMNS) or not fits_well:
        return None

    renamed = _renaming(permutation, [sample.names[axis] for axis in axes])
    changes = [
        {"read": old, "true": new, "sign": sign}
        for old, (sign, new) in renamed.items()
        if sign != 1 or new != old
    ]
    rms = solution.residuals.rms
    return sentences.swapped_columns(
        left=rms,
        share=rms / candidate.domain.variation,
        changes=changes,
        better=solution.noise_ratio(swapped),
        columns=_corrected_columns_option(survey.attrs.get("columns"), renamed),
    )


def _promising_permutation(
    candidate: Candidate, residuals: FitResiduals, axes: Indices
) -> Array | None:
    """The permutation of the `axes` that coarse terms fit best, if it is worth a whole fit."""
    is_usable = residuals.readings.read[axes] & (residuals.noise.trust[axes] > 0)
    readings = residuals.readings[is_usable.all(axis=0)]
    if len(readings) < MIN_POINTS:
        return None
    matrices = _signed_permutations(len(axes))
    factor = _coarse_residual_factor(candidate, readings, axes)
    flattened = matrices.reshape(len(matrices), -1)
    norms = np.linalg.norm(flattened @ factor.T, axis=1)

    # A field and its reverse fit alike. Change as few columns, and reverse as little, as can be.
    column_sizes = np.abs(readings.values[axes]).mean(axis=1) / readings.strength
    costs = _cost_of_change(matrices, column_sizes)
    fits_best = norms <= TIE * norms.min()
    best = np.argmin(np.where(fits_best, costs, np.inf))

    count = len(axes) * len(readings)
    chance = CHANCE_READINGS * residuals.noise.redundancy / count
    needed_fraction = np.clip(1 - chance, *NEEDED_FRACTION)
    is_like_the_file = norms[best] >= needed_fraction * norms[0]
    is_far_above_the_fit = norms[best] > 2 * residuals.rms * np.sqrt(count)
    if is_like_the_file or is_far_above_the_fit:
        return None
    return matrices[best]


def _signed_permutations(size: int) -> Array:
    """All of them, shaped (any, size, size). The first is the identity: the file as it is."""
    identity = np.eye(size)
    signs = np.array(list(product((1, -1), repeat=size)))
    orders = [identity[list(order)] for order in permutations(range(size))]
    return np.concatenate([signs[..., None] * order for order in orders])


def _cost_of_change(matrices: Array, column_sizes: Array) -> Array:
    """For each permutation, the columns that it changes, and a little for the field it reverses."""
    identity = np.eye(len(column_sizes))
    changed = np.sum(matrices * identity != identity, axis=(1, 2))
    is_reversed = (matrices < 0).sum(axis=1)
    return changed + REVERSAL_COST * is_reversed @ (1 + column_sizes)


def _coarse_residual_factor(candidate: Candidate, readings: Readings, axes: Indices) -> Array:
    """R, such that  |R P.ravel()|  is the norm of what coarse terms leave with the permutation P.

    The fit has a right-hand side for each column of the file, taken as each component. Every signed
    permutation is a sum of these, so one fit serves them all.
    """
    terms = field_terms(coarse_active_sets(candidate))
    frame = candidate.domain.cylinder.frame
    n_terms = sum(family.size for family in terms)
    n_axes = len(axes)

    def columns(chunk: slice) -> list[Array]:
        some = readings[chunk]
        fields = term_columns(terms, frame, some.points, some.directions()[axes])
        right_sides = np.einsum("ak,bn->abkn", np.eye(n_axes), some.values[axes])
        return [fields, right_sides.reshape(-1, n_axes, len(some))]

    weights = np.ones((n_axes, len(readings)))
    triangle = compress(columns, n_terms + n_axes**2, weights, rough=True)
    norms = np.linalg.norm(triangle[:, :n_terms], axis=0)
    ridge = RIDGE * norms
    ridge[: terms[0].size] = 0  # The first family is the uniform field.
    ridge += LEAST_RIDGE * norms.max()
    return damped(triangle, ridge)[n_terms:, n_terms:]


def _permuted(readings: Readings, axes: Indices, permutation: Array) -> Readings:
    values = readings.values.copy()
    values[axes] = permutation @ values[axes]
    weights = readings.weights.copy()
    weights[axes] = abs(permutation) @ weights[axes]
    return replace(readings, values=values, weights=weights)


def _renaming(permutation: Array, names: list[str]) -> dict[str, tuple[int, str]]:
    """By the name of each of the file's columns, its sign and the component that it truly is."""
    renamed = {}
    for new, old in np.argwhere(permutation):
        sign = int(permutation[new, old])
        renamed[names[old]] = (sign, names[new])
    return renamed


def _corrected_columns_option(
    columns: str | None, renamed: dict[str, tuple[int, str]]
) -> str | None:
    """The file's --columns, with each of the `renamed` components given its sign and new name.

    It is None if the option does not name them all.
    """
    words = []
    seen = set()
    for word in (columns or "").split(","):
        match = re.fullmatch(r"(-?)(sigma_)?(\w*)(.*)", word)
        assert match
        minus, sigma, name, unit = match.groups("")
        if name in renamed:
            sign, new_name = renamed[name]
            is_negative = bool(minus) != (sign < 0)
            new_minus = "-" if is_negative and not sigma else ""
            word = new_minus + sigma + new_name + unit
            seen.add(name)
        words.append(word)
    if seen != renamed.keys():
        return None
    return shlex.quote(",".join(words))
