"""One iteration for a candidate with splines on a plane: choose how fine they are, and fit them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from helifield.coordinates import Array, Mask
from helifield.fitting.bases.gap import Gap
from helifield.fitting.bases.planar import (
    EVEN,
    ODD,
    PLANE_DEGREE,
    Resolution,
    Spectra,
    Spectrum,
    SplinePrior,
    needed_resolution,
    spline_degree,
    splines_for,
)
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate, Limit
from helifield.fitting.iteration.linearisation import estimate_of
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.spline_equations import (
    Marginalised,
    build_equations,
)
from helifield.fitting.iteration.spline_tuning import LEAST_FREEDOM, SplineFit, tuned_fit
from helifield.fitting.settings import PATTERNED
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.evidence import ScaledPosterior
from helifield.fitting.solver.least_squares import Track
from helifield.posterior.banded import BandedCovariance
from helifield.posterior.posterior import Posterior
from helifield.terms.planar import PlanarSplines

# The normal equations leave about this fraction of the field as rounding.
LEAST_RELATIVE_NOISE = 3e-7
# The planes of a box together resolve finer waves than one line shows, by about this factor.
FIRST_IN_BOX = 1.5
# A short line's spectrum is too rough to show its finest waves, and splines that are too coarse
# take their misfit for noise. So the first have a knot for each reading, up to this many.
FIRST_KNOTS = 128
# A basis is too coarse if the tuned prior asks for waves that are this many times finer.
FINER_FACTOR = 1.4
# A mode of the instrument's uncertainty is left out if it adds less than this fraction to the
# variance of any quantity whatever.
NEGLIGIBLE_VARIANCE = 0.003


def fit_with_splines(
    candidate: Candidate,
    active_sets: Sequence[ActiveSet],
    last: Estimate | None,
    residuals: FitResiduals,
    scatter: float,
    track: Track = iter,
) -> Estimate:
    """As `fit_active_sets`, with the splines beside the active sets."""
    gap = candidate.gap
    assert gap
    readings = residuals.readings
    rounding = LEAST_RELATIVE_NOISE * readings.rms(readings.values * residuals.weights)
    residuals = replace(residuals, least_noise=max(residuals.least_noise, rounding))
    if last:  # The residuals lack the noise that the parameters took.
        freedom = 1 - last.effective_parameters / residuals.noisy_count
        scatter /= np.sqrt(max(freedom, LEAST_FREEDOM))
    noise = max(scatter, residuals.least_noise) * np.sqrt(residuals.noise.redundancy)

    guess = Spectrum.guessed(gap, candidate.domain.variation)
    spectra = last.spectra if last else dict.fromkeys((EVEN, ODD), guess)
    groups = _potentials(gap, residuals)
    resolutions = [_resolutions(gap, spectra if last else None, each, noise) for each in groups]
    # A prior that takes a harmonic for noise would ask for splines that cannot hold it.
    if residuals.noise.correlation > PATTERNED:
        resolutions = [_at_least(each, gap.finest) for each in resolutions]
    terms, were_cut = zip(*(splines_for(gap, spectra, each) for each in resolutions), strict=True)
    families = [
        Marginalised.of(equations, SplinePrior(equations.terms, spectra, gap), noise)
        for equations in build_equations(terms, active_sets, last, residuals, track)
    ]
    found, spectra = tuned_fit(families, active_sets, residuals, guess)

    needed = [
        _resolutions(gap, spectra, group, fit.noise)
        for group, fit in zip(groups, found.fits, strict=True)
    ]
    limits = {
        Limit.TERMS: any(were_cut),
        Limit.TUNING_STEPS: not found.is_settled,
        Limit.RESOLUTION: any(map(_is_finer, needed, resolutions)),
    }
    estimate = estimate_of(candidate, found.kept, found.posterior, found.data)
    return replace(
        estimate,
        model=_with_splines(estimate, found),
        log_occam=found.log_occam,
        limits_reached=frozenset(limit for limit, is_reached in limits.items() if is_reached),
        spectra=spectra,
    )


def _potentials(gap: Gap, residuals: FitResiduals) -> list[dict[int, float]]:
    """For each family of splines, its potentials, with the squared weights of their readings.

    On the plane itself, the odd potential gives the field across it and the even one the rest. If
    no reading has some of both, they are two families with half the band, which is four times
    quicker. One that nothing reads is left out, and is part of the null space.
    """
    local = residuals.local
    counts = (residuals.weights > 0) & ~residuals.noise.outliers
    across = np.einsum("c,kcn->kn", local.frame.rotation[1], local.directions) ** 2
    is_across = across > PlanarSplines.ROUNDING
    is_within = 1 - across > PlanarSplines.ROUNDING
    is_thick = gap.sides[1] > PlanarSplines.ROUNDING * gap.step
    if is_thick or counts[is_across & is_within].any():
        return [dict.fromkeys((EVEN, ODD), _total_weight(residuals.weights, counts))]
    own = {EVEN: counts & is_within, ODD: counts & is_across}
    return [
        {parity: _total_weight(residuals.weights, own[parity])}
        for parity in own
        if own[parity].any()
    ]


def _total_weight(weights: Array, counts: Mask) -> float:
    """The sum of the squared `weights` (4, n) that count, if each had its channel's mean variance.

    The quietest readings lie where there is no field, and so call for no fine splines.
    """
    channels = [own[used] for own, used in zip(weights, counts, strict=True) if used.any()]
    return float(sum(len(own) / np.mean(own**-2) for own in channels))


def _resolutions(
    gap: Gap, spectra: Spectra | None, weights: Mapping[int, float], noise: float
) -> dict[int, Resolution]:
    """What each potential needs. Before any `spectra` are tuned, it is what the readings show."""
    if spectra is None:
        along = gap.finest * (1 if spline_degree(gap) == PLANE_DEGREE else FIRST_IN_BOX)
        first_knots = min(FIRST_KNOTS, gap.sides[2] / gap.step)
        along = max(along, np.pi * first_knots / gap.sides[2])
        return dict.fromkeys(weights, Resolution(gap.finest, along))
    return {
        parity: needed_resolution(spectra[parity], gap, information=total / noise**2)
        for parity, total in weights.items()
    }


def _at_least(resolutions: Mapping[int, Resolution], along: float) -> dict[int, Resolution]:
    return {
        parity: each._replace(along=max(each.along, along)) for parity, each in resolutions.items()
    }


def _is_finer(needed: Mapping[int, Resolution], used: Mapping[int, Resolution]) -> bool:
    finest_needed = np.max(list(needed.values()), axis=0)
    finest_used = np.max(list(used.values()), axis=0)
    return bool((finest_needed > FINER_FACTOR * finest_used).any())


def _with_splines(estimate: Estimate, found: SplineFit) -> Posterior:
    """The estimate's model of the uniform field, with the splines and their covariance.

    The banded factor is their covariance if all else is known. Each column of the other
    parameters' covariance factor moves them further.
    """
    model = estimate.model
    n_uniform = len(model.coefficients)
    families = [fit.family for fit in found.fits]
    explained = np.sum([family.explained for family in families], axis=0)
    factor, sources = _border_errors(estimate, found.posterior)
    explained_of_kept = explained[np.ix_(found.columns, found.columns)]
    factor, sources = _significant_modes(factor, sources, explained_of_kept, n_uniform)
    border = np.zeros((len(explained), len(sources)))
    border[found.columns] = factor
    moved = [family.coefficients(border) for family in families]

    splines = [family.prior.terms for family in families]
    coefficients = [fit.coefficients for fit in found.fits]
    parameters = estimate.effective_parameters + sum(fit.parameters for fit in found.fits)
    return replace(
        model,
        terms=(*model.terms, *splines),
        coefficients=np.concatenate([model.coefficients, *coefficients]),
        covariance_root=np.vstack([factor[:n_uniform], *moved]),
        sources=sources,
        n_parameters=model.n_parameters + sum(terms.size for terms in splines),
        effective_parameters=float(parameters),
        banded=tuple(
            BandedCovariance(len(model.terms) + number, family.factor, family.noise)
            for number, family in enumerate(families)
        ),
    )


def _border_errors(estimate: Estimate, posterior: ScaledPosterior) -> tuple[Array, tuple[str, ...]]:
    """The covariance factor of the uniform field and the nuisances, and each column's source."""
    fitted = posterior.prior_sigma[:, None] * posterior.covariance_factor
    further = [np.empty((len(estimate.model.coefficients), 0))]
    sources = estimate.model.sources
    for nuisance in estimate.nuisances:
        error = nuisance.built.error
        alike = [
            (each.built, each.values) for each in estimate.nuisances if each.built.error is error
        ]
        further.append(nuisance.built.further_errors(nuisance.values, alike))
        sources += (error.source,) * further[-1].shape[1]
    return np.hstack([fitted, block_diag(*further)]), sources


def _significant_modes(
    factor: Array, sources: Sequence[str], explained: Array, n_terms: int
) -> tuple[Array, tuple[str, ...]]:
    """The columns of the covariance `factor`, without the nuisances' modes that move no field.

    Most patterns of the passes' errors are such. The first `n_terms` parameters are the field's.
    A mode's size is measured in units of the field's uncertainty for a known instrument.
    """
    nuisances = factor[n_terms:]
    uniform = solve_triangular(factor[:n_terms, :n_terms], factor[:n_terms])
    overlaps = uniform.T @ uniform + nuisances.T @ explained[n_terms:, n_terms:] @ nuisances
    modes, names = [factor[:, :n_terms]], list(sources[:n_terms])
    for source in dict.fromkeys(sources[n_terms:]):
        own = np.flatnonzero(np.array(sources) == source)
        variances, patterns = np.linalg.eigh(overlaps[np.ix_(own, own)])
        modes.append(factor[:, own] @ patterns[:, variances > NEGLIGIBLE_VARIANCE])
        names += [source] * modes[-1].shape[1]
    return np.hstack(modes), tuple(names)
