"""Tracks against a helix, and against what a solenoid's field conserves."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import helifield as hf
from helifield.posterior.region import Region
from helifield.terms.solid import SolidHarmonics

BEND = 0.299792458  # GeV/c per T m


@pytest.fixture(scope="module")
def uniform():
    """1 T along z, within 1 m of the axis and 2 m of the origin."""
    terms = SolidHarmonics(scale=1.0, center=0.0, counts=(1,))
    model = hf.Model(
        (terms,), np.ones(1), np.zeros((1, 1)), Region(1, -2, 2, -1, 1, -1, 1), 1, 1, 0
    )
    return replace(model, coefficients=1 / model.field([0, 0, 0])[2:])


def helix(position, momentum, charge, z):
    start, across = position @ [1, 1j, 0], momentum @ [1, 1j, 0]
    turn = np.exp(-1j * charge * BEND * (z - position[..., 2]) / momentum[..., 2])
    return start + 1j * across * (turn - 1) / (charge * BEND), across * turn


def test_particles_follow_their_helices_in_either_direction(uniform):
    random = np.random.default_rng(0)
    position, momentum = random.uniform(-0.1, 0.1, (4, 5, 3)), random.normal(0, 0.02, (4, 5, 3))
    momentum[..., 2] = [0.01, 0.1, -0.02, -1, 50]  # The first makes seven turns.
    charge, z = np.array([[1], [-1], [2], [-3]]) / 2, 1.5 * np.sign(momentum[..., 2])
    end, final = uniform.track(position, momentum, charge, z)
    expected = helix(position, momentum, charge, z)
    assert end @ [1, 1j, 0] == pytest.approx(expected[0], abs=1e-10)
    assert final @ [1, 1j, 0] == pytest.approx(expected[1], abs=1e-11)
    assert (end[..., 2] == z).all() and final[..., 2] == pytest.approx(momentum[..., 2])


def test_a_particle_may_turn_back_before_it_reaches_the_plane(uniform):
    dipole, radius = uniform.placed(rotation="x -90deg"), 0.1 / BEND  # By = 1 T
    end, final = dipole.track([0, 0, 0], [0, 0, 0.1], z=["0mm", "-10cm"])
    angle = np.pi + np.arcsin(0.1 / radius)
    expected = [[0, 0, 0], [radius * (np.cos(angle) - 1), 0, -0.1]]
    assert end == pytest.approx(np.array(expected), abs=1e-10)
    assert final[1] == pytest.approx([-0.1 * np.sin(angle), 0, 0.1 * np.cos(angle)], abs=1e-11)


def test_a_solenoid_keeps_the_canonical_angular_momentum(uniform):
    terms = SolidHarmonics(scale=1.0, center=0.0, counts=(5,))
    solenoid = replace(uniform, terms=(terms,), coefficients=np.array([1, 0.1, -0.2, 0, 0.02]))
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def canonical(position, momentum):
        """(x cross p)_z + q flux / (2 pi), and the first part alone."""
        r = np.hypot(*position[:2]) * (nodes + 1) / 2
        bz = solenoid.field(np.column_stack([r, 0 * r, position[2] + 0 * r]))[:, 2]
        kinetic = np.cross(position, momentum)[2]
        return kinetic + BEND * (r * bz) @ weights * np.hypot(*position[:2]) / 2, kinetic

    start = np.array([0.1, 0, -1]), np.array([0.01, 0.02, 0.1])
    end = solenoid.track(*start)
    before, after = canonical(*start), canonical(*end)
    assert after[0] == pytest.approx(before[0], rel=1e-9) and abs(after[1] / before[1] - 1) > 0.05


def test_a_track_through_a_fitted_field_is_retraced(model):
    start, momentum = [0.005, 0, -0.28], np.array([0, 1e-4, 0.01])
    end, final = model.track(start, momentum, z=0.28)
    back, reverse = model.track(end, -final, -1, z=-0.28)
    assert back == pytest.approx(start, abs=1e-10) and abs(end[0] - start[0]) > 1e-3
    assert reverse == pytest.approx(-momentum, abs=1e-11)


def test_a_neutral_particle_flies_straight_and_needs_no_field(model):
    with warnings.catch_warnings(action="error"):
        end, final = model.track([0, 0, 0], [1, 2, 4], charge=0, z=100)
    assert end == pytest.approx([25, 50, 100]) and final == pytest.approx([1, 2, 4])


def test_leaving_the_region_and_distrust_are_each_said_once(uniform):
    doubted = replace(uniform, trusted=False, verdict="Do not trust this.")
    with warnings.catch_warnings(record=True, action="always") as raised:
        doubted.track([0, 0, 0], [[0, 0, 1], [0.2, 0, 0.05]], z=1)  # It swings out and back in.
        uniform.track([0, 0, -2], [0.01, 0, 1], z=2)  # from face to face
    assert [each.category for each in raised] == [hf.FitWarning, hf.ExtrapolationWarning]
    assert "1 of 2 tracks" in str(raised[1].message) and "near (0.66" in str(raised[1].message)
    assert {each.filename for each in raised} == {__file__}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"momentum": [0.01, 0, 0]}, "in two turns"),
        ({"momentum": [0.01, 0, 1e-9]}, "in two turns"),
        ({"momentum": [[0, 0, 1], [0, 0, -1]]}, "Particle 1 does not reach z = 1 m.* left the"),
        ({"momentum": [1, 0, 0], "charge": 0}, "of flight"),
        ({"momentum": [0, 0, 0]}, "momentum is zero"),
        ({"momentum": [0.01, 0, 0.01], "z": 10}, "200 steps"),
        ({"momentum": 1}, "px, py and pz"),
        ({"momentum": [0, 0, np.nan]}, "NaN"),
        ({"momentum": np.ones((2, 3)), "z": [1, 2, 3]}, "once for every particle"),
        ({"momentum": np.ones((100_001, 3))}, "100,000"),
        ({"momentum": [0, 0, 1], "z": "1 T"}, "not a length"),
    ],
)
def test_a_track_that_cannot_end_is_refused(uniform, arguments, words):
    with warnings.catch_warnings(action="error"), pytest.raises(hf.InputError, match=words):
        uniform.track([0, 0, 0], **arguments)
