import numpy as np

from helifield.plots.report.binning import cell_means, cells_along, random_subset


def test_a_lattice_with_jitter_and_uneven_steps_gets_a_cell_for_each_node():
    random = np.random.default_rng(0)
    nodes = np.r_[np.arange(0, 1, 0.1), np.arange(1, 4, 0.05)]
    node = random.integers(nodes.size, size=5000)
    cells = cells_along(nodes[node] + random.normal(0, 1e-4, node.size), 10, 1e-6)
    np.testing.assert_array_equal(cells.index, node)


def test_scattered_points_get_equal_cells_that_hold_them():
    for size in (50, 500, 50_000):
        positions = np.random.default_rng(size).random(size)
        cells = cells_along(positions, 10, 1e-6)
        assert cells.count == 10
        assert (cells.edges[cells.index] <= positions).all()
        assert (positions <= cells.edges[cells.index + 1]).all()


def test_rounding_errors_make_no_cells():
    assert cells_along(0.1 + np.array([0, 1e-16, 3e-16]), 10, 1e-6).count == 1


def test_means_pass_over_missing_values():
    means = cell_means(np.array([0, 0, 0, 2]), np.array([1, np.nan, 3, 5]), 4)
    np.testing.assert_array_equal(means, [2, np.nan, 5, np.nan])


def test_thinning_keeps_the_order_and_every_phase_of_a_lattice():
    kept = random_subset(np.arange(16_000)[::-1], 1000)
    assert kept.size == 1000 and (np.diff(kept) < 0).all()
    assert np.unique(kept % 16).size == 16
