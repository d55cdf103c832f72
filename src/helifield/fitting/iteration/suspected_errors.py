"""What a fit's residuals show of the instrument's errors that it does not correct.

Here the field keeps all its terms, with a wide prior. So an error shows only by what no
current-free field can imitate, and never by being a cheaper description of the same readings.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from helifield.coordinates import Array
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate, FitResiduals
from helifield.fitting.iteration.step import likelihood
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.evidence import fitted_blocks_of, select, split
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.solver.least_squares import damped

# The points times the square of the terms, at which the search for signs takes about a second.
WORK = 6 * 10**9


class SuspectedError(NamedTuple):
    """An error that the readings show, and what its parameters would do at unit value.

    `shift` (terms, parameters) is how the field's coefficients would change. `explained` and
    `moved` (any, parameters) have the norms of what the residuals would lose and of that change,
    as RMS over the noise.
    """

    part: FittedBlock
    shift: Array
    explained: Array
    moved: Array


def sizes(signs: Sequence[SuspectedError]) -> tuple[float, float]:
    """What some errors together explain, and how far they move the field, over the noise."""
    explained = np.linalg.norm(sum(sign.explained @ sign.part.values for sign in signs))
    return float(explained), float(np.linalg.norm(sum(s.moved @ s.part.values for s in signs)))


def screen(
    candidate: Candidate, estimate: Estimate, residuals: FitResiduals
) -> list[SuspectedError]:
    """The errors that raise the evidence clearly, in a sample of the fitted points."""
    if not (blocks := candidate.instrument(residuals)[1]):
        return []
    count = np.clip(
        WORK // estimate.model.n_parameters**2, SETTINGS.sample_sizes[1], SETTINGS.typical_points
    )
    residuals = residuals.at(residuals.local.readings.sample(count))
    noise, sensitivity = residuals.scatter, residuals.sensitivity
    blocks = [replace(block, cost=SETTINGS.min_suspicion_gain) for block in blocks]
    suspects = [ActiveSet.none_of(block).widened(sensitivity, 3 * sensitivity) for block in blocks]
    fitted = [part.active for part in estimate.fitted_blocks]
    data = likelihood(candidate, [*fitted, *suspects], estimate, residuals, noise)

    s = np.concatenate(
        [o.sigma * (SETTINGS.prior_widening if o.block.role.is_field else 1) for o in fitted]
    )
    size, terms, shared = len(s), len(estimate.model.coefficients), noise * data.redundancy**0.5
    scaled = data.triangle * np.append(s, np.ones(len(data.triangle) - size)) / shared
    factor = damped(scaled, np.ones(size), triangular=True)
    # The lower right of the factor is the problem that is left once the fit has had its say.
    left = shared * factor[size:, size:]
    kept, found, _ = select(data._replace(triangle=left), suspects, noise)

    shifts = -(s[:, None] * solve_triangular(factor[:size, :size], factor[:size, size:-1]))[:terms]
    places = split(np.arange(shifts.shape[1]), suspects)
    places = [
        own[np.isin(a.indices, b.indices)] for own, a, b in zip(places, suspects, kept, strict=True)
    ]
    unit, field = noise * np.sqrt(data.readings), data.triangle[:terms, :terms]
    return [
        SuspectedError(part, shifts[:, own], left[:, own] / unit, field @ shifts[:, own] / unit)
        for part, own in zip(fitted_blocks_of(kept, found), filter(len, places), strict=True)
    ]
