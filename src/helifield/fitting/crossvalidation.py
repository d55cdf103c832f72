"""Cut the finest terms back to what predicts withheld planes.

The score of `stepwise` takes the errors as independent. Those of a mesh or a drifting stage are
shared by a whole plane, and terms that follow them swing between the planes. Only leaving planes
out shows that.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from helifield.coordinates import Array
from helifield.fitting.choice import Choice
from helifield.fitting.ladders import terms_of
from helifield.fitting.least_squares import compress, damped
from helifield.fitting.readings import Readings
from helifield.fitting.spacing import levels
from helifield.terms.base import design_of

FOLDS = 16
MIN_PLANES = 8
# Leaving out a plane doubles a gap, which is unfair to terms that the whole survey does resolve.
# So the cut may raise the residuals by at most this factor.
MAX_LOSS = 3.0
UNEXPLAINED = 2.0


def cut_back(readings: Readings, choice: Choice, patterned: bool) -> Choice:
    """Cap the rungs of the last family, which carries the z dependence, by cross-validation.

    Nothing is cut unless the residuals are `patterned`, or the withheld planes are missed by more
    than independent errors explain.
    """
    planes, level = levels(readings.at.z)
    smooth = len(choice.families[-1].ladders)
    if len(planes) < MIN_PLANES or not any(choice.counts[-smooth:]):
        return choice
    # Sorted by rung, the terms under any cap are the first so many columns.
    rung = np.concatenate(
        [
            np.repeat(np.arange(1, count + 1), ladder.width) * (i >= len(choice.counts) - smooth)
            for i, (ladder, count) in enumerate(zip(choice.ladders, choice.counts, strict=True))
        ]
    )
    order = np.argsort(rung, kind="stable")
    caps = np.arange(1, rung.max() + 1)
    sizes = np.searchsorted(rung[order], caps, side="right")
    terms = terms_of(choice.families, choice.counts)

    def factor(part: Readings) -> Array:
        return compress(lambda chunk: design_of(terms, part.at[chunk])[order], len(order), part)

    # The end planes stay in every fit: predicting them would be extrapolation.
    fold = np.where((level > 0) & (level < len(planes) - 1), level % FOLDS, -1)
    ends, *folds = (factor(readings[fold == number]) for number in np.unique(fold))
    stacked = np.vstack([ends, *folds])
    norms = np.linalg.norm(stacked, axis=0)
    whole = damped(stacked, 1e-9 * np.where(norms > 0, norms, 1.0))
    fitted = np.cumsum(whole[::-1, -1] ** 2)[::-1][sizes]
    squares, leverages = zip(*(_withheld(whole, part) for part in folds), strict=True)
    missed = np.sum(squares, axis=0)[sizes - 1]
    variance = fitted[-1] / (readings.count - len(order))
    if not patterned and missed[-1] < UNEXPLAINED * variance * (readings.count + sum(leverages)):
        return choice
    cap = caps[np.argmin(np.where(fitted <= MAX_LOSS**2 * fitted[-1], missed, np.inf))]
    counts = choice.counts[:-smooth] + tuple(min(n, int(cap)) for n in choice.counts[-smooth:])
    return replace(choice, counts=counts)


def _withheld(whole: Array, part: Array) -> tuple[Array, float]:
    """The squared misses on `part` of fits to the rest, with the first 1, 2, ... terms, and
    what the full fit's own noise would add to them at unit variance.

    Both are factors of [terms | values]. With U = part whole^-1, the factor of the rest is
    chol(1 - U^T U) whole.
    """
    share = solve_triangular(whole, part.T, trans="T")
    rest = cholesky((1 + 1e-6) * np.eye(len(whole)) - share @ share.T) @ whole
    reach = solve_triangular(rest[:-1, :-1], part[:, :-1].T, trans="T")
    misses = part[:, -1] - np.cumsum(reach * rest[:-1, -1:], axis=0)
    return np.sum(misses**2, axis=1), float(np.sum(reach**2))
