"""The errors of a design's maps, as far as the survey does not remove them.

A map is itself a model, whose error d is known by draws: noise and gains if it was measured, and
the pattern of the mesh if it was computed. The fit is linear, so it answers a map that is off by d
by changing its own coefficients by -H d, and the model is off by (1 - H) d. The design's own terms
J take up what they can, which for an error of the map's gain is all. The others take up the rest:

    a = (J^T W J + prior)^-1 J^T W d        H d = a + C A^T W (d - J a)

Here C is the covariance of the coefficients for a known instrument, and W holds the weights.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from helifield.coordinates import Array, Indices, chunks
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.as_built import design_block
from helifield.fitting.solver.columns import FieldColumns, LocalField
from helifield.fitting.uncertainty.covariance import with_zero_mean_terms
from helifield.posterior.budget import NOISE, PRIOR
from helifield.posterior.modes import error_modes
from helifield.posterior.posterior import Posterior, banded_families
from helifield.terms.base import Terms, as_triples, own_slices
from helifield.terms.design import Design
from helifield.terms.maps import MapErrors, Pose
from helifield.terms.planar import PlanarSplines

DESIGN_SOURCE = "design"  # in the budget
DRAWS = 64  # of each map's error. A sigma from these is itself good to 9%.
CHUNK_POINTS = 1000  # bounds the memory


def add_design_errors(model: Posterior, solution: Solution) -> Posterior:
    """The model with the source "design" in its budget, if its design has maps."""
    if not solution.candidate.design or not solution.candidate.design.maps:
        return model
    fitted = design_block(solution.estimate)
    design = fitted.built.terms.rebuilt(fitted.values)
    families = []
    sources = zip(solution.candidate.options.maps, design.poses(), strict=True)
    for seed, (source, (_, pose)) in enumerate(sources):
        pose = pose._replace(scale=pose.scale * fitted.values[0])
        families.append(_drawn_errors(source, pose.seen_from(design.origin, design.axes), seed))

    absorbed = _absorbed(families, solution)
    for family in families:
        model = with_zero_mean_terms(model, family, np.eye(DRAWS), [DESIGN_SOURCE] * DRAWS)
    rows, columns = absorbed.shape
    model.covariance_root[:rows, -columns:] = -absorbed
    return model


def _drawn_errors(source: Posterior, pose: Pose, seed: int) -> MapErrors:
    """Draws of a map's error, in the fit's frame. Their squares sum to the map's variance."""
    random = np.random.default_rng(seed)
    modes = error_modes(source)
    terms = tuple(family for each in modes for family in each.terms)
    draws = np.vstack(
        [each.factor @ random.standard_normal((len(each.sources), DRAWS)) for each in modes]
    )
    for covariance, splines, own in banded_families(source):
        white = random.standard_normal((splines.size, DRAWS))
        draws[own] += covariance.scale * covariance.factor.coloured(white)
    draws *= pose.scale / np.sqrt(DRAWS)
    return MapErrors(terms, draws.T.copy(), tuple(pose.origin.tolist()), as_triples(pose.axes))


def _absorbed(errors: list[MapErrors], solution: Solution) -> Array:
    """H d for each draw d, shaped (the fit's terms, draws)."""
    estimate = solution.estimate
    model = estimate.model
    design, own = next(each for each in own_slices(model.terms) if isinstance(each[0], Design))
    # A^T W (J, d), whose rows `own` are J^T W (J, d)
    overlaps = _overlaps(model.terms, [design, *errors], solution)
    overlaps /= estimate.scatter**2 * estimate.redundancy
    of_design, of_errors = np.split(overlaps, [design.size], axis=1)

    prior = design_block(estimate).active.sigma
    precision = prior[:, None] * of_design[own] * prior + np.eye(design.size)
    by_design = prior[:, None] * np.linalg.solve(precision, prior[:, None] * of_errors[own])
    rest = of_errors - of_design @ by_design

    factor = model.covariance_root[:, np.isin(model.sources, [NOISE, PRIOR])]
    absorbed = factor @ (factor.T @ rest)
    for covariance, _, splines in banded_families(model):
        whitened = covariance.factor.whitened(rest[splines])
        absorbed[splines] += covariance.scale**2 * covariance.factor.coloured(whitened)
    absorbed[own] += by_design
    return absorbed


def _overlaps(terms: tuple[Terms, ...], others: list[Terms], solution: Solution) -> Array:
    """A^T W B over all the readings, for the columns A of some `terms` and B of `others`."""
    residuals = solution.residuals
    channels = residuals.channels
    local = replace(residuals.local, response=None)
    total = np.zeros((sum(each.size for each in terms), sum(each.size for each in others)))
    for chunk in chunks(len(residuals.readings), CHUNK_POINTS):
        here = local.at(chunk)
        weights = residuals.weights[channels, chunk].reshape(-1, 1) ** 2
        matrices = [FieldColumns(family).matrix(here, channels) for family in others]
        weighted = weights * np.hstack(matrices)
        for family, own in own_slices(terms):
            total[own] += _columns(family, here, channels).T @ weighted
    return total


def _columns(family: Terms, local: LocalField, channels: Indices) -> Array | sparse.csr_array:
    """The matrix A (readings, terms) of one family. That of splines is sparse."""
    if not isinstance(family, PlanarSplines):
        return FieldColumns(family).matrix(local, channels)
    points = np.tile(local.frame.local(local.readings.points), (len(channels), 1))
    directions = local.directions[channels].transpose(0, 2, 1).reshape(-1, 3)
    rows = family.rows(points, directions @ local.frame.rotation.T)
    indices = family.first_terms(points)[:, None] + np.arange(family.window)
    starts = np.arange(len(points) + 1) * family.window
    return sparse.csr_array((rows.ravel(), indices.ravel(), starts), (len(points), family.size))
