"""Noise that readings share, which averaging does not remove: among neighbours, and in groups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from helifield.coordinates import Array, Indices, chunks
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.noise.groups import Grouping
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.columns import LocalField
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.uncertainty.covariance import narrowed_factor
from helifield.posterior.budget import POINTS
from helifield.posterior.posterior import Posterior
from helifield.terms.base import as_triples

# A group's noise counts if it gives the field this many times the variance that the fit allows.
MIN_VARIANCE_RATIO = 1.5
# The most groups in a grouping, and the points taken at a time. Both bound the memory.
MAX_GROUPS = 1000
CHUNK_POINTS = 1000
# The weight of a channel in a component that it does not read. It counts only if no channel does.
LEAST_WEIGHT = 1e-30


class GroupNoise(NamedTuple):
    """The kind of `group` that shares noise, and the columns it adds to the covariance `factor`."""

    group: str
    factor: Array


def with_misfit(model: Posterior, residuals: FitResiduals) -> Posterior:
    """With the part of the residuals that neighbours share as an error of the field everywhere."""
    misfit = residuals.correlated_rms
    model = replace(model, shared_error=misfit)
    if not residuals.noise.apart or not misfit:
        return model
    # Each Cartesian component gets the error of the channels that read it, and else the mean.
    counts = residuals.weights > 0
    weights = np.einsum("kcn,kn->kc", residuals.local.directions**2, counts) + LEAST_WEIGHT
    variances = residuals.correlated_rms_by_channel**2 @ weights / weights.sum(axis=0)
    shape = np.diag(variances**0.5 / misfit)
    return replace(model, shared_shape=as_triples(shape))


def worst_group_noise(estimate: Estimate, residuals: FitResiduals) -> GroupNoise | None:
    """The kind of group whose shared noise matters most, if any matters.

    A group g moves the parameters by  C A_g^T W r_g,  where C is their covariance, W the inverse
    variance of the readings and r the residuals. The sum of those steps' outer products is the
    sandwich estimate: the covariance if only the groups are independent (Liang and Zeger, 1986).
    """
    if not residuals.group_correlations:
        return None
    sample = residuals.at(residuals.readings.sample(SETTINGS.typical_points))
    groupings = [each for each, _ in sample.group_correlations if each.size <= MAX_GROUPS]
    if not groupings:
        return None
    local = replace(sample.local, response=estimate.probe_response())
    scores = _group_scores(estimate.fitted_blocks, local, sample, groupings)

    # The variances that are compared are those of the field at the points, as it is read there.
    field_factor = estimate.model.covariance_root
    n_terms = len(field_factor)
    some = sample.readings.sample(POINTS)
    columns = _weighted_columns(estimate.fitted_blocks, local, sample, some)
    to_readings = columns[:n_terms].reshape(n_terms, -1).T
    # A fit of the sample alone would have this many times the covariance.
    thinning = len(residuals.readings) / len(sample.readings)
    posterior_variance = thinning * np.sum((to_readings @ field_factor) ** 2)

    whole_factor = np.vstack([fitted.covariance_factor for fitted in estimate.fitted_blocks])
    # A declared error is fitted apart from the field, and its tolerance already bounds its effect.
    # The declared come last, and the factor's columns before theirs hold them fixed.
    n_declared = sum(len(fitted.values) for fitted in estimate.with_role(Role.DECLARED))
    n_free = len(whole_factor) - n_declared
    whole_factor = whole_factor[:, :n_free]
    field_factor = field_factor[:, :n_free]
    noise_variance = estimate.scatter**2 * estimate.redundancy
    worst = None
    worst_variance = MIN_VARIANCE_RATIO * posterior_variance
    for grouping, score in zip(groupings, scores, strict=True):
        steps = field_factor @ (score @ whole_factor).T * thinning / noise_variance
        steps *= np.sqrt(grouping.size / (grouping.size - 1))  # Bessel's correction
        variance = np.sum((to_readings @ steps) ** 2)
        if variance > worst_variance:
            worst_variance = variance
            excess = np.sqrt(1 - posterior_variance / variance)
            worst = GroupNoise(grouping.name, narrowed_factor(steps) * excess)
    return worst


def _group_scores(
    fitted_blocks: Sequence[FittedBlock],
    local: LocalField,
    residuals: FitResiduals,
    groupings: Sequence[Grouping],
) -> list[Array]:
    """For each grouping, A_g^T w^2 r_g (groups, parameters), with the readings' weights w."""
    n_parameters = sum(len(fitted.values) for fitted in fitted_blocks)
    scores = [np.zeros((grouping.size, n_parameters)) for grouping in groupings]
    channels = residuals.channels
    weighted = residuals.weighted
    for chunk in chunks(len(residuals.readings), CHUNK_POINTS):
        columns = _weighted_columns(fitted_blocks, local, residuals, chunk)
        point_scores = np.einsum("tkn,kn->nt", columns, weighted[channels, chunk])
        count = len(point_scores)
        for grouping, score in zip(groupings, scores, strict=True):
            entries = (grouping.group[chunk], np.arange(count))
            membership = sparse.csr_array((np.ones(count), entries), (len(score), count))
            score += membership @ point_scores
    return scores


def _weighted_columns(
    fitted_blocks: Sequence[FittedBlock],
    local: LocalField,
    residuals: FitResiduals,
    points: slice | Indices,
) -> Array:
    """The matrix A at some points, times the weights, shaped (parameters, channels, points)."""
    channels = residuals.channels
    here = local.at(points)
    columns = np.concatenate([fitted.built.columns(here, channels) for fitted in fitted_blocks])
    return columns * residuals.weights[:, points][channels]
