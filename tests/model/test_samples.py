"""Draws from the posterior, the gradient, and integrals along a path."""

from dataclasses import replace

import numpy as np
import pytest

import helifield as hf

POINTS = np.array([[0, 0, 0], [0.02, -0.01, 0.25], [-0.01, 0.02, -0.1]])


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0.0, 2e-5])
def test_samples_scatter_by_the_uncertainty(model, shared):
    model = replace(model, shared_error=shared)
    fields = [draw.field(POINTS) for draw in model.samples(400)]
    pulls = (fields - model.field(POINTS)) / model.uncertainty(POINTS)
    # Four standard errors of 400 draws.
    np.testing.assert_allclose(pulls.mean(axis=0), 0, atol=0.2)
    np.testing.assert_allclose(pulls.std(axis=0), 1, atol=0.14)


def test_a_sample_follows_its_seed_and_can_be_stored(model, tmp_path):
    model = replace(model, shared_error=2e-5)
    first = model.samples(1, seed=3)[0]
    first.save(tmp_path / "draw.nc")
    for same in model.samples(5, seed=3)[0], hf.load_model(tmp_path / "draw.nc"):
        np.testing.assert_allclose(same.field(POINTS), first.field(POINTS), rtol=0, atol=1e-14)
    assert abs(model.samples(1, seed=4)[0].field(POINTS) - first.field(POINTS)).min() > 1e-9
    np.testing.assert_allclose(first.uncertainty(POINTS), model.uncertainty(POINTS))


def test_the_gradient_is_the_loops_and_obeys_maxwell(centred, loop):
    z = np.array([-0.2, 0.05, 0.13])
    slope = -3 * loop.peak * loop.radius**3 * z / (loop.radius**2 + z**2) ** 2.5
    expected = slope[:, None, None] * np.diag([-0.5, -0.5, 1])
    np.testing.assert_allclose(centred.gradient(np.outer(z, [0, 0, 1])), expected, atol=1e-4)
    gradient = centred.gradient(POINTS)
    np.testing.assert_allclose(gradient, gradient.transpose(0, 2, 1), atol=1e-7)
    np.testing.assert_allclose(np.trace(gradient, axis1=1, axis2=2), 0, atol=1e-7)


def test_integrals_along_paths(centred, loop):
    ends = np.array([[0, 0, -0.25], [0, 0, 0.1]])
    exact = loop().integrals(ends)[0]
    value, sigma = centred.field_integral(ends)
    np.testing.assert_allclose(value, [0, 0, exact], atol=1e-7)
    # Without a current, B . ds does not depend on the way. A repeated corner changes nothing.
    detour = [ends[0], [0.02, 0.01, -0.1], [0.02, 0.01, -0.1], [-0.02, 0, 0.2], ends[1]]
    assert centred.field_integral(detour, tangential=True).value == pytest.approx(
        value[2], abs=1e-9
    )
    assert centred.field_integral(ends[::-1], tangential=True).value == pytest.approx(-value[2])
    assert centred.field_integral(ends[[0, 0]]).value.tolist() == [0, 0, 0]
    assert 0 < sigma[2] < 1e-7


def test_the_sigma_of_an_integral_is_that_of_the_samples(model):
    z = np.linspace(-0.2, 0.2, 101)
    line = np.outer(z, [0, 0, 1])
    integrals = [np.trapezoid(draw.field(line), z, axis=0) for draw in model.samples(200, seed=1)]
    sigma = model.field_integral(line[[0, -1]]).sigma
    np.testing.assert_allclose(sigma, np.std(integrals, axis=0), rtol=0.25)


def test_bad_arguments_are_named(model):
    for call, message in [
        (lambda: model.samples(-1), "count is -1"),
        (lambda: model.samples(2.5), "count is 2.5"),
        (lambda: model.samples(10**9), "to 100,000"),
        (lambda: model.samples(2, seed="a"), "seed is 'a'"),
        (lambda: model.field_integral([0, 0, 0]), "path has shape"),
        (lambda: model.homogeneity([0, 0], 0.01), "center has shape"),
        (lambda: model.homogeneity([0, 0, 0], 0), "diameter is 0"),
        (lambda: model.homogeneity([0, 0, 0], np.nan), "diameter holds a NaN"),
        (lambda: model.harmonics([0, 0, 0], 0.01, degree=21), "degree is 21"),
        (lambda: model.harmonics([0, 0, 0], 0.01, axis=[0, 0, 0]), "axis is zero"),
    ]:
        with pytest.raises(hf.InputError, match=message):
            call()


def test_leaving_the_region_warns(centred):
    for call, message in [
        (lambda: centred.field_integral([[0, 0, 0], [0, 0, 0.62]]), "outside the fitted region"),
        (lambda: centred.homogeneity([0, 0, 0], 0.062), "Up to 0.06 m would fit"),
    ]:
        with pytest.warns(hf.ExtrapolationWarning, match=message) as caught:
            call()
        assert caught[0].filename == __file__
