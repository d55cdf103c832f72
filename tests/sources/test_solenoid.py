"""A Solenoid's geometry, its closed-form coefficients, and the input that it refuses."""

from dataclasses import replace

import numpy as np
import pytest

from helifield import InputError, Solenoid
from helifield.coordinates import to_cartesian
from helifield.sources.description import source_from

ARGUMENTS = {"length": 1.0, "inner_radius": 0.25, "pitch": 0.1, "current": 100}
COIL = Solenoid(**ARGUMENTS)


def test_ends_and_turns():
    coil = Solenoid(0.325, 0.2, 0.1, 1, 0.02, 0.01, "left", np.pi / 2, 1.0)
    assert coil.turns == pytest.approx(3.25)
    assert coil.ends == pytest.approx(np.array([[0, 0.21, 0.8375], [0.21, 0, 1.1625]]))
    assert replace(COIL, length=9.2).turns == 92


@pytest.mark.parametrize("shape", [(3,), (0, 3), (2, 1, 4, 3)])
def test_the_field_has_the_shape_of_the_points(shape):
    points = np.zeros(shape, int)
    points.flags.writeable = False
    field = COIL.field(points)
    assert field.shape == shape
    assert (field == COIL.field([0, 0, 0])).all()


def test_grids_carry_units_and_may_be_empty():
    grid = COIL.field_on_grid([0, 0.1], [0, 1, 2], 0.0)
    assert (grid.Bz.dims, grid.Bz.shape, grid.Bz.units) == (("r", "theta", "z"), (2, 3, 1), "T")
    assert COIL.field_on_grid([0.1], [], [0]).Bz.shape == (1, 0, 1)
    assert COIL.field_on_grid([], [0], [0]).Bz.shape == (0, 1, 1)


@pytest.mark.parametrize("handedness", ["right", "left"])
@pytest.mark.parametrize("cable", [(0, 0), (5e-3, 2e-3), (0.3, 0.07)])
def test_helical_coefficients_match_a_very_long_coil(handedness, cable):
    coil = Solenoid(40_000.03, 0.25, 0.1, -300, *cable, handedness, 0.7, 0.013)
    sense, radius, z = 1 if handedness == "right" else -1, 0.22, 0.031
    theta = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    spectrum = np.fft.rfft(coil.field(to_cartesian(radius, theta, z))[:, 2]) / 16
    expected = spectrum[1:6] * np.exp(2j * np.pi * sense * np.arange(1, 6) * z / coil.pitch)
    assert coil.helical_coefficients(5, radius) == pytest.approx(expected, rel=1e-7, abs=4e-15)


def test_a_fine_pitch_has_no_ripple_and_no_overflow(reference):
    coil, _ = reference("B")
    assert abs(coil.helical_coefficients(100, 0.9)).max() < 1e-35


@pytest.mark.parametrize(
    ("count", "radius", "message"),
    [(0, 0.1, "count"), (1.5, 0.1, "count"), (2, 0.25, "in the bore"), (2, -1, "in the bore")],
)
def test_helical_coefficients_refuse(count, radius, message):
    with pytest.raises(InputError, match=message):
        COIL.helical_coefficients(count, radius)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cable_axial": 0.11}, "turns overlap"),
        ({"cable_axial": 30, "pitch": 50}, "100 times the inner radius"),
        ({"pitch": 0}, "pitch is 0 m"),
        ({"pitch": -0.1}, "set handedness"),
        ({"pitch": 1e-8}, "the limit is 10,000,000"),
        ({"length": 0}, "length is 0 m"),
        ({"inner_radius": -1}, "inner_radius is -1 m"),
        ({"inner_radius": 1e-12}, "in metres"),
        ({"cable_radial": -1e-3}, "cable_radial"),
        ({"current": float("nan")}, "current is nan"),
        ({"center_z": float("inf")}, "center_z is inf"),
        ({"length": 10**400}, "finite number"),
        ({"length": "9.2 m"}, "plain number"),
        ({"current": True}, "plain number"),
        ({"start_angle": None}, "plain number"),
        ({"handedness": "clockwise"}, "'right' or 'left'"),
        ({"tolerance": 1e-16}, "tolerance"),
        ({"lenght": 1}, "Did you mean 'length'"),
        ({"layers": 2}, "under 'coils'"),
    ],
)
def test_impossible_coils(change, message):
    with pytest.raises(InputError, match=message):
        source_from(ARGUMENTS | change)


@pytest.mark.parametrize("points", [[0, 0], [0, 0, np.nan], "origin"])
def test_impossible_points(points):
    with pytest.raises(InputError, match="points"):
        COIL.field(points)
