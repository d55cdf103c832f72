"""Many points at once take the tabulated path, which must agree with a few points at a time."""

from dataclasses import replace

import numpy as np
import pytest

from helifield import ConductorWarning, Solenoid
from helifield.coordinates import COMPONENTS, to_cartesian, turn
from helifield.sources import source
from helifield.sources.ideal import evaluation, tables
from helifield.sources.ideal.cells import plan_cells


@pytest.fixture
def made(monkeypatch):
    """The tables that calls make, with None for any that failed to converge."""
    record = []

    def tabulate(helix, cell):
        record.append(tables.tabulate(helix, cell))
        return record[-1]

    monkeypatch.setattr(evaluation, "tabulate", tabulate)
    return record


def largest_error(coil, points, field):
    """Against integration at a sample too small for a table, over the central field."""
    sample = np.random.default_rng(0).choice(len(points), 300)
    exact = replace(coil, tolerance=1e-13)
    error = abs(field[sample] - exact.field(points[sample])).max()
    return error / abs(exact.field([0, 0, coil.center_z])[2])


@pytest.mark.parametrize(("name", "tolerance"), [("A", 1e-13), ("B", 1e-10), ("C", 1e-13)])
def test_reference_points_amid_a_crowd(reference, made, name, tolerance):
    coil, table = reference(name, tolerance=tolerance)
    table = table[table.region == "bore"]
    points = np.tile(table[["x", "y", "z"]], (5000, 1))
    points[len(table) :] *= np.random.default_rng(0).random((len(points) - len(table), 1))
    field = coil.field(points)
    assert made and all(made)
    assert abs(field[: len(table)] - table[["Bx", "By", "Bz"]].values).max() < max(
        tolerance, 4e-13
    ) * abs(table.Bz.max())
    assert largest_error(coil, points, field) < tolerance


LONG = Solenoid(6.03, 0.11, 0.04, -850, 0.012, 0.006, "left", 1.1, -0.4)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-5, 1e-11])
@pytest.mark.parametrize(
    ("coil", "r", "z"),
    [
        (LONG, (0, 0.1), (-1, 0.5)),  # in the bore, to 10 mm from the cable
        (LONG, (0.135, 0.3), (-1, 0.5)),  # outside
        (LONG, (0, 0.05), (2.55, 2.7)),  # across an end
        (LONG, (0, 0.5), (3.3, 4)),  # beyond an end
        (LONG, (0, 0), (-1, 1)),  # on the axis
        (LONG, (0.1, 0.1), (0.2, 0.2)),  # on one ring
        (LONG, (300, 400), (100, 200)),  # far away
        (Solenoid(200, 0.1, 3, 10), (0.5, 2), (-5, 5)),  # outside a nearly straight wire
        (Solenoid(0.1 / 3, 1, 0.1, 10, 0.1, 0.2), (0, 0.3), (-0.2, 0.2)),  # a third of a turn
        (Solenoid(40, 0.1, 0.5, 10, 0.4, 0.5), (0, 0.06), (-1, 1)),  # thick and touching
    ],
)
def test_grids_anywhere(made, coil, r, z, tolerance):
    coil = replace(coil, tolerance=tolerance)
    axes = np.linspace(*r, 15), np.linspace(-1, 9, 100), np.linspace(*z, 50)
    grid = coil.field_on_grid(*axes)
    assert made and all(made)
    field = turn(np.stack([grid[name].values for name in COMPONENTS], -1), axes[1][:, None])
    points = to_cartesian(*np.meshgrid(*axes, indexing="ij"))
    assert largest_error(coil, points.reshape(-1, 3), field.reshape(-1, 3)) < tolerance


def test_a_cloud_through_the_winding(made):
    coil = replace(LONG, tolerance=1e-6)
    rng = np.random.default_rng(1)
    r, theta, z = rng.uniform([0, 0, -1], [0.3, 7, 0], (20_000, 3)).T
    with pytest.warns(ConductorWarning):
        field = coil.field(to_cartesian(r, theta, z))
    assert len(made) > 1
    turns = (coil.start_angle - theta) / (2 * np.pi) - (z + 0.4 + 6.03 / 2) / coil.pitch
    inside = (abs(r - 0.116) <= 0.006) & (abs(turns - np.round(turns)) * coil.pitch <= 0.003)
    assert (np.isnan(field[:, 0]) == inside).all()
    assert largest_error(coil, to_cartesian(r, theta, z)[~inside], field[~inside]) < 1e-6


def test_a_table_that_has_not_converged_is_not_used(made, monkeypatch):
    def too_small(*arguments):
        return [(cell._replace(z_order=3), rings) for cell, rings in plan_cells(*arguments) if cell]

    monkeypatch.setattr(evaluation, "plan_cells", too_small)
    points = to_cartesian(0.05, np.arange(2000), np.linspace(-1, 1, 2000))
    field = LONG.field(points)
    assert made == [None]
    assert largest_error(LONG, points, field) < LONG.tolerance


@pytest.mark.parametrize("chunk", [4, 11])
def test_chunks_join_up(monkeypatch, chunk):
    axes = [0.1, 0.0, 0.03], np.arange(5.0), [0.3, -0.2]
    points = to_cartesian(*np.meshgrid(*axes, indexing="ij"))
    grid, field = LONG.field_on_grid(*axes), LONG.field(points)
    monkeypatch.setattr(source, "CHUNK", chunk)
    assert LONG.field_on_grid(*axes).identical(grid)
    assert (LONG.field(points) == field).all()
