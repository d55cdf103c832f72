"""Add independent errors to a model, as further columns of its covariance factor S.

The covariance of the coefficients is S S^T, so each column is one error at one standard deviation.
Each column has a source, by which `Model.budget` splits the uncertainty.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from helifield.coordinates import Array
from helifield.posterior.budget import POINTS
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms


def with_coefficient_errors(model: Posterior, factor: Array, source: str) -> Posterior:
    """With errors of its first coefficients, whose covariance `factor` is (some terms, errors)."""
    rows, columns = factor.shape
    other_terms = len(model.covariance_root) - rows
    padded = np.pad(factor, [(0, other_terms), (0, 0)])
    return replace(
        model,
        covariance_root=np.hstack([model.covariance_root, padded]),
        sources=model.sources + (source,) * columns,
    )


def with_zero_mean_terms(
    model: Posterior, terms: Terms, factor: Array, sources: Sequence[str]
) -> Posterior:
    """With more terms of zero mean, whose covariance `factor` is (terms.size, len(sources))."""
    return replace(
        model,
        terms=(*model.terms, terms),
        coefficients=np.pad(model.coefficients, (0, terms.size)),
        covariance_root=block_diag(model.covariance_root, factor),
        sources=(*model.sources, *sources),
    )


def narrowed_factor(factor: Array) -> Array:
    """A factor of the same covariance, with no more columns than rows."""
    return np.transpose(np.linalg.qr(factor.T, mode="r"))


def rms_uncertainty(model: Posterior, factor: Array) -> float:
    """The RMS uncertainty (T) in a model's region, if `factor` were its covariance factor."""
    points = model.region.fill(POINTS).xyz()
    sigma = replace(model, covariance_root=factor, banded=()).unchecked_uncertainty(points)
    return float(np.sqrt(np.mean(sigma**2)))
