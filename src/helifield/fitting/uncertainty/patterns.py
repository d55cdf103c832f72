"""Patterns of field with a zero mean, whose prior the readings narrow. What stays wide is unseen.

A harmonic's *order* n counts its periods around the axis, and j is its degree along the axis.
Matrices of fields are scaled so that the norm of a column is an RMS over its points.
"""

from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.least_squares import damped, inverse, term_columns
from helifield.fitting.uncertainty.covariance import with_zero_mean_terms
from helifield.posterior.budget import PRIOR
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms, unit_fields
from helifield.terms.solid import SolidHarmonics

# The points that stand for the region: several for each harmonic.
REGION_POINTS = 600
# The least RMS field of a harmonic, so that it can be divided by.
LEAST_NORM = 1e-100


class Harmonics(NamedTuple):
    """Solid harmonics, and their field (3 points, terms) `in_region`."""

    terms: SolidHarmonics
    in_region: Array

    @classmethod
    def of(cls, modes: Indices, frame: Frame, inside: Array) -> Self:
        """Those about a frame's axis, for the region that the points `inside` fill."""
        cylinder = Cylinder.around(inside, frame)
        scale = float(np.hypot(cylinder.r_max, cylinder.half_length))
        terms = SolidHarmonics.of(modes, cylinder.center, scale)
        return cls(terms, field_in_region(terms, frame, inside))

    @property
    def norms(self) -> Array:
        """The RMS field of each in the region."""
        return np.maximum(np.linalg.norm(self.in_region, axis=0), LEAST_NORM)


def harmonic_modes(top_degree: int, top_order: int) -> Indices:
    """The harmonics up to the degree n + j, as rows of (j, n, 1 for a sine)."""
    n, j, sine = np.indices((top_order + 1, top_degree + 1, 2)).reshape(3, -1)
    degree = n + j
    exists = (degree > 0) & (degree <= top_degree) & (sine <= n)
    return np.column_stack([j, n, sine])[exists]


def field_in_region(terms: Terms, frame: Frame, inside: Array) -> Array:
    """The field (3 points, terms) of each term at the points `inside`."""
    fields = term_columns([terms], frame, inside, unit_fields(len(inside)))
    return fields.reshape(terms.size, -1).T / np.sqrt(len(inside))


def sensitivity_of(residuals: FitResiduals, strength: float) -> float:
    """The RMS field (T) at the points that the readings could just show."""
    readings = residuals.readings
    noise = max(residuals.rms, SETTINGS.machine_precision * strength, readings.rounding)
    return noise / np.sqrt(len(readings))


def unseen_factor(
    prior_sigmas: Array, at_points: Array, in_region: Array, sensitivity: float
) -> Array:
    """The covariance factor (terms, patterns) of the harmonics that the readings leave unseen.

    With the prior s and the readings' factor R, the posterior covariance of the harmonics is
    (R^T R / sensitivity^2 + s^-2)^-1.  Of its principal directions in the region, those are kept
    whose field there is far above the sensitivity.
    """
    scaled = at_points * prior_sigmas / sensitivity
    factor = prior_sigmas[:, None] * inverse(damped(scaled, np.ones(len(prior_sigmas))))
    principal = np.linalg.svd(in_region @ factor, full_matrices=False)
    is_unseen = SETTINGS.null_space_ratio * sensitivity < principal.S
    return factor @ principal.Vh[is_unseen].T


def with_prior_terms(model: Posterior, terms: Terms, factor: Array) -> Posterior:
    """The model with `terms` of zero mean, if their covariance `factor` has any columns."""
    if not factor.size:
        return model
    return with_zero_mean_terms(model, terms, factor, [PRIOR] * factor.shape[1])
