"""Magnets against superposition, symmetry, Maxwell's equations and magpylib."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helifield import Coil, Conductor, ConductorWarning, Dipole, InputError, Magnet, Solenoid
from helifield.coordinates import COMPONENTS, to_cartesian, turn
from helifield.sources.description import source_from
from helifield.sources.ideal import evaluation

MU0 = 4e-7 * np.pi
WINDING = {"length": 0.53, "inner_radius": 0.2, "pitch": 0.1, "current": 900.0}
FILAMENT = Solenoid(**WINDING, start_angle=0.4, center_z=0.05)
CABLE = replace(FILAMENT, cable_radial=0.01, cable_axial=0.004)
POINTS = np.random.default_rng(0).uniform(-0.1, 0.1, (20, 3))


def assert_same(field, expected, tolerance=1e-12):
    assert abs(field - expected).max() < tolerance * abs(expected).max()


def curl_and_divergence(source, point, step=2e-4):
    shifts = step * np.array([-2, -1, 1, 2])[:, None, None] * np.eye(3)
    slope = np.einsum("s,sij->ij", [1, -8, 8, -1], source.field(point + shifts)) / (12 * step)
    return (slope - slope.T)[[1, 2, 0], [2, 0, 1]], np.trace(slope)


def test_superposition():
    other = Solenoid(0.3, 0.4, 0.02, -50, handedness="left")
    wire = Conductor(current=30, start=(1, 0, 0), end=(0, 1, 1))
    magnet = Magnet([CABLE, Coil(other, offset=(0.01, -0.02, 0.3))], [wire])
    parts = CABLE.field(POINTS) + other.field(POINTS - [0.01, -0.02, 0.3]) + wire.field(POINTS)
    assert_same(magnet.field(POINTS), parts)


@pytest.mark.parametrize("seed", range(3))
def test_turning_the_magnet_turns_its_field(seed):
    rng = np.random.default_rng(seed)
    spin, *tilt = rng.uniform(-3, 3, 3)
    rotation = Rotation.from_euler("zxy", [spin, *tilt])
    offset, start, direction = rng.normal(size=(3, 3)) * [[0.02], [1], [1]]
    centre = np.array([0, 0, CABLE.center_z])
    upright = Magnet(
        [Coil(CABLE, offset, layers=2, leads=True)],
        [Conductor(current=70, start=start, direction=direction)],
    )
    spun = replace(CABLE, start_angle=CABLE.start_angle + spin)
    turned = Magnet(
        [Coil(spun, rotation.apply(centre + offset) - centre, tilt, layers=2, leads=True)],
        [Conductor(current=70, start=rotation.apply(start), direction=rotation.apply(direction))],
    )
    assert_same(turned.field(rotation.apply(POINTS)), rotation.apply(upright.field(POINTS)))


def test_an_open_coil_has_the_curl_of_its_ends():
    curl, divergence = curl_and_divergence(FILAMENT, POINTS[0])
    offsets = POINTS[0] - FILAMENT.ends
    start, finish = offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
    assert_same(curl, 1e-7 * FILAMENT.current * (finish - start), 1e-8)
    assert abs(divergence) < 1e-10


def with_return_path(coil):
    start, finish = Magnet([coil]).ends
    corners = [finish, (1, 0, 1), (1, 0, -1), start]
    return Magnet(
        [coil], [Conductor(current=900, start=corners[i], end=corners[i + 1]) for i in range(3)]
    )


@pytest.mark.parametrize("layers", [1, 2, 3])
@pytest.mark.parametrize("handedness", ["right", "left"])
def test_a_closed_circuit_has_no_curl(layers, handedness):
    winding = replace(FILAMENT, handedness=handedness)
    coil = Coil(winding, (0.01, 0, 0.02), (0.1, -0.2), layers, layer_gap=0.02)
    assert Magnet([coil]).ends.shape == (2, 3)
    assert abs(curl_and_divergence(Magnet([coil]), POINTS[0])[0]).max() > 1e-5  # T / m
    for closed in Magnet([replace(coil, leads=True)]), with_return_path(coil):
        assert closed.ends.shape == (0, 3)
        assert abs(np.hstack(curl_and_divergence(closed, POINTS[0]))).max() < 1e-10


def test_ends_are_where_the_current_does_not_balance():
    start, finish = CABLE.ends
    typed = np.round(finish, 6)
    assert Magnet([CABLE]).ends == pytest.approx(CABLE.ends)
    for current, expected in (900, [start]), (899, [start, finish]):
        lead = Conductor(current=current, start=typed, direction=(0, 0, 1))
        assert Magnet([CABLE], [lead]).ends == pytest.approx(np.array(expected))


def test_layers_add_their_axial_fields_and_cancel_their_axial_currents():
    winding = replace(CABLE, length=1000.03)
    coil = Coil(winding, layers=4, layer_gap=1e-3)
    assert coil.field([0, 0, 0])[2] == pytest.approx(4 * MU0 * 900 / 0.1, rel=1e-6)
    assert abs(coil.field([2, 0, 0])[1]) < 1e-4 * abs(winding.field([2, 0, 0])[1])


def test_agreement_with_magpylib():
    magpylib = pytest.importorskip("magpylib")

    def polyline_field(steps):
        # Two layers, wound up and back in one sense of rotation, between two long leads.
        t = np.linspace(0, 1, steps + 1)
        up = to_cartesian(0.2, 0.4 + 2 * np.pi * 5.3 * t, 0.53 * (t - 0.5))
        down = to_cartesian(0.22, 0.4 + 2 * np.pi * 5.3 * (1 + t), 0.53 * (0.5 - t))
        path = np.vstack([up[0] - [0, 0, 1e4], up, down, down[-1] - [0, 0, 1e4]])
        wire = magpylib.current.Polyline(current=900, vertices=path)
        wire.rotate_from_angax(0.1, "x", degrees=False).rotate_from_angax(-0.2, "y", degrees=False)
        stray = magpylib.current.Polyline(current=-40, vertices=[(1, 0, 0), (0, 0.5, 0.2)])
        return MU0 * (wire.move((0.01, 0, 0.07)).getH(POINTS) + stray.getH(POINTS))

    magnet = Magnet(
        [Coil(FILAMENT, (0.01, 0, 0.02), (0.1, -0.2), layers=2, layer_gap=0.02, leads=True)],
        [Conductor(current=-40, start=(1, 0, 0), end=(0, 0.5, 0.2))],
    )
    # Richardson's extrapolation removes the polyline's error of second order.
    assert_same(magnet.field(POINTS), (4 * polyline_field(4000) - polyline_field(2000)) / 3, 1e-8)


def test_two_half_infinite_conductors_make_ampere_s_wire():
    place, direction = (0, 0, 0.3), (0, 0, 5)
    wire = Magnet(
        conductors=[
            Conductor(current=10, end=place, direction=direction),
            Conductor(current=10, start=place, direction=direction),
        ]
    )
    grid = wire.field_on_grid([1e-6, 0.1, 1e4], [0, 2], [-1e3, 0.3, 7])
    assert (grid.Btheta * grid.r).values == pytest.approx(2e-6, rel=1e-13, abs=0)
    assert wire.ends.shape == (0, 3)


def test_a_conductor_on_its_own_line():
    wire = Conductor(current=10, start=(0, 0, 0), end=(0, 0, 1))
    with pytest.warns(ConductorWarning, match="3 of 5"):
        field = wire.field(to_cartesian(0, 0, [-1, 0, 0.5, 1, 2]))
    assert (field[[0, 4]] == 0).all()
    # Just off the line and beyond the end, where the textbook formula cancels to nothing.
    assert wire.field([1e-9, 0, 2])[1] == pytest.approx(1e-6 * 1e-9 * 3 / 8, rel=1e-12, abs=0)


@pytest.mark.parametrize("placement", [{"offset": (0, 0, 0.1)}, {"tilt": (0.02, 0.01)}])
def test_a_magnet_keeps_the_fast_path(monkeypatch, placement):
    magnet = Magnet([Coil(replace(CABLE, length=6.03), layers=2, leads=True, **placement)])
    axes = np.linspace(0, 0.12, 10), np.linspace(0, 6, 40), np.linspace(-0.5, 0.5, 50)
    points = to_cartesian(*np.meshgrid(*axes, indexing="ij"))[::3, ::7, ::7]
    expected = turn(magnet.field(points), -axes[1][::7, None])

    def integrate_nothing(helix, r, theta, z):
        assert r.size == 0
        return np.empty((0, 3))

    monkeypatch.setattr(evaluation, "integrate_helix", integrate_nothing)
    grid = magnet.field_on_grid(*axes)
    assert_same(np.stack([grid[name][::3, ::7, ::7] for name in COMPONENTS], -1), expected)


def test_bore_radius():
    assert Magnet([Coil(CABLE, layers=2, leads=True)]).bore_radius == 0.2
    assert Magnet([Coil(CABLE, offset=(0.03, 0.04, 1))]).bore_radius == pytest.approx(0.15)
    assert Magnet([Coil(CABLE, offset=(1, 0, 0))]).bore_radius == pytest.approx(0.79)
    assert Magnet([Coil(CABLE, tilt=(0.1, 0))]).bore_radius == pytest.approx(0.172, abs=1e-3)
    assert Magnet([Coil(CABLE, tilt=(0.1, 0), leads=True)]).bore_radius < 0.2 * np.cos(0.4)
    across = Conductor(current=1, start=(-1, 0.05, 3), direction=(1, 0, 1))
    assert Magnet([CABLE], [across]).bore_radius == pytest.approx(0.05)


def test_a_description_builds_the_same_magnet():
    wire = {"current": 1, "start": [1, 0, 0], "direction": [0, 0, 1]}
    coil = WINDING | {"tilt": [0, 0.1], "layers": 2, "layer_gap": 0.01}
    assert source_from(WINDING) == Solenoid(**WINDING)
    assert source_from({"coils": [coil], "conductors": [wire]}) == Magnet(
        [Coil(Solenoid(**WINDING), tilt=(0, 0.1), layers=2, layer_gap=0.01)], [Conductor(**wire)]
    )


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ({"coils": []}, "empty"),
        ({"dipoles": [{"position": [0, 0, 1]}]}, "dipoles, item 1: No value for moment"),
        ({"coils": [WINDING], "conductors": [{"current": 1, "to_coil": 2}]}, "from 1 to 1"),
        ({"conductors": [{"current": 1, "through": [[0, 0, 1]]}]}, "two points or more"),
        ({"coils": WINDING}, "Give a list"),
        ({"coils": [3]}, "coils, item 1: Expected keys"),
        ({"coils": [WINDING], "conductor": []}, "Did you mean 'conductors'"),
        ({"coils": [WINDING, {"length": 1}]}, "item 2: No value for inner_radius, pitch, current"),
        ({"coils": [WINDING | {"layers": 2}]}, "layers overlap"),
        ({"coils": [WINDING | {"layers": 0}]}, "whole number"),
        ({"coils": [WINDING | {"tilt": 0.1}]}, "about_x, about_y"),
        ({"coils": [WINDING | {"offset": [0, 0, np.inf]}]}, "offset z is inf"),
        ({"coils": [WINDING | {"leads": "no"}]}, "true or false"),
        ({"conductors": [{"current": 1, "start": [0, 0, 0]}]}, "two of start, end and direction"),
        ({"conductors": [{"current": 1, "start": [0, 0, 1], "end": [0, 0, 1]}]}, "same point"),
        ({"conductors": [{"current": 1, "end": [0, 0, 1], "direction": [0, 0, 0]}]}, "is zero"),
    ],
)
def test_impossible_magnets(description, message):
    with pytest.raises(InputError, match=message):
        source_from(description)


def test_a_dipole_is_a_small_loop_seen_from_afar():
    side, centre = 1e-3, np.array([0.3, -2, 0.5])
    corners = centre + side / 2 * np.array([[0, 1, 1], [0, -1, 1], [0, -1, -1], [0, 1, -1]])
    loop = {"current": 50 / side**2, "through": [*corners.tolist(), corners[0].tolist()]}
    steel = source_from({"dipoles": [{"position": centre.tolist(), "moment": [50, 0, 0]}]})
    assert steel == Magnet(dipoles=[Dipole(centre, (50, 0, 0))])
    assert_same(steel.field(POINTS), source_from({"conductors": [loop]}).field(POINTS), 1e-6)
    assert steel.ends.shape == (0, 3)
    assert steel.bore_radius == pytest.approx(np.hypot(0.3, 2))
    with pytest.warns(ConductorWarning):
        assert np.isnan(steel.field(centre)).all()


def test_a_route_follows_the_terminals_of_its_coils():
    coils = [WINDING | {"offset": [0.01, 0, z], "tilt": [0.1, 0]} for z in (-0.4, 0.4)]
    routes = [
        {"current": 900, "from_coil": 1, "to_coil": 2},
        {"current": 900, "from_coil": 2, "through": [[1, 0, 1], [1, 0, -1]], "to_coil": 1},
    ]
    magnet = source_from({"coils": coils, "conductors": routes})
    assert len(magnet.conductors) == 4
    assert abs(curl_and_divergence(magnet, POINTS[0])[0]).max() < 1e-10
