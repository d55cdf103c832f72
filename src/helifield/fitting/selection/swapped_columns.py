"""A probe that was turned or wired the wrong way, found by trying every signed order."""

import re
import shlex
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import xarray as xr

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.iteration.solution import Solution, solve
from helifield.fitting.iteration.step import coarse_active_sets
from helifield.fitting.selection.criteria import SWAPPED_COLUMNS, wins
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.columns import FieldColumns
from helifield.fitting.solver.least_squares import compress, damped, term_columns
from helifield.posterior import sentences
from helifield.posterior.findings import Finding


def swapped_columns(survey: xr.Dataset, solution: Solution) -> Finding | None:
    """The signed order of components that fits clearly better than the file's, and its cure.

    The fit only advises it, since no fit can tell the field's overall sign.
    """
    readings, noise = solution.sample, solution.residuals.noise
    axes = np.flatnonzero(readings.read[:MODULUS].any(axis=1))
    readings = readings[(readings.read[axes] & (noise.trust[axes] > 0)).all(axis=0)]
    if solution.exact or len(axes) < 2 or len(readings) < 20:
        return None
    # Row i of a matrix says which column, with which sign, is component i. The first is the file's.
    unit = np.eye(len(axes))
    signs = np.array(list(product((1, -1), repeat=len(axes))))[..., None]
    matrices = np.concatenate(
        [signs * unit[list(order)] for order in permutations(range(len(axes)))]
    )
    left = np.linalg.norm(
        matrices.reshape(len(matrices), -1) @ _unfitted(readings, axes, solution).T, axis=1
    )
    # A field and its reverse fit alike. Change as few columns, and reverse as little, as can be.
    sizes = np.abs(readings.values[axes]).mean(axis=1) / readings.strength
    changes = np.sum(matrices * unit != unit, axis=(1, 2)) + 0.1 * (matrices < 0).sum(axis=1) @ (
        1 + sizes
    )
    best = np.argmin(np.where(left <= 1.05 * left.min(), changes, np.inf))
    count = len(axes) * len(readings)
    clearly = np.clip(1 - 50 * noise.redundancy / count, 0.5, 0.8)
    if left[best] >= clearly * left[0] or left[best] > 2 * solution.residuals.rms * np.sqrt(count):
        return None

    values, weights = solution.sample.values.copy(), solution.sample.weights.copy()
    values[axes], weights[axes] = matrices[best] @ values[axes], abs(matrices[best]) @ weights[axes]
    candidate = replace(
        solution.candidate, name="swapped columns", shell=0, depth=1, shown=frozenset()
    )
    swapped = solve(candidate, replace(solution.sample, values=values, weights=weights))
    mended = swapped.misfit <= SETTINGS.max_misfit and not swapped.curled
    if not (wins(swapped, solution, SWAPPED_COLUMNS) and mended):
        return None

    names = [readings.names[axis] for axis in axes]
    renamed = {
        names[old]: (int(matrices[best, new, old]), names[new])
        for new, old in np.argwhere(matrices[best])
    }
    return sentences.swapped_columns(
        left=solution.residuals.rms,
        share=solution.residuals.rms / candidate.domain.variation,
        changes=[
            {"read": old, "true": new, "sign": sign}
            for old, (sign, new) in renamed.items()
            if (sign, new) != (1, old)
        ],
        better=solution.noise_over(swapped),
        columns=_columns_option(survey.attrs.get("columns"), renamed),
    )


def _unfitted(readings: Readings, axes: Indices, solution: Solution) -> Array:
    """The factor of what coarse terms leave of each column of values, read along each axis.

    Every signed order is a sum of these, so one fit serves them all.
    """
    active_sets = [
        active for active in coarse_active_sets(solution.candidate) if len(active.indices)
    ]
    terms, frame = (
        [o.built.terms for o in active_sets if isinstance(o.built, FieldColumns)],
        solution.estimate.model.frame,
    )
    size, count = sum(family.size for family in terms), len(axes)

    def columns(part: slice) -> list[Array]:
        some = readings[part]
        values = np.einsum("ak,bn->abkn", np.eye(count), some.values[axes])
        fields = term_columns(terms, frame, some.points, some.directions()[axes])
        return [fields, values.reshape(-1, count, len(some))]

    triangle = compress(columns, size + count**2, np.ones((count, len(readings))), rough=True)
    norms = np.linalg.norm(triangle[:, :size], axis=0)
    # Damping all but the uniform field keeps a small survey from fitting in any order at all.
    ridge = 1e-3 * norms * (np.arange(size) >= terms[0].size) + 1e-12 * norms.max()
    return damped(triangle, ridge)[size:, size:]


def _columns_option(columns: str | None, renamed: dict[str, tuple[int, str]]) -> str | None:
    """The file's --columns, with each of the `renamed` components given its sign and new name."""
    words, seen = [], set()
    for word in (columns or "").split(","):
        minus, sigma, name, unit = re.fullmatch(r"(-?)(sigma_)?(\w*)(.*)", word).groups("")  # type: ignore[union-attr]
        if name in renamed:
            sign, new = renamed[name]
            word = "-" * (not sigma and bool(minus) != (sign < 0)) + sigma + new + unit
            seen.add(name)
        words.append(word)
    return shlex.quote(",".join(words)) if seen == renamed.keys() else None
