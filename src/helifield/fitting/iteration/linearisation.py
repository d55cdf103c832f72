"""The two ends of an iteration: the linear problem that it solves, and the estimate it gives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.columns import Columns, FieldColumns, LocalField
from helifield.fitting.solver.evidence import Likelihood, ScaledPosterior, fitted_blocks_of
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.posterior.budget import NOISE, PRIOR
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms


class Linearisation(NamedTuple):
    """The `blocks` of columns of some active sets, about the last estimate.

    In `local` the probes have their last response. `linear_response` (probes, 3, 3) is the part of
    that which the columns describe, or None for perfect probes.
    """

    blocks: list[Columns]
    local: LocalField
    linear_response: Array | None

    @classmethod
    def of(cls, active_sets: Sequence[ActiveSet], last: Estimate | None, local: LocalField) -> Self:
        in_use = [active for active in active_sets if len(active.indices)]
        if last is None:
            return cls([active.built for active in in_use], replace(local, response=None), None)
        blocks = [last.linearised_columns(active) for active in in_use]
        local = replace(local, response=last.probe_response())
        return cls(blocks, local, last.probe_response(linear=True))

    def values(self, here: LocalField) -> Array:
        """The readings y (4, n) in T that the columns must fit, at some of `local`'s points."""
        if self.linear_response is None:
            return here.readings.values
        # The probes see the terms through 1 + M, and their own columns hold M B once more.
        # So M B is added to the readings too.
        added = np.einsum("kcn,cn->kn", here.through(self.linear_response), here.field)
        return here.readings.values + added


def likelihood_of(triangle: Array, residuals: FitResiduals, rough: bool = False) -> Likelihood:
    """For the `triangle` of [A | y] that has the weights of the `residuals`."""
    sensitivity_at_unit_noise = float(np.sqrt(3 / np.sum(residuals.weights**2)))
    return Likelihood(
        triangle,
        residuals.noisy_count,
        residuals.noise.redundancy,
        residuals.least_noise,
        sensitivity_at_unit_noise,
        rough,
    )


def estimate_of(
    candidate: Candidate,
    active_sets: Sequence[ActiveSet],
    posterior: ScaledPosterior,
    data: Likelihood,
) -> Estimate:
    """The estimate that the `posterior` of the active sets' parameters stands for."""
    fitted_blocks = fitted_blocks_of(active_sets, posterior)
    weighted = candidate.readings.weighted
    return Estimate(
        model=_field_model(candidate, fitted_blocks, posterior, data.n_readings, weighted),
        fitted_blocks=fitted_blocks,
        active_sets=active_sets,
        scatter=posterior.noise,
        least_noise=data.least_noise,
        redundancy=data.redundancy,
        log_occam=posterior.log_occam,
        limits_reached=frozenset(),
    )


def field_terms(active_sets: Sequence[ActiveSet]) -> list[Terms]:
    """The families of the field's terms in some active sets."""
    in_use = [active.built for active in active_sets if len(active.indices)]
    return [columns.terms for columns in in_use if isinstance(columns, FieldColumns)]


def _field_model(
    candidate: Candidate,
    fitted_blocks: Sequence[FittedBlock],
    posterior: ScaledPosterior,
    n_readings: int,
    weighted: bool,
) -> Posterior:
    """The field's part of the posterior. Its covariance includes that of the nuisances."""
    terms = tuple(field_terms([fitted.active for fitted in fitted_blocks]))
    n_terms = sum(family.size for family in terms)
    parameters = posterior.prior_sigma * posterior.mean
    covariance_factor = posterior.prior_sigma[:, None] * posterior.covariance_factor

    # The factor is triangular, so each column is what one parameter adds to the uncertainty of
    # those before it. Its square, in units of the prior, is the prior's fraction of that.
    prior_fractions = np.sum(posterior.covariance_factor[:, :n_terms] ** 2, axis=0)
    sources = [PRIOR if fraction > 0.5 else NOISE for fraction in prior_fractions]
    for nuisance in fitted_blocks[len(terms) :]:
        sources += [nuisance.built.error.source] * len(nuisance.values)

    return Posterior(
        terms,
        parameters[:n_terms],
        covariance_factor[:n_terms],
        candidate.region,
        n_parameters=len(parameters),
        n_readings=n_readings,
        chi_square=0.0,
        weighted=weighted,
        axisymmetric=candidate.revolved,
        frame=candidate.domain.cylinder.frame,
        effective_parameters=float(posterior.determined.sum()),
        sources=tuple(sources),
    )
