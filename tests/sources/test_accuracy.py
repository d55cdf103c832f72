"""The field of a Solenoid against reference tables, closed forms and brute force."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helifield import ConductorWarning, Solenoid
from helifield.coordinates import COMPONENTS, GAUSS, to_cartesian, turn
from helifield.sources.numerics.quadrature import gauss_rules

MU0 = 4e-7 * np.pi


def central_field(coil):
    return abs(coil.field([0, 0, coil.center_z])[2])


@pytest.mark.parametrize("name", "ABCD")
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10, 1e-12])
def test_reference_tables(reference, name, tolerance):
    coil, table = reference(name, tolerance=tolerance)
    field = coil.field(table[["x", "y", "z"]])
    error = np.linalg.norm(field - table[["Bx", "By", "Bz"]], axis=1) / abs(table.Bz[0])
    # 1 mm from the cable and 46 m from the end of A, the position's rounding is worth 4e-12.
    assert (error < np.where(table.region == "gap_1mm", max(tolerance, 1e-11), tolerance)).all()


def test_the_authors_own_map(reference):
    coil, _ = reference("C")
    rows = pd.read_csv(Path(__file__).parent / "reference/authors_map_C.csv").to_numpy()
    theta = np.radians(rows[:, 1])
    field = turn(coil.field(to_cartesian(rows[:, 0], theta, rows[:, 2])), -theta) / GAUSS
    misses = np.sort(abs(field - rows[:, 3:]).max(axis=1))
    assert misses[:7].max() < 0.45
    assert misses[7:].max() < 2.4


def random_coil(rng):
    radius = 10 ** rng.uniform(-6, 4)
    pitch = radius * 10 ** rng.uniform(-2.5, 1)
    return Solenoid(
        length=pitch * 10 ** rng.uniform(-0.5, 1.7),
        inner_radius=radius,
        pitch=pitch,
        current=rng.normal(scale=100),
        cable_radial=radius * rng.choice([0, 1e-3, 0.03, 0.5]),
        cable_axial=min(pitch * rng.choice([0, 0.01, 0.4, 1]), radius),
        handedness=str(rng.choice(["left", "right"])),
        start_angle=rng.uniform(-7, 7),
        center_z=radius * rng.normal(),
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_coils_against_brute_force(brute_force, seed):
    rng = np.random.default_rng(seed)
    coil = random_coil(rng)
    gap = max(coil.cable_radial, coil.cable_axial, coil.inner_radius / 30)
    inner, outer, end = coil.inner_radius, coil.outer_radius, coil.length / 2 + coil.cable_axial
    r = [0, max(inner - gap, 0), outer + gap, rng.uniform(inner, outer), 100 * outer]
    z = [*rng.uniform(-end, end, 3), rng.choice([-1, 1]) * (end + gap), 30 * outer]
    points = to_cartesian(r, rng.uniform(0, 7, 5), np.add(z, coil.center_z))
    expected = np.array([brute_force(coil, point, gap) for point in points])
    for tolerance in (1e-3, 1e-7, 1e-11):
        error = replace(coil, tolerance=tolerance).field(points) - expected
        assert abs(error).max() < tolerance * central_field(coil)


@pytest.mark.parametrize(
    ("coil", "r", "z", "gap"),
    [
        (Solenoid(3.0, 0.1, 1e-3, 5, 0, 1e-3), 0.098, 1.4993, 2e-3),  # 3,000 touching turns
        (Solenoid(0.1 / 3, 0.25, 0.1, 5, 5e-3, 2e-3), 0.249, -0.0167, 1e-3),  # at the start face
        (Solenoid(0.5, 0.25, 0.1, 5, 5e-3, 2e-3), 0.2525, 0.0, 0.04),  # between two turns
        (Solenoid(0.5, 0.25, 0.1, 5), 0.25001, 0.05, 1e-5),  # 10 um from a filament
        (Solenoid(50, 0.01, 20, 5), 0.0, 3.0, 0.01),  # nearly a straight wire
        (Solenoid(0.02, 1e-3, 0.01, 5, 0.05, 5e-3), 0.02, 0.02, 7e-3),  # nearly a solid disc
    ],
)
def test_awkward_places(brute_force, coil, r, z, gap):
    point = np.array([r, 0, z])
    expected = brute_force(coil, point, gap)
    rounding = 1e-15 * (coil.length + coil.outer_radius) / gap  # of the point's own position
    assert abs(coil.field(point) - expected).max() < (1e-12 + rounding) * np.linalg.norm(expected)


@pytest.mark.parametrize("turns", [1 / 3, 1, 17.4, 4096, 9_999_999])
def test_bz_on_the_axis_has_a_closed_form(turns):
    coil = Solenoid(length=2.0, inner_radius=0.3, pitch=2.0 / turns, current=7.0, tolerance=1e-13)
    z = np.linspace(-3, 3, 13)
    cosines = (z + 1) / np.hypot(z + 1, 0.3) - (z - 1) / np.hypot(z - 1, 0.3)
    expected = MU0 * 7.0 / coil.pitch * cosines / 2
    assert abs(coil.field(to_cartesian(0, 0, z))[:, 2] - expected).max() < 1e-13 * expected.max()


def test_far_away_the_error_falls_with_the_field(reference):
    coil, _ = reference("D")
    point = np.array([3e7, -4e7, 2e7])
    # An open circuit looks like one current element between its ends.
    element = 1e-7 * coil.current * np.cross(coil.ends[1] - coil.ends[0], point)
    assert coil.field(point) == pytest.approx(element / np.linalg.norm(point) ** 3, rel=1e-6, abs=0)
    assert (coil.field([[1e300, 0, 0], [0, 0, -1e300]]) == 0).all()


def test_the_field_is_continuous_up_to_the_cable_s_surface(reference):
    coil, _ = reference("C", start_angle=0.0, center_z=0.0)
    field = coil.field([[0.25 - gap, 0, 3e-4] for gap in (1e-9, 1e-12)])
    assert abs(field[0] - field[1]).max() < 1e-5 * abs(field).max()


def test_a_point_in_the_cable_is_nan_with_a_warning(reference):
    coil, _ = reference("D")
    angle = coil.start_angle - 2 * np.pi * 3.3
    z = coil.center_z - coil.length / 2 + 3.3 * coil.pitch
    inside = [*coil.ends, *to_cartesian([0.11, 0.115, 0.122], angle, z + np.array([0, 3e-3, 0]))]
    outside = to_cartesian(
        [0.115, 0.115, 0.1221], [angle, coil.start_angle + 0.01, angle], [z + 4e-3, -0.7655, z]
    )
    with pytest.warns(ConductorWarning, match="5 of 8 points"):
        field = coil.field([*inside, *outside])
    assert np.isnan(field[:5]).all()
    assert np.isfinite(field[5:]).all()
    with pytest.warns(ConductorWarning, match="1 of 2 points"):
        grid = replace(coil, cable_radial=0, cable_axial=0).field_on_grid([0, 0.11], angle, z)
    assert [np.isnan(grid[name]).values.ravel().tolist() for name in COMPONENTS] == [[0, 1]] * 3


@pytest.mark.parametrize(("level", "order"), [(0, 1), (3, 8), (5, 4), (12, 11)])
def test_gauss_rules_sum_polynomials_exactly(level, order):
    nodes, weights = (rule[level, order] for rule in gauss_rules())
    midpoints = (2 * np.arange(2**level) + 1) / 2**level - 1
    for power in range(2 * order):
        assert weights @ nodes**power == pytest.approx(np.mean(midpoints**power), abs=1e-14)
