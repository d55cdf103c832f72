"""The banded solver and the splines' prior, against the same sums with dense matrices."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from helifield.fitting.bases.gap import Gap
from helifield.fitting.bases.planar import EVEN, ODD, Resolution, Spectrum, SplinePrior, splines_for
from helifield.fitting.iteration.spline_equations import Marginalised
from helifield.fitting.solver import banded
from helifield.terms.base import Positions, turn_in_place

GAP = Gap(np.array([-0.01, 0, -0.05]), np.array([0.01, 0, 0.05]), step=0.005, finest=600.0)
SPECTRA = {EVEN: Spectrum(-3.0, np.log(0.012), 0.2), ODD: Spectrum(-2.0, np.log(0.01), 0.0)}
NOISE = 1e-3


def dense(band):
    width = len(band) - 1
    upper = sum(np.diag(band[width - offset, offset:], offset) for offset in range(width + 1))
    return upper + np.triu(upper, 1).T


@pytest.fixture(scope="module")
def problem():
    """The fit of random readings with two columns beside them, and its dense A, G and L."""
    terms, _ = splines_for(GAP, SPECTRA, dict.fromkeys(SPECTRA, Resolution(250.0, 400.0)))
    random = np.random.default_rng(0)
    points = random.uniform(GAP.low - [0, 0.002, 0], GAP.high, (400, 3))
    directions, border = random.normal(size=(2, 400, 3))

    def rows_at(some):
        return banded.ReadingRows(
            points[some], directions[some], [border[some]], np.ones(len(some), bool)
        )

    (equations,) = banded.normal_equations([terms], rows_at, np.arange(400), np.eye(3))
    prior = SplinePrior(terms, SPECTRA, GAP)
    band = np.zeros_like(equations.gram)
    prior.add_to(band, 1.0)
    at = Positions.cartesian(points)
    matrix = np.einsum("tcn,nc->nt", turn_in_place(terms.basis(at), at.phase), directions)
    return Marginalised.of(equations, prior, NOISE), matrix, border, dense(band)


def test_the_solution_and_the_evidence_are_those_of_dense_algebra(problem):
    family, matrix, border, precision = problem
    normal = matrix.T @ matrix / NOISE**2 + precision
    values = np.array([0.3, -0.2, -1.0])
    expected = np.linalg.solve(normal, -matrix.T @ border @ values / NOISE**2)
    coefficients = family.solved(values)[0]
    np.testing.assert_allclose(coefficients, expected, atol=1e-5 * abs(expected).max())

    penalty = expected @ precision @ expected
    assert family.prior.penalties(expected).sum() == pytest.approx(penalty)
    chi_square = np.sum((matrix @ expected + border @ values) ** 2) / NOISE**2 + penalty
    assert values @ family.left @ values == pytest.approx(chi_square)
    volume = (np.linalg.slogdet(normal)[1] - np.linalg.slogdet(precision)[1]) / 2
    assert family.log_volume_ratio() == pytest.approx(volume, rel=1e-5)


def test_the_simulated_surveys_count_the_well_determined_parameters(problem):
    family, matrix, _, precision = problem
    data = matrix.T @ matrix / NOISE**2
    expected = np.trace(np.linalg.solve(data + precision, data))
    simulated = family.solved(np.zeros(3))[1]
    sigma = np.sqrt(2 * expected / simulated.shape[1])  # of a chi-square's mean
    assert family.prior.penalties(simulated).sum() == pytest.approx(expected, abs=4 * sigma)


def test_the_penalty_is_the_integral_of_the_squared_derivatives(problem):
    prior = problem[0].prior
    terms = prior.terms
    own = np.zeros(terms.splines)
    own[terms.degree : -terms.degree] = np.random.default_rng(1).normal(
        size=len(own) - 2 * terms.degree
    )
    coefficients = np.outer(own, np.eye(len(terms.modes))[3])
    spline = BSpline(np.arange(len(own) + terms.degree + 1), own, terms.degree)
    nodes, weights = np.polynomial.legendre.leggauss(terms.degree + 1)
    places = np.arange(terms.degree, len(own))[:, None] + (nodes + 1) / 2
    integrals = [np.sum(spline(places, j) ** 2 * weights / 2) for j in range(terms.degree + 1)]
    assert prior.penalties(coefficients.ravel()).sum() == pytest.approx(
        prior.weights[3] @ integrals
    )
