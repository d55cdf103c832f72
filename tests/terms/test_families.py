"""Every family against its potential, written out independently, and Maxwell's equations."""

import numpy as np
import pytest
from scipy.special import iv, jv, lpmv

import helifield as hf
from helifield.coordinates import to_cylindrical
from helifield.terms.base import Positions, turn_in_place
from helifield.terms.cartesian import Cartesian
from helifield.terms.charges import Charges
from helifield.terms.cylinder import Faces, Walls
from helifield.terms.ends import EndElements, Leads
from helifield.terms.misfit import Misfit
from helifield.terms.shared import SharedSeries
from helifield.terms.solid import SolidHarmonics
from helifield.terms.tiles import Tiles
from helifield.terms.waves import complete_series, helical_series

ENDS = ((0.3, 0.0, -0.5), (0.1, 0.28, 0.6))
MODES = ((0, 0, 0, 0), (3, 0, 0, 1), (1, 1, 0, 1), (1, 1, 1, 0), (4, 3, 1, 1))
HARMONIC = [
    helical_series(0.1, 2, 3, 0.15),
    helical_series(0.23, 3, 4, 0.15, "left"),
    complete_series(0.7, (3, 2, 0, 1), 0.15),
    SharedSeries(0.7, 2, (0.3, 2.0), 0.15),
    SolidHarmonics((6, 5, 0, 3), 0.1, 0.4),
    SolidHarmonics.of(np.array([[2, 0, 0], [0, 2, 1], [3, 2, 0]]), 0.1, 0.4),
    Walls(MODES, 0.15, 0.4, 0.05),
    Faces(MODES, 0.15, 0.3, 0.05),
    Charges(ENDS),
    Cartesian((2, 5, 2048, 2055, 4102, 6153), (0.4, 0.9), 0.1, (0.01, -0.02, 0.03)),
]
SHAPED = [HARMONIC[3], EndElements(ENDS, ENDS, 2, 0.01), EndElements(ENDS, ENDS, 3, 0.01)]
ALL = [*HARMONIC, *SHAPED[1:], Leads(ENDS, 0.0)]
# Some of these lie beyond the radius of the Bessel tables.
POINTS = np.random.default_rng(1).uniform([-0.12, -0.12, -0.3], [0.12, 0.12, 0.3], (40, 3))


def fields(terms, points=POINTS):
    at = Positions.cartesian(points)
    return turn_in_place(terms.basis(at), at.phase)


def gradient(function, step=1e-6):
    """Shaped (direction, ...)."""
    return np.array(
        [
            (function(POINTS + step * e) - function(POINTS - step * e)) / (2 * step)
            for e in np.eye(3)
        ]
    )


def assert_parallel(found, expected):
    scale = np.vdot(found, expected) / np.vdot(expected, expected)
    assert np.abs(found).max() > 0
    np.testing.assert_allclose(found, scale * expected, atol=1e-7 * np.abs(found).max())


@pytest.mark.parametrize(("hand", "sign"), [("right", 1), ("left", -1)])
def test_helical_terms_are_the_papers(hand, sign):
    terms = iter(fields(helical_series(0.1, 2, 3, 0.15, hand)))
    for n, m, wave in ((n, m, w) for n in range(3) for m in (1, 2) for w in (np.cos, np.sin)):

        def potential(points, n=n, h=2 * np.pi * m / 0.1, wave=wave):
            r, theta, z = to_cylindrical(points)
            return iv(n, h * r) * wave(n * theta - sign * h * z)

        assert_parallel(next(terms), gradient(potential))


def test_walls_faces_and_charges_are_their_potentials():
    walls, faces = fields(Walls(MODES, 0.15, 0.4, 0.05)), fields(Faces(MODES, 0.15, 0.3, 0.05))
    for (m, n, sine, side), wall, face in zip(MODES, walls, faces, strict=True):

        def potentials(points, m=m, n=n, sine=sine, side=side):
            r, theta, z = to_cylindrical(points - [0, 0, 0.05])
            k, q = np.pi * (m + 0.5) / 0.4, np.pi * (m + n / 2 + 0.5) / 0.15
            along = iv(n, k * r) * (np.sin if side else np.cos)(k * z)
            ends = jv(n, q * r) * np.exp(q * z * (1 if side else -1))
            return np.array([along, ends]) * (np.sin if sine else np.cos)(n * theta)

        assert_parallel(wall, gradient(potentials)[:, 0])
        assert_parallel(face, gradient(potentials)[:, 1])
    for charge, place in zip(fields(Charges(ENDS)), ENDS, strict=True):
        assert_parallel(charge, gradient(lambda p, q=place: 1 / np.linalg.norm(p - q, axis=1)))


