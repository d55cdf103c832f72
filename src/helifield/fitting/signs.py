"""What a fit's residuals show of errors that it does not correct, and of noise that groups share.

One pass through the readings serves both. The field keeps all its terms, with a wide prior, so an
error shows only by what no current-free field can imitate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from helifield.coordinates import Array, Indices
from helifield.fitting.blocks import Offer, Part, Role
from helifield.fitting.estimate import Estimate, Residuals
from helifield.fitting.evidence import select, split
from helifield.fitting.least_squares import damped
from helifield.fitting.rival import Rival
from helifield.fitting.rounds import likelihood
from helifield.fitting.settings import SETTINGS
from helifield.surveys.spacing import levels

# The field's prior is this many times wider here, so that no error gains by saving on terms.
WIDER = 5.0
# Groups are judged if there are at most so many, with so many points in each on average.
MOST_GROUPS, FEWEST_POINTS = 1000, 5
# Groups share their noise if it gives the field this many times the variance that the fit allows.
SHARED = 1.5


class Sign(NamedTuple):
    """An error that the readings show, and what its parameters would do at unit value.

    `shift` (terms, parameters) is how the field's coefficients would change. `explained` and
    `moved` (any, parameters) have the norms of what the residuals would lose and of that change,
    as RMS over the noise.
    """

    part: Part
    shift: Array
    explained: Array
    moved: Array


@dataclass(frozen=True)
class Signs:
    """The `errors` that show, and the `group` whose shared noise adds the `root` (terms, modes)."""

    errors: Sequence[Sign] = ()
    group: str | None = None
    root: Array | None = None

    def of(self, role: Role) -> list[Sign]:
        return [sign for sign in self.errors if sign.part.role is role]


def sizes(signs: Sequence[Sign]) -> tuple[float, float]:
    """What some errors together explain, and how far they move the field, over the noise."""
    explained = np.linalg.norm(sum(sign.explained @ sign.part.values for sign in signs))
    return float(explained), float(np.linalg.norm(sum(s.moved @ s.part.values for s in signs)))


def screen(rival: Rival, estimate: Estimate, residuals: Residuals) -> Signs:
    """The signs in up to `SETTINGS.typical` points of a fit."""
    # Residuals that only rounding could leave are not the instrument's.
    if residuals.rms < SETTINGS.exact * rival.setting.strength:
        return Signs()
    residuals = residuals.at(residuals.local.readings.sample(SETTINGS.typical))
    fitted, noise, faintest = (
        [p.offer for p in estimate.parts],
        residuals.scatter,
        residuals.faintest,
    )
    suspects = [
        Offer.none_of(b).widened(faintest, 3 * faintest) for b in rival.instrument(residuals)[1]
    ]
    s = WIDER * np.concatenate([offer.sigma for offer in fitted])
    size, terms = len(s), len(estimate.model.coefficients)

    # Each group's pull on the parameters, A^T W r, for a sandwich covariance.
    names, members = _groups(residuals)
    pulls, scores = (
        (residuals.misses * residuals.weights**2)[residuals.channels],
        np.zeros((len(names), size)),
    )

    def watch(part: slice, blocks: list[Array]) -> None:
        each = [np.einsum("tkn,kn->nt", block, pulls[:, part]) for block in blocks[: len(fitted)]]
        np.add(scores, members[part].T @ np.hstack(each), out=scores)

    data = likelihood(rival, [*fitted, *suspects], estimate, residuals, noise, watch=watch)
    shared = noise * np.sqrt(data.redundancy)
    scaled = data.triangle * np.append(s, np.ones(len(data.triangle) - size)) / shared
    factor = damped(scaled, np.ones(size), triangular=True)
    upper, unit = factor[:size, :size], noise * np.sqrt(data.readings)
    # The RMS at the points, over the noise, of a change of the field's coefficients.
    metric = data.triangle[:terms, :terms] / unit

    errors = []
    if suspects:
        # The lower right of the factor is the problem that is left once the field has had its say.
        left = data._replace(triangle=shared * factor[size:, size:])
        kept, found, _ = select(left, suspects, noise)
        shifts = -(s[:, None] * solve_triangular(upper, factor[:size, size:-1]))[:terms]
        values, roots = (
            split(found.s * found.mean, kept),
            split(found.s[:, None] * found.root, kept),
        )
        places = split(np.arange(shifts.shape[1]), suspects)
        for offer, part, own in zip(suspects, map(Part, kept, values, roots), places, strict=True):
            if len(own := own[np.isin(offer.indices, part.offer.indices)]):
                shift = shifts[:, own]
                errors.append(Sign(part, shift, left.triangle[:, own] / unit, metric @ shift))
    if not len(names):
        return Signs(errors)

    # How the coefficients would change if one group's residuals were left out.
    steps = solve_triangular(upper, solve_triangular(upper, (scores * s).T / shared**2, trans="T"))
    steps = (s[:, None] * steps)[:terms]
    kinds, kind, counts = np.unique(names, return_inverse=True, return_counts=True)
    steps *= np.sqrt(counts / (counts - 1))[kind]
    variances = np.bincount(kind, np.sum((metric @ steps) ** 2, axis=0))
    allowed = np.sum((metric @ estimate.model.covariance_root) ** 2)
    allowed = max(allowed, estimate.parameters * data.redundancy / data.readings)
    if variances[worst := variances.argmax()] < SHARED * allowed:
        return Signs(errors)
    root = steps[:, kind == worst] * np.sqrt(1 - allowed / variances[worst])
    return Signs(errors, str(kinds[worst]).rstrip("0123456789"), np.linalg.qr(root.T, mode="r").T)


def _groups(residuals: Residuals) -> tuple[Array, sparse.csr_array]:
    """For every group of points that could share noise, its kind, and its members (n, groups)."""
    readings, at = residuals.local.readings, residuals.local.positions
    x, y, z = (levels(values)[1] for values in at.xyz().T)
    angle = levels((np.angle(at.phase) + 0.01) % (2 * np.pi))[1]
    labels: list[tuple[str, Indices]] = [("probe", readings.probe), ("file", readings.file)]
    labels += [("plane", z), ("plane", x), ("plane", y), ("pass", angle)]
    labels += [("pass", a * len(readings) + b) for a, b in ((x, y), (x, z), (y, z))]
    names: list[str] = []
    members = [sparse.csr_array((len(readings), 0))]
    for number, (name, label) in enumerate(labels):
        distinct, group = np.unique(label, return_inverse=True)
        if 1 < len(distinct) <= min(MOST_GROUPS, len(readings) / FEWEST_POINTS):
            names += [f"{name}{number}"] * len(distinct)
            members.append(sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group))))
    return np.array(names), sparse.hstack(members, format="csr")
