"""The splines on a plane, against Maxwell's equations, scipy's B-splines and a closed form."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from helifield.terms.base import Positions, turn_in_place
from helifield.terms.pass_pattern import PassPattern
from helifield.terms.planar import PlanarSplines, spline_derivatives

MODES = tuple(
    (turns, sine, odd) for turns in range(4) for sine in range(1 + (turns > 0)) for odd in (0, 1)
)


def splines(degree=7, step=0.004):
    count = round(0.2 / step) + degree
    return PlanarSplines(MODES, 0.1, (0.003, 0.001), degree, -0.1, step, count)


def cartesian(terms, coefficients, points):
    at = Positions.cartesian(points)
    return turn_in_place(terms.field(coefficients, at), at.phase).T


@pytest.mark.parametrize("degree", [7, 11])
def test_the_polynomials_are_those_of_b_splines(degree):
    u = np.linspace(0.05, 0.95, 7)
    reference = BSpline(np.arange(-degree, degree + 2), np.eye(degree + 1), degree)
    for derivative, table in enumerate(spline_derivatives(degree)):
        ours = np.vander(u, degree + 1, increasing=True) @ table.T
        np.testing.assert_allclose(ours, reference(u, derivative), atol=1e-10)


@pytest.mark.parametrize("degree", [7, 11])
def test_the_field_has_no_divergence_and_no_curl(degree):
    terms, random = splines(degree), np.random.default_rng(0)
    coefficients = random.normal(size=terms.size)
    points = random.uniform(-1, 1, (50, 3)) * [0.03, 0.005, 0.09]
    points[:, 2] = (np.floor(points[:, 2] / terms.step) + random.uniform(0.1, 0.9, 50)) * terms.step
    changes = [
        cartesian(terms, coefficients, points + shift)
        - cartesian(terms, coefficients, points - shift)
        for shift in 1e-7 * np.eye(3)
    ]
    gradient = np.stack(changes, axis=-1)
    size = abs(gradient).max()
    assert abs(np.trace(gradient, axis1=1, axis2=2)).max() < 1e-7 * size
    assert abs(gradient - gradient.transpose(0, 2, 1)).max() < 1e-7 * size


def test_a_wave_on_the_plane_is_continued_as_its_closed_form():
    terms, k_x, k_z = splines(), 2 * np.pi * 2 / 0.1, 60.0
    middles = terms.start + (np.arange(terms.splines) - (terms.degree - 1) / 2) * terms.step
    coefficients = np.zeros((terms.splines, len(MODES)))
    smoothing = np.sinc(k_z * terms.step / (2 * np.pi)) ** (terms.degree + 1)
    coefficients[:, MODES.index((2, 0, 1))] = np.cos(k_z * middles) / smoothing

    points = np.random.default_rng(0).uniform(-1, 1, (50, 3)) * [0.03, 0.005, 0.09]
    x, y, z = (points - [*terms.center, 0]).T
    k = np.hypot(k_x, k_z)
    expected = [
        -k_x / k * np.sin(k_x * x) * np.sinh(k * y) * np.cos(k_z * z),
        np.cos(k_x * x) * np.cosh(k * y) * np.cos(k_z * z),
        -k_z / k * np.cos(k_x * x) * np.sinh(k * y) * np.sin(k_z * z),
    ]
    np.testing.assert_allclose(
        cartesian(terms, coefficients.ravel(), points).T, expected, atol=1e-7
    )


@pytest.mark.parametrize(
    "terms",
    [
        splines(),
        PassPattern(
            (-0.01, 0.0, 0.02), -0.05, 0.05, ((1, 2, 3), (0, 5, -1), (4, 4, 2)), 1e-5, (0, 1, 0)
        ),
    ],
    ids=["splines", "pattern"],
)
def test_every_way_to_the_field_agrees(terms):
    random = np.random.default_rng(1)
    coefficients = random.normal(size=terms.size)
    points = random.uniform(-1, 1, (20, 3)) * [0.03, 0.005, 0.12]
    points[:5, 1] = 0.001  # on the plane, which has a quicker way
    at = Positions.cartesian(points)
    field = terms.field(coefficients, at)
    tolerance = 1e-11 * abs(field).max()
    np.testing.assert_allclose(
        np.tensordot(coefficients, terms.basis(at), 1), field, atol=tolerance
    )
    one_by_one = [terms.at_point(coefficients)(*point) for point in points]
    np.testing.assert_allclose(one_by_one, cartesian(terms, coefficients, points), atol=tolerance)