def test_shared_series_is_the_papers():
    shared = [0.0, 0.3, 1.7]
    angles = tuple(np.arctan2(c, 1 - c) for c in shared[1:])
    terms = iter(fields(SharedSeries(0.7, 2, angles, 0.15)))
    for n, m, wave in ((n, m, w) for n in range(3) for m in (1, 2) for w in (np.cos, np.sin)):

        def potential(points, n=n, k=m * np.pi / 0.7, wave=wave):
            r, theta, z = to_cylindrical(points)
            around = shared[n] * np.sin(n * theta) + (1 - shared[n]) * np.cos(n * theta)
            return iv(n, k * r) * around * wave(k * z)

        assert_parallel(next(terms), gradient(potential))


def test_solid_harmonics_are_legendres():
    terms = iter(fields(SolidHarmonics((4, 3, 3))))
    for n, degrees in enumerate([range(1, 5), range(1, 4), range(2, 5)]):
        for degree, wave in ((d, w) for d in degrees for w in (np.cos, np.sin)[: 1 + (n > 0)]):

            def potential(points, n=n, degree=degree, wave=wave):
                _, theta, z = to_cylindrical(points)
                rho = np.linalg.norm(points, axis=1)
                return rho**degree * lpmv(n, degree, z / rho) * wave(n * theta)

            assert_parallel(next(terms), gradient(potential))


@pytest.mark.parametrize("power", [2, 3])
def test_end_terms_are_cross_products(power):
    d = POINTS - ENDS[1]
    expected = [np.cross(e, d).T / np.linalg.norm(d, axis=1) ** power for e in np.eye(3)]
    np.testing.assert_allclose(fields(EndElements(ENDS, ENDS, power, 0))[3:], expected, atol=1e-13)


def test_leads_are_wires_that_leave_the_survey():
    for term, start, way in zip(fields(Leads(ENDS, 0.0)), ENDS, (-1, 1), strict=True):
        wire = hf.Conductor(current=1, start=start, direction=(0, 0, way))
        np.testing.assert_allclose(term.T, wire.field(POINTS), atol=1e-20)


@pytest.mark.parametrize("terms", ALL, ids=lambda terms: terms.describe()[:24])
class TestEveryFamily:
    def test_has_no_divergence_and_a_potential_no_curl(self, terms):
        slopes = gradient(lambda points: fields(terms, points)).transpose(1, 3, 0, 2)
        scale = 1e-6 * (1 + np.abs(slopes).max()) if terms in HARMONIC else 1e-6 * slopes.max()
        assert np.abs(np.trace(slopes, axis1=2, axis2=3)).max() < scale
        has_curl = np.abs(slopes - slopes.swapaxes(2, 3)).max() > scale
        assert has_curl == (terms not in HARMONIC)

    def test_sum_equals_the_design(self, terms):
        at = Positions.cartesian(POINTS)
        coefficients = np.random.default_rng(2).normal(size=terms.size)
        expected = np.tensordot(coefficients, terms.basis(at), axes=1)
        np.testing.assert_allclose(terms.field(coefficients, at), expected, atol=1e-12)

    def test_axis_is_an_ordinary_place(self, terms):
        on, near = (fields(terms, np.array([[-offset, offset, 0.2]])) for offset in (0.0, 1e-12))
        np.testing.assert_allclose(on, near, atol=1e-9)


@pytest.mark.parametrize("terms", SHAPED, ids=lambda terms: terms.describe()[:24])
def test_slopes_are_derivatives(terms):
    at = Positions.cartesian(POINTS)
    step = 1e-6 * np.random.default_rng(3).normal(size=len(terms.step_bounds()[0]))
    slopes, change = terms.slopes(at), np.zeros((terms.size, 3, len(at)))
    np.add.at(change, slopes.term, slopes.fields * step[slopes.parameter, None, None])
    expected = (terms.moved(step).basis(at) - terms.moved(-step).basis(at)) / 2
    np.testing.assert_allclose(change, expected, atol=1e-6 * np.abs(expected).max())


def test_a_fine_pitch_does_not_overflow():
    at = Positions.cylindrical(np.array([0, 0.15, 0.899, 0.9, 5.0]), np.zeros(1), np.zeros(1))
    design = helical_series(0.0075, 3, 4, 0.9).basis(at)
    assert np.isfinite(design).all()
    assert 0.5 < np.abs(design[..., :4]).max() < 1.01


TILED = Tiles((HARMONIC[-1], HARMONIC[4]), ((-1, 1, -1, 0.05), (-1, 1, 0.05, 1)), 0.1)


@pytest.mark.parametrize("terms", [*ALL, TILED, Misfit.between(1, 0.1)], ids=lambda t: t.name)
def test_the_sum_at_one_point_is_that_of_the_design(terms):
    points = np.vstack([POINTS, [[0, 0, 0.1], [0, 0, -0.2], [1e-9, 0, 0], [0.15, 0, 0.1]]])
    coefficients = np.random.default_rng(0).normal(size=terms.size)
    expected = np.tensordot(coefficients, fields(terms, points), axes=1).T
    at_point = terms.at_point(coefficients)
    found = [at_point(*point) for point in points.tolist()]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 * abs(expected).max())
