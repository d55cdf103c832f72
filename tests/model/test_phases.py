"""An undulator's K and phases, against closed forms, tracks and simulated surveys."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import k1
from scipy.stats import chi2

import helifield as hf
from helifield.plots.report import magnet
from helifield.posterior.region import Region
from helifield.terms.base import as_triples
from helifield.terms.charges import Charges

PERIOD, GAP, END = 0.04, 0.012, 0.4  # m; GAP is the poles' distance from the axis


def undulator(scatter=0.0, sides=((0, 1),)):
    """Rows of 24 alternating charges, towards each of the `sides` and against it.

    Each pair of rows is a quarter of a period behind the one before. The ends leave no kick.
    """
    random = np.random.default_rng(0)
    taper = np.minimum(np.minimum(np.arange(24), np.arange(24)[::-1]) / 2 + 0.25, 1)
    places, charges = [], []
    for row, (x, y) in enumerate(sides):
        z = PERIOD / 2 * (np.arange(24) - 11.5 + row / 2)
        strengths = 3e-5 * (-1) ** np.arange(24) * taper * random.normal(1, scatter, 24)
        for sign in (1, -1):
            places += [(sign * GAP * x, sign * GAP * y, each) for each in z]
            charges += list(sign * strengths)
    region = Region(0.005, -END, END, -0.003, 0.003, -0.003, 0.003)
    terms = (Charges(as_triples(places)),)
    return hf.Model(terms, np.array(charges), 1e-5 * np.diag(charges), region, len(places), 1, 0.0)


@pytest.mark.parametrize("sides", [[(0, 1)], [(1, 0)], [(0, 1), (1, 0)]])
def test_k_is_that_of_an_endless_row(sides):
    harmonics = np.arange(1, 20, 2)
    k = 2 * np.pi / PERIOD * harmonics
    amplitudes = 16 * 3e-5 / PERIOD * k * k1(k * GAP)  # by Poisson's sum
    of_one = 93.37 * PERIOD * np.linalg.norm(amplitudes / harmonics)
    found = undulator(sides=sides).undulator(skip=4)
    np.testing.assert_allclose(found.K_parts.value, of_one * np.sum(sides, axis=0), atol=1e-3)
    assert found.K.value == pytest.approx(of_one * np.sqrt(len(sides)), rel=1e-3)
    assert found.phase_error.value < 2e-3


@pytest.mark.slow
def test_the_phases_are_those_of_a_tracked_electron():
    model = undulator(0.02, [(0, 1), (1, 0)])
    found = model.undulator(skip=3)
    gamma = 3 / 0.51099895e-3  # at 3 GeV/c

    def slopes(z, state):
        """Of x, y, x', y' and the electron's lag behind its light, for small angles."""
        heading = np.append(state[2:4], 1)
        force = -0.299792458 / 3 * np.cross(heading, model.field([*state[:2], z]))
        return [*heading[:2], *force[:2], (1 / gamma**2 + heading[:2] @ heading[:2]) / 2]

    poles = found.poles[:, 2]
    way = solve_ivp(slopes, (-END, END), np.zeros(5), t_eval=[*poles, END], rtol=1e-7, atol=1e-15).y
    lags = way[4, :-1] - np.polyval(np.polyfit(poles, way[4, :-1], 1), poles)
    phases = 2 * np.pi * lags / (PERIOD * (1 + found.K.value**2 / 2) / (2 * gamma**2))
    assert found.phase_error.value > 0.01
    np.testing.assert_allclose(found.phases.value, phases, atol=0.03 * phases.std())
    np.testing.assert_allclose(found.trajectory[-1] / 3, way[:2, -1], rtol=1e-2)


def test_the_poles_may_be_taken_where_the_angle_is_zero():
    model = undulator(0.02)
    pole = model.undulator(poles="zero_angle").poles[5]
    assert abs(model.field_integral([(0, 0, -END), pole]).value[1]) < 1e-8


def test_a_shared_error_is_taken_as_a_copy_of_the_field():
    found = replace(undulator(), shared_error=1e-3).undulator()
    assert 1e-3 < found.K.sigma / found.K.value < 1e-2


def test_too_many_skipped_poles_are_refused():
    with pytest.raises(hf.InputError, match=r"has 22 poles\. Skip up to 9"):
        undulator().undulator(skip=10)
    with pytest.raises(hf.InputError, match="no bend: the field alternates"):
        undulator().bend(3)


def test_the_report_draws_the_trajectory_and_the_phases():
    section = magnet.section(undulator(0.02))
    top, bottom = section.figures["beam"].axes
    assert len(top.lines) == 2 and len(bottom.containers[0].lines[0].get_xdata()) == 18
    assert section.beam["notes"][0] == "Poles 3 to 20 of 22 were used."


@pytest.mark.slow
def test_the_sigma_of_the_phase_error_is_its_scatter_over_surveys(fitted):
    model = undulator(0.02)
    truth = model.undulator()
    points = np.outer(np.linspace(-END, END, 401), [0, 0, 1])
    fits = [fitted(model.field, points, seed) for seed in range(20)]
    found = [fit.undulator() for fit in fits]
    low, high = np.sqrt(np.divide(chi2.interval(0.99, len(fits)), len(fits)))
    for name in ("phase_error", "K"):
        values, sigmas = np.transpose([getattr(each, name) for each in found])
        pulls = (values - getattr(truth, name).value) / sigmas
        # K is 1e-5 too high in these fits, which is one sigma. So its scatter is about its mean.
        bias = pulls.mean() if name == "K" else 0
        assert low < np.sqrt(np.mean((pulls - bias) ** 2)) < high
        assert abs(pulls).max() < 3.5
