"""Many layers at once against the sum of the layers and their links, one at a time."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from helifield import Coil, Conductor, ConductorWarning, Magnet, Solenoid
from helifield.coordinates import COMPONENTS, to_cartesian, turn
from helifield.sources.ideal import evaluation

FINE = Solenoid(0.2012, 0.258, 1.75e-3, 250, 1e-3, 1.6e-3)
COARSE = Solenoid(2.03, 0.25, 0.1, 900, 5e-3, 2e-3, handedness="left", start_angle=1, center_z=0.1)


def one_by_one(first, count, gap):
    """Each layer starts where the last one finished."""
    layers, ends = [first], [first.ends]
    for number in range(1, count):
        last = layers[-1]
        layer = replace(
            last,
            inner_radius=last.outer_radius + gap,
            handedness={"left": "right", "right": "left"}[last.handedness],
            current=-last.current,
        )
        arrival, own = ends[-1][1], layer.ends[number % 2]
        spin = np.arctan2(arrival[1], arrival[0]) - np.arctan2(own[1], own[0])
        layers.append(replace(layer, start_angle=layer.start_angle + spin))
        ends.append(layers[-1].ends[:: (-1) ** number])
    links = [Conductor(current=first.current, start=a[1], end=b[0]) for a, b in pairwise(ends)]
    return Magnet(layers, links)


def error(first, count, points, field):
    parts = one_by_one(first, count, 1e-3)
    return abs(field - parts.field(points)).max() / abs(parts.field([0, 0, first.center_z])[2])


@pytest.mark.parametrize(
    ("first", "count", "r", "z"),
    [
        (FINE, 41, (0, 0.15), (-0.3, 0.3)),
        (FINE, 8, (0.45, 0.7), (-0.2, 0.4)),
        (COARSE, 6, (0, 0.19), (-0.3, 0.4)),
        (COARSE, 7, (0.36, 0.5), (-0.3, 0.3)),
        (replace(COARSE, cable_radial=0, cable_axial=0, length=2), 5, (0, 0.1), (-1.5, 1.5)),
    ],
)
def test_layers_share_their_tables(monkeypatch, first, count, r, z):
    rng = np.random.default_rng(count)
    points = to_cartesian(*(rng.uniform(*span, 20_000) for span in (r, (0, 7), z)))
    with monkeypatch.context() as patch:
        patch.delattr(evaluation, "_by_halves")
        field = Coil(first, layers=count, layer_gap=1e-3).field(points)
    assert error(first, count, points[:40], field[:40]) < 1e-12


def test_a_grid_through_the_winding():
    axes = np.linspace(0, 0.4, 9), np.linspace(0, 6, 5), np.linspace(-0.3, 0.3, 8)
    r, theta, z = np.meshgrid(*axes, indexing="ij")
    points = to_cartesian(r, theta, z)
    grid = Coil(FINE, layers=11, layer_gap=1e-3).field_on_grid(*axes)
    field = turn(np.stack([grid[name] for name in COMPONENTS], -1), theta)
    assert error(FINE, 11, points, field) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("radii", [(0.1, 0.22), (0.28, 0.4)])
def test_dropped_terms_do_not_add_up_beside_a_short_coil(radii):
    ring = Solenoid(0.01, 0.25, 1e-3, 100)
    axes = np.linspace(*radii, 20), np.arange(16) * np.pi / 8, np.linspace(-0.2, 0.2, 101)
    grid = Coil(replace(ring, tolerance=1e-6), layers=2, layer_gap=1e-3).field_on_grid(*axes)
    parts = one_by_one(ring, 2, 1e-3)
    errors = abs(grid - parts.field_on_grid(*axes)).to_array()
    assert errors.max() < 1e-6 * parts.field([0, 0, 0])[2]


def test_the_threads_of_linear_algebra_change_no_bit():
    coil = Coil(Solenoid(9.23, 0.25, 0.1, 6114, 5e-4, 2.34e-3), layers=999, layer_gap=1e-4)
    points = np.random.default_rng(0).uniform(-0.14, 0.14, (20_000, 3))
    fields = []
    for threads in 1, 2:
        with threadpool_limits(threads):
            fields.append(coil.field(points))
    assert np.array_equal(*fields)


def test_a_point_in_an_outer_layer_is_in_the_conductor():
    inside = one_by_one(COARSE, 6, 1e-3).coils[3].solenoid.ends[0] + [0, 0, COARSE.pitch]
    with pytest.warns(ConductorWarning, match="1 of 2"):
        Coil(COARSE, layers=6, layer_gap=1e-3).field([inside, inside + np.array([0, 0, 0.02])])


def test_cost_follows_the_work():
    thick, flawed = Coil(FINE, layers=150), Coil(FINE, out_of_round=1e-3)
    assert 1 == FINE.cost == Coil(FINE).cost < thick.cost < 10 < flawed.cost
    assert Magnet([thick, flawed]).cost == thick.cost + flawed.cost
