"""The instrument's part of the uncertainty, beyond that of the errors that the fit corrects."""

from dataclasses import replace

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from scipy.linalg import block_diag

from helifield.coordinates import Array, Indices, chunks
from helifield.fitting.instrument.probes import ENTRIES
from helifield.fitting.instrument.response import Response
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.suspected_errors import SuspectedError, explained_rms
from helifield.fitting.selection.criteria import CORRECTION
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.posterior import sentences
from helifield.posterior.budget import POINTS, SHARED
from helifield.posterior.findings import Finding
from helifield.posterior.posterior import Posterior
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Terms
from helifield.terms.common_mode import CommonModeErrors

# An error of this many times its declared tolerance is beyond it.
BEYOND = 3.0
# Shared noise counts if it gives the field this many times the variance that the fit allows.
NOT_INDEPENDENT = 1.5
MOST_GROUPS = 1000


def with_modes(
    model: Posterior, root: Array, source: str | list[str], terms: Terms | None = None
) -> Posterior:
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


def widened(model: Posterior, solution: Solution, asked: bool) -> tuple[Posterior, list[Finding]]:
    """The model with each doubt in its uncertainty, and the findings that say so.

    `asked` is whether the user asked for the probes to be calibrated.
    """
    mapper, found, signs = solution.candidate.options.mapper, [], solution.suspected_errors
    if mapper == Mapper() and explained_rms(signs) ** 2 < 1 - CORRECTION.noise_ratio**-2:
        signs = []  # A computed map has faint patterns of its own, from its mesh.
    roots = _uncorrected(signs, solution.residuals.pattern_fraction)
    for source, root in roots.items():
        model = with_modes(model, root, source)

    declared = solution.estimate.with_role(Role.DECLARED)
    beyond = [p for p in declared if norm(p.values) > BEYOND * norm(p.active.sigma)]
    errors = [part.built.described(part.values) for part in beyond + [s.fitted for s in signs]]
    if errors and mapper:
        found.append(sentences.beyond_tolerance(errors=errors))
    elif errors:
        moved = _size(np.hstack([*roots.values()]), solution)
        found.append(
            sentences.doubt(errors=errors, moved=moved, large=moved > solution.residuals.rms)
        )

    if shared := _sandwich(solution):
        model = with_modes(model, shared[1], SHARED)
        found.append(sentences.shared_noise(group=shared[0], size=_size(shared[1], solution)))

    # A user who asks for a calibration takes the probes to be right on average, unless told more.
    scattered = [p.built.error.source for p in beyond] if mapper or asked else list(ENTRIES)
    sources, sigmas = _shared_errors(solution, mapper or Mapper(), scattered)
    if len(used := np.flatnonzero(sigmas)):
        fitted = solution.estimate.model
        terms, values = model.terms[: len(fitted.terms)], tuple(fitted.coefficients.tolist())
        copies = CommonModeErrors(terms, values, 1e-5 * model.region.size)
        model = with_modes(model, np.diag(sigmas)[:, used], [sources[i] for i in used], copies)
    share = _shared_errors(solution, Mapper(), ["gain"])[1][0] * (asked and not sigmas[0])
    if (field := share * solution.candidate.domain.strength) > solution.residuals.rms:
        found.append(sentences.shared_gain(share=share, field=field))
    return model, found


def _uncorrected(signs: list[SuspectedError], pattern: float) -> dict[str, Array]:
    """By source, the root (terms, modes) of how far the field is off if the `signs` are real.

    They are the less likely to be, the less they explain of the residuals' `pattern`.
    """
    roots = {}
    for source, role in {
        sign.fitted.built.error.source: sign.fitted.role for sign in signs
    }.items():
        explained = explained_rms([sign for sign in signs if sign.fitted.role is role]) ** 2
        own = [sign for sign in signs if sign.fitted.built.error.source == source]
        root = np.sum(
            [
                sign.coefficient_shift @ np.c_[sign.fitted.values, sign.fitted.covariance_factor]
                for sign in own
            ],
            0,
        )
        roots[source] = _narrow(root) * explained / max(pattern, explained)
    return roots


def _size(root: Array, solution: Solution) -> float:
    """The RMS (T) in the region of the field of some modes."""
    alone = replace(solution.estimate.model, covariance_root=root)
    return float(
        np.sqrt(np.mean(alone.unchecked_uncertainty(alone.region.fill(POINTS).xyz()) ** 2))
    )


def _sandwich(solution: Solution) -> tuple[str, Array] | None:
    """The kind of group whose shared noise matters most, and what it adds to the covariance's root.

    A group g moves the parameters by  C A_g^T W r_g,  where C is their covariance. The sum of those
    steps' squares is the covariance if only the groups are independent (Liang and Zeger, 1986).
    """
    estimate, whole = solution.estimate, solution.residuals
    if solution.is_exact or solution.is_tiled or not whole.group_correlations:
        return None
    residuals = whole.at(solution.sample.sample(SETTINGS.typical_points))
    local, channels = (
        replace(residuals.local, response=estimate.probe_response()),
        residuals.channels,
    )
    groupings = [each for each, _ in residuals.group_correlations if each.size <= MOST_GROUPS]
    root = np.vstack([part.covariance_factor for part in estimate.fitted_blocks])
    scores, weights = (
        [np.zeros((each.size, len(root))) for each in groupings],
        residuals.weights[channels],
    )

    def columns(some: slice | Indices) -> Array:
        here = local.at(some)
        return (
            np.concatenate([p.built.columns(here, channels) for p in estimate.fitted_blocks])
            * weights[:, some]
        )

    for some in chunks(len(local.readings), 1000) if groupings else []:
        pulls = np.einsum(
            "tkn,kn->nt", columns(some), residuals.values[channels, some] * weights[:, some]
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


def _shared_errors(
    solution: Solution, mapper: Mapper, scattered: list[str]
) -> tuple[list[str], Array]:
    """The source and the sigma of each of the seven errors that all sensors may share.

    The mean of n sensors' errors has the sigma tolerance / sqrt(n). For the `scattered` sources the
    tolerance is at least the scatter that the fit found.
    """
    candidate = solution.candidate
    probes = replace(candidate.probes, measured=candidate.sound_axes(solution.residuals.noise))
    if not probes.count:  # Each probe of |B| has one sensor, along the field.
        along = np.arange(3) == abs(candidate.direction_guess(solution.sample)).argmax()
        measured, main = along | probes.measured, int(along.argmax())
        probes = replace(probes, measured=measured, turning=False, main=main, anchored=False)
    parts = [part for part in solution.estimate.nuisances if isinstance(part.built, Response)]
    sources, sigmas = [], []
    for source, mask in probes.shared([name for name in ENTRIES if getattr(mapper, name)]):
        count, tolerance = mask.sum(), getattr(mapper, source)
        if source in scattered and count > 1:
            errors = sum(part.built.table(part.values)[mask] for part in parts)
            tolerance = max(tolerance, norm(errors) / np.sqrt(count - 1))
        sources.append(source)
        sigmas.append(tolerance / np.sqrt(count) if count else 0.0)
    return sources, np.array(sigmas)
