"""The instrument's part of the uncertainty, beyond that of the errors that the fit corrects."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from helifield.coordinates import Array, Indices, chunks
from helifield.fitting.blocks import Role
from helifield.fitting.contest import CORRECTION
from helifield.fitting.probes import ENTRIES
from helifield.fitting.settings import SETTINGS
from helifield.fitting.signs import sizes
from helifield.fitting.solution import Solution
from helifield.model import sentences
from helifield.model.findings import Finding
from helifield.model.model import Model
from helifield.quantities.budget import POINTS, SHARED
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Terms
from helifield.terms.copies import Copies

# An error of this many times its declared tolerance is beyond it.
BEYOND = 3.0
# Shared noise counts if it gives the field this many times the variance that the fit allows.
NOT_INDEPENDENT = 1.5
MOST_GROUPS = 1000


def with_modes(
    model: Model, root: Array, source: str | list[str], terms: Terms | None = None
) -> Model:
    """With more columns in the covariance's root: over its own terms, or new ones of zero mean."""
    before = model.covariance_root
    sources = model.sources + tuple(np.broadcast_to(source, root.shape[1]).tolist())
    if terms is None:
        root = np.pad(root, [(0, len(before) - len(root)), (0, 0)])
        return replace(model, covariance_root=np.hstack([before, root]), sources=sources)
    return replace(
        model,
        terms=(*model.terms, terms),
        coefficients=np.pad(model.coefficients, (0, terms.size)),
        covariance_root=block_diag(before, root),
        sources=sources,
    )


def widened(model: Model, solution: Solution) -> tuple[Model, list[Finding]]:
    """The model with each doubt in its uncertainty, and the findings that say so."""
    mapper, found = solution.rival.given.mapper, []
    inside = model.region.fill(POINTS).xyz()

    def moved(root: Array) -> float:
        """The RMS (T) in the region of the field of some modes."""
        alone = replace(solution.estimate.model, covariance_root=root)
        return float(np.sqrt(np.mean(alone.unchecked_uncertainty(inside) ** 2)))

    # An error that is not corrected may still be real. The field is then off by its correction.
    # That is the less likely, the less it explains of the residuals' pattern.
    errors, roots = solution.signs, []
    if mapper == Mapper() and sizes(errors)[0] ** 2 < 1 - CORRECTION.noise**-2:
        errors = []  # A computed map has faint patterns of its own, from its mesh.
    for source, role in {sign.part.built.error.source: sign.part.role for sign in errors}.items():
        explained = sizes([sign for sign in errors if sign.part.role is role])[0] ** 2
        credit = explained / max(solution.residuals.pattern, explained)
        own = [sign for sign in errors if sign.part.built.error.source == source]
        root = np.sum([sign.shift @ np.c_[sign.part.values, sign.part.root] for sign in own], 0)
        roots.append(credit * _narrow(root))
        model = with_modes(model, roots[-1], source)
    listed = [sign.part.built.described(sign.part.values) for sign in errors]
    if errors and mapper is None:
        size = moved(np.hstack(roots))
        found.append(
            sentences.doubt(errors=listed, moved=size, large=size > solution.residuals.rms)
        )
    if shared := _sandwich(solution):
        model = with_modes(model, shared[1], SHARED)
        found.append(sentences.shared_noise(group=shared[0], size=moved(shared[1])))
    if mapper is None:
        return model, found

    excess = dict.fromkeys(ENTRIES, 1.0)
    for part in solution.estimate.playing(Role.DECLARED):
        if (ratio := np.linalg.norm(part.values) / np.linalg.norm(part.offer.sigma)) > BEYOND:
            listed.append(part.built.described(part.values))
            excess[part.built.error.source] = float(ratio)
    found += [sentences.beyond_tolerance(errors=listed)] * bool(listed)
    return _with_shared_errors(model, solution, mapper, excess), found


