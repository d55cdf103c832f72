"""Homogeneity and spherical harmonics, against polynomial fields."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import helifield as hf

CUBE = np.reshape(np.meshgrid(*[np.linspace(-0.1, 0.1, 6)] * 3), (3, -1)).T
RADIUS = 0.08


def shimmed(points):
    """Bz = 1 T + 1 ppm (20 x + 30 (z^2 - r^2 / 2) + 5 * 3 * 2 x y), with lengths in radii."""
    x, y, z = points.T / RADIUS
    across = [20 * z - 30 * x * z + 30 * y * z, -30 * y * z + 30 * x * z]
    along = 20 * x + 30 * (z * z - (x * x + y * y) / 2) + 30 * x * y
    return [0, 0, 1] + 1e-6 * np.column_stack([*across, along])


def true_range(field, radius=RADIUS, rings=120):
    """By brute force on the sphere, where a harmonic function has its extremes."""
    theta, phi = np.meshgrid(np.linspace(0, np.pi, rings), np.linspace(0, 2 * np.pi, 2 * rings))
    unit = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    return 1e6 * np.ptp(np.linalg.norm(field(radius * unit.reshape(-1, 3)), axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("read", ["xyz", "z", "|B|"])
def test_harmonics_and_homogeneity_of_a_polynomial(read, fitted):
    model = fitted(shimmed, CUBE, read=read, noise=1e-7)
    value, sigma = model.homogeneity([0, 0, 0], 2 * RADIUS)
    assert abs(value - true_range(shimmed)) < 4 * sigma < 1
    found = model.harmonics([0, 0, 0], 2 * RADIUS, degree=3)
    for name, terms in ("cosine", {(1, 1): 20, (2, 0): 30}), ("sine", {(2, 2): 5}):
        exact = 0 * found[name]
        for place, size in terms.items():
            exact.loc[place] = size
        assert abs((found[name] - exact) / found[f"{name}_sigma"]).max() < 4
        assert found[f"{name}_sigma"].max() < 0.2
    assert found.cosine.count() == 9 and found.sine.count() == 6
    assert abs(found["mean"] - 1) < 4 * found.mean_sigma < 2e-7
    # About the x axis the gradient along x is the zonal term.
    turned = model.harmonics([0, 0, 0], 2 * RADIUS, degree=1, axis=[1, 0, 0])
    assert turned.cosine.sel(n=1, m=0) == pytest.approx(20, abs=0.2)


def test_the_homogeneity_of_a_loop(centred, loop):
    # |B| is highest on the ball's equator and lowest at its poles.
    high, low = np.linalg.norm(loop().field(0.02 * np.array([[1, 0, 0], [0, 0, 1]])), axis=1)
    places = np.reshape(np.meshgrid(*[np.linspace(-0.02, 0.02, 60)] * 3), (3, -1)).T
    mean = np.linalg.norm(loop().field(places[np.sum(places**2, 1) < 4e-4]), axis=1).mean()
    value, _ = centred.homogeneity([0, 0, 0], 0.04)
    assert value == pytest.approx(1e6 * (high - low) / mean, rel=2e-5)


def test_the_highest_of_many_peaks_is_found():
    """A winding's ripple puts a row of peaks on the ball."""
    model = hf.load_model(Path(__file__).parents[1] / "fitting/data/combined_v1.nc")
    value, _ = model.homogeneity([0, 0, 0], 0.29)
    # The mean of a harmonic function is its value at the centre, and |B| is nearly one.
    expected = true_range(model.unchecked_field, 0.145, 400) / model.field([0, 0, 0])[2]
    assert value == pytest.approx(expected, rel=3e-4)


@pytest.mark.slow
def test_noise_does_not_pass_for_a_range(fitted):
    """Also for a perfect field, whose whole fitted range is noise."""
    model = fitted(shimmed, CUBE, noise=1e-6)
    # The uniform term alone, with the same covariance, stands for that field.
    perfect = replace(model, coefficients=model.coefficients * (abs(model.coefficients) > 0.01))
    assert true_range(perfect.unchecked_field) < 1e-6
    for truth in perfect, model:
        found = np.array([fit.homogeneity([0, 0, 0], 2 * RADIUS) for fit in truth.samples(8)])
        pulls = (found[:, 0] - true_range(truth.unchecked_field)) / found[:, 1]
        assert 0.3 < np.sqrt(np.mean(pulls**2)) < 1.7
