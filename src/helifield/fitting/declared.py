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

from helifield.fitting.blocks import Offer, Role
from helifield.fitting.evidence import Likelihood, Posterior, posterior, select, split
from helifield.fitting.least_squares import damped
from helifield.fitting.settings import SETTINGS


def select_around_declared(
    data: Likelihood, offers: Sequence[Offer], noise: float
) -> tuple[list[Offer], Posterior, bool]:
    """As `select`. The offers of declared errors must come last."""
    declared = [offer for offer in offers if offer.block.role is Role.DECLARED]
    if not any(len(offer.indices) for offer in declared):
        return select(data, offers, noise)
    others = offers[: -len(declared)]
    whole = np.linalg.norm(np.concatenate([offer.amplitude for offer in declared]))
    wide = [
        o.sigma * (np.hypot(SETTINGS.wider, whole / o.amplitude) if o.block.role.is_field else 1)
        for o in others
    ]
    s = np.concatenate([offer.sigma for offer in declared])
    free = posterior(data, np.concatenate([*wide, s]), noise)
    own = slice(len(free.s) - len(s), len(free.s))
    mean, root, columns = free.mean[own], free.root[own, own], data.triangle[:, own] * s

    corrected = np.c_[data.triangle[:, : own.start], data.triangle[:, -1] - columns @ mean]
    kept, found, settled = select(
        data._replace(triangle=damped(corrected, np.empty(0))), others, noise
    )

    # An error G a that is left in the readings moves the coefficients by C A^T G a.
    keep = np.concatenate(
        [np.isin(a.indices, b.indices) for a, b in zip(others, kept, strict=True)]
    )
    modes = (corrected[:, :-1][:, keep] * found.s) @ found.root
    shift = found.root @ (modes.T @ columns) / (found.noise**2 * data.redundancy)
    joint = block_diag(found.root, root)
    joint[: len(shift), len(shift) :] = -shift @ root
    shares = split(free.share[own], declared)
    found = replace(
        found,
        s=np.append(found.s, s),
        mean=np.append(found.mean, mean),
        root=joint,
        share=np.append(found.share, free.share[own]),
    )
    return (
        [*kept, *(replace(o, share=x) for o, x in zip(declared, shares, strict=True))],
        found,
        settled,
    )