def _sandwich(solution: Solution) -> tuple[str, Array] | None:
    """The kind of group whose shared noise matters most, and what it adds to the covariance's root.

    A group g moves the parameters by  C A_g^T W r_g,  where C is their covariance. The sum of those
    steps' squares is the covariance if only the groups are independent (Liang and Zeger, 1986).
    """
    estimate, whole = solution.estimate, solution.residuals
    if solution.exact or not whole.sharing:
        return None
    residuals = whole.at(solution.sample.sample(SETTINGS.typical))
    local, channels = (
        replace(residuals.local, response=estimate.response(False)),
        residuals.channels,
    )
    groupings = [each for each, _ in residuals.sharing if each.size <= MOST_GROUPS]
    root = np.vstack([part.root for part in estimate.parts])
    scores, weights = (
        [np.zeros((each.size, len(root))) for each in groupings],
        residuals.weights[channels],
    )

    def columns(some: slice | Indices) -> Array:
        here = local.at(some)
        return (
            np.concatenate([p.built.columns(here, channels) for p in estimate.parts])
            * weights[:, some]
        )

    for some in chunks(len(local.readings), 1000) if groupings else []:
        pulls = np.einsum(
            "tkn,kn->nt", columns(some), residuals.misses[channels, some] * weights[:, some]
        )
        for grouping, score in zip(groupings, scores, strict=True):
            members = np.ones(len(pulls)), (grouping.group[some], np.arange(len(pulls)))
            score += sparse.csr_array(members, (len(score), len(pulls))) @ pulls

    # The variances are those of the field at the points, as it is read there.
    own, thinned = estimate.model.covariance_root, len(solution.sample) / len(local.readings)
    metric = columns(local.readings.sample(POINTS))[: len(own)].reshape(len(own), -1).T
    allowed = thinned * np.sum((metric @ own) ** 2)
    most, worst = NOT_INDEPENDENT * allowed, None
    for grouping, score in zip(groupings, scores, strict=True):
        steps = own @ (score @ root).T * thinned / (estimate.scatter**2 * estimate.redundancy)
        steps *= np.sqrt(len(score) / (len(score) - 1))
        if (variance := np.sum((metric @ steps) ** 2)) > most:
            most, worst = (
                variance,
                (grouping.name, _narrow(steps) * np.sqrt(1 - allowed / variance)),
            )
    return worst


def _narrow(root: Array) -> Array:
    """A root of the same covariance, with no more columns than rows."""
    return np.transpose(np.linalg.qr(root.T, mode="r"))


def _with_shared_errors(
    model: Model, solution: Solution, mapper: Mapper, excess: dict[str, float]
) -> Model:
    """The mean of n sensors' errors, which the fit held at zero, has the sigma tolerance / sqrt(n).

    Where their differences are `excess` times what was declared, so is that.
    """
    rival, fitted = solution.rival, len(solution.estimate.model.terms)
    probes = replace(rival.probes, measured=rival.sound(solution.residuals))
    if not probes.count:  # Probes of |B| alone: each has one sensor, along the field.
        along = np.eye(3, dtype=bool)[
            [abs(rival.guess(solution.sample)).argmax()] * len(probes.names)
        ]
        probes = replace(probes, measured=along, turning=False, anchored=False)
    sources, masks = zip(*probes.shared(list(ENTRIES)), strict=True)
    counts = np.sum(masks, axis=(1, 2, 3))
    sigmas = np.array([getattr(mapper, source) * excess[source] for source in sources])
    sigmas *= (counts > 0) / np.sqrt(np.maximum(counts, 1))
    if not sigmas.any():
        return model
    values = tuple(solution.estimate.model.coefficients.tolist())
    copies = Copies(model.terms[:fitted], values, 1e-5 * model.region.size)
    used = np.flatnonzero(sigmas)
    return with_modes(model, np.diag(sigmas)[:, used], [sources[i] for i in used], copies)
