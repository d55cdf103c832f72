"""Each stage of the automatic fit on its own, against plain dense algebra or geometry."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal

import helifield as hf
from helifield.coordinates import to_cartesian
from helifield.fitting.bases.charges import shell
from helifield.fitting.inputs.axes import axis_of_field_lines, principal_axes
from helifield.fitting.inputs.hull import region_around
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.noise.outliers import faulty_axes
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet, within_limit
from helifield.fitting.solver.blocks import Block, Feature, undivided
from helifield.fitting.solver.evidence import Likelihood, select, solve_posterior
from helifield.fitting.solver.least_squares import compress, factor_of_columns, gram_of
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels


def likelihood(matrix, values):
    triangle = np.linalg.qr(np.column_stack([matrix, values]), mode="r")
    return Likelihood(triangle, len(values), 1.0, 1e-12, len(values) ** -0.5)


def series(sections, ranks):
    """Sections of terms whose amplitudes fall geometrically."""
    section, rank = np.indices((sections, ranks)).reshape(2, -1)
    features = [Feature(1.0, 0.0, 10.0, section), undivided(section), Feature(-rank, 0.5, 1.0)]
    return Block("test", list, np.ones(len(rank)), features, rank, lambda _: rank < 4)


@pytest.mark.parametrize("rough", [False, True])
def test_the_factor_keeps_every_sum_of_squares(rough):
    rng = np.random.default_rng(0)
    matrix, weights = rng.normal(size=(900, 3, 1000)), rng.random((3, 1000))
    triangle = compress(lambda part: [matrix[..., part]], 900, weights, rough=rough)
    rows = (matrix * weights).reshape(900, -1)
    np.testing.assert_allclose(triangle.T @ triangle, rows @ rows.T, atol=1e-9)


@pytest.mark.parametrize("share", [0.1, 0.9, 1.0])
def test_a_factor_without_some_columns_keeps_the_sums_of_the_others(share):
    rng = np.random.default_rng(0)
    matrix, keep = rng.normal(size=(200, 70)), rng.random(70) < share
    triangle = factor_of_columns(np.linalg.qr(matrix, mode="r"), keep)
    assert not np.tril(triangle, -1).any()
    expected = np.triu(matrix[:, keep].T @ matrix[:, keep])
    np.testing.assert_allclose(gram_of(triangle), expected, atol=1e-11)


def test_a_rough_factor_loses_nothing_more_by_cholesky():
    """Two columns agree to 1e-7, so the quick way is refused for a factor that is exact."""
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(500, 10))
    matrix[:, 1] = matrix[:, 0] + 1e-7 * matrix[:, 1]
    values, s = matrix.sum(axis=1) + 1e-4 * rng.normal(size=500), np.full(10, 100.0)
    exact = likelihood(matrix, values)
    rows = np.c_[matrix, values].T[:, None]
    triangle = compress(lambda part: [rows[..., part]], 11, np.ones((1, 500)), rough=True)
    rough = exact._replace(triangle=triangle, rough=True)
    slow, quick = (
        solve_posterior(each, s, 1e-4, gram_of(each.triangle)) for each in (exact, rough)
    )
    assert slow.gram is None and quick.gram is not None
    # The fitted readings agree to a small part of their noise.
    assert abs(matrix @ (s * (slow.mean - quick.mean))).max() < 2e-5


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_and_the_posterior_are_the_gaussian_ones(seed):
    rng = np.random.default_rng(seed)
    matrix, values, s = rng.normal(size=(40, 6)), rng.normal(size=40), rng.uniform(0.01, 3, 6)
    found = solve_posterior(likelihood(matrix, values), s, 0.7)
    covariance = (matrix * s**2) @ matrix.T + 0.7**2 * np.eye(40)
    expected = -multivariate_normal.logpdf(values, cov=covariance) - 20 * np.log(2 * np.pi)
    assert found.loss == pytest.approx(expected)
    inverse = np.linalg.inv(matrix.T @ matrix / 0.7**2 + np.diag(s**-2))
    np.testing.assert_allclose(s * found.mean, inverse @ matrix.T @ values / 0.7**2)
    np.testing.assert_allclose(
        np.outer(s, s) * (found.covariance_factor @ found.covariance_factor.T), inverse, atol=1e-14
    )


def test_tuning_finds_the_decay_and_the_noise_and_drops_an_empty_section():
    rng, family = np.random.default_rng(0), series(2, 40)
    matrix = rng.normal(size=(2000, 80))
    coefficients = np.append(rng.normal(size=40) * 5 * np.exp(-0.2 * np.arange(40)), np.zeros(40))
    data = likelihood(matrix, matrix @ coefficients + 0.1 * rng.normal(size=2000))
    start = ActiveSet(family, np.arange(80), family.hyperprior[0], np.zeros(80))
    (active,), found, settled = select(data, [start], 1.0)
    assert settled
    assert active.indices.max() < 40
    assert active.h[-1] == pytest.approx(0.2, abs=0.04)
    assert found.noise == pytest.approx(0.1, rel=0.05)


def test_the_active_set_grows_to_what_could_be_seen_and_keeps_its_limit():
    active = ActiveSet.none_of(series(1, 100)).widened(1e-6, 1.0)
    assert active.indices.tolist() == [0, 1, 2, 3]
    for _ in range(8):
        active = active.widened(1e-6, None)
    assert active.indices.max() == int(-np.log(SETTINGS.min_visibility * 1e-6) / 0.5)
    (cut,), limited = within_limit([active], 10)
    assert limited
    assert cut.indices.tolist() == list(range(10))


def test_cartesian_readings_come_back_as_they_were_read(scatter):
    points, field = scatter(50, 0.1, 0, 1), np.random.default_rng(0).normal(size=(50, 3))
    field[:10, 0] = field[5:20, 1] = np.nan
    readings = Readings.of(hf.make_survey(points, field))
    np.testing.assert_allclose(readings.values[:3].T, np.nan_to_num(field), atol=1e-14)
    np.testing.assert_allclose(
        readings.expected(np.nan_to_num(field).T)[:3], readings.values[:3], atol=1e-14
    )
    assert readings.count == np.isfinite(field).sum()


def test_the_magnetic_axis_of_a_moved_field(scatter):
    turn, local = Rotation.random(random_state=1).as_matrix(), scatter(200, 0.1, -0.3, 0.3)
    field = local * [1, 1, -2] + [0, 0, 1]
    readings = Readings.of(hf.make_survey(local @ turn.T + 1, field @ turn.T))
    (frame,) = axis_of_field_lines(readings)
    on_axis = np.outer([-1, 1], turn[:, 2]) + 1
    np.testing.assert_allclose(frame.local(on_axis)[:, :2], 0, atol=1e-10)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_lines_planes_and_volumes_are_told_apart(dimension):
    points = np.random.default_rng(0).random((100, 3)) * (np.arange(3) < dimension)
    assert principal_axes(Rotation.random(random_state=2).apply(points))[1] == dimension


@pytest.mark.parametrize("seed", range(5))
def test_a_region_holds_its_points_and_little_more(seed):
    rng = np.random.default_rng(seed)
    corners = rng.normal(size=(4, 3))
    points = rng.dirichlet(np.ones(4), 3000) @ corners
    region = region_around(points, Frame())
    assert region.contains(points).all()
    weights = np.linalg.solve(
        np.r_[corners.T, [[1] * 4]], np.r_[region.fill(200).xyz().T, [[1] * len(region.fill(200))]]
    )
    assert weights.min() > -0.05


def test_rings_give_their_whole_cylinder_and_a_shell_keeps_its_distance():
    points = to_cartesian(0.1, np.arange(6)[:, None] * np.pi / 3, np.linspace(-1, 1, 9)).reshape(
        -1, 3
    )
    region = region_around(points, Frame())
    assert str(region) == "r <= 0.1 m, -1 <= z <= 1 m"
    places = shell(region, 0.05)
    beside = places[np.abs(places[:, 2]) < 1]
    np.testing.assert_allclose(np.hypot(*beside[:, :2].T), 0.15, rtol=1e-3)


def test_clusters_of_planes_are_still_planes():
    planes = np.r_[np.linspace(0, 0.2, 21), np.linspace(1, 1.2, 21)]
    assert len(levels(planes)[0]) == 42


def test_a_probe_is_faulty_only_where_the_field_is_strong(scatter):
    points, probe = scatter(400, 0.1, 0, 1), np.arange(400) % 4
    field = np.tile([1e-3, 0, 1], (400, 1))
    read = (
        field * np.where(probe[:, None] == 1, [5, 1, 1], 1) * np.where(probe == 2, -1, 1)[:, None]
    )
    readings = Readings.of(hf.make_survey(points, read, probe=probe))
    assert faulty_axes(readings, readings.expected(field.T)).any(axis=1).tolist() == [0, 0, 1, 0]
