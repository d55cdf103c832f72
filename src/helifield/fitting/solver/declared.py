"""Fit the errors within a mapper's tolerances without letting the field's prior judge them.

The evidence likes a symmetric magnet, since that takes few terms. If both were tuned together, it
would explain a magnet's misalignment by errors of the probes, and be sure of them. So those errors
are found first, with every term free to imitate them. The field is then fitted to the corrected
readings, and the errors' uncertainty is carried into it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.evidence import (
    Likelihood,
    ScaledPosterior,
    select,
    solve_posterior,
    split,
)
from helifield.fitting.solver.least_squares import damped


def select_around_declared(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """As `select`. The offers of declared errors must come last."""
    declared = [active for active in active_sets if active.block.role is Role.DECLARED]
    if not any(len(active.indices) for active in declared):
        return select(data, active_sets, noise)
    others = active_sets[: -len(declared)]
    whole = np.linalg.norm(np.concatenate([active.amplitude for active in declared]))
    wide = [
        o.sigma
        * (np.hypot(SETTINGS.prior_widening, whole / o.amplitude) if o.block.role.is_field else 1)
        for o in others
    ]
    s = np.concatenate([active.sigma for active in declared])
    free = solve_posterior(data, np.concatenate([*wide, s]), noise)
    own = slice(len(free.s) - len(s), len(free.s))
    mean, root, columns = (
        free.mean[own],
        free.covariance_factor[own, own],
        data.triangle[:, own] * s,
    )

    corrected = np.c_[data.triangle[:, : own.start], data.triangle[:, -1] - columns @ mean]
    kept, found, settled = select(
        data._replace(triangle=damped(corrected, np.empty(0))), others, noise
    )

    # An error G a that is left in the readings moves the coefficients by C A^T G a.
    keep = np.concatenate(
        [np.isin(a.indices, b.indices) for a, b in zip(others, kept, strict=True)]
    )
    modes = (corrected[:, :-1][:, keep] * found.s) @ found.covariance_factor
    shift = found.covariance_factor @ (modes.T @ columns) / (found.noise**2 * data.redundancy)
    joint = block_diag(found.covariance_factor, root)
    joint[: len(shift), len(shift) :] = -shift @ root
    shares = split(free.determined[own], declared)
    found = replace(
        found,
        s=np.append(found.s, s),
        mean=np.append(found.mean, mean),
        covariance_factor=joint,
        determined=np.append(found.determined, free.determined[own]),
    )
    return (
        [*kept, *(replace(o, determined=x) for o, x in zip(declared, shares, strict=True))],
        found,
        settled,
    )
