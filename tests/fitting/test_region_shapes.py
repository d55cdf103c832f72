"""The region follows a bend or a step, leaves out a gap, and holds what lies between the points."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import helifield as hf
from helifield.coordinates import to_cartesian
from helifield.export.extent import fits_in, largest_grid
from helifield.export.grid import ExportGrid
from helifield.fitting.inputs.hull import region_around
from helifield.posterior.frame import Frame
from helifield.quantities.integrals import Path
from helifield.quantities.multipoles import central_path
from helifield.surveys.spacing import levels, places

BEND_RADIUS = 0.5  # m
NOISE = 1e-5  # T


def box(x, y, z):
    return np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1).reshape(-1, 3).astype(float)


def rings(radii, z, angles=8):
    return to_cartesian(*box(radii, np.arange(angles) * 2 * np.pi / angles, z).T)


def bent(straight):
    """Points (x, y, s) beside an arc that touches the z axis at the origin."""
    x, y, s = straight.T
    radius, angle = BEND_RADIUS + x, s / BEND_RADIUS
    return np.c_[radius * np.cos(angle) - BEND_RADIUS, y, radius * np.sin(angle)]


def off_arc(points):
    return np.hypot(points[:, 0] + BEND_RADIUS, points[:, 2]) - BEND_RADIUS


def copies(points, shifts):
    return np.vstack([points + np.array([0, 0, shift]) for shift in shifts])


ACROSS = np.linspace(-0.02, 0.02, 5)
ALONG = np.linspace(-0.32, 0.32, 41)
TUBE = bent(box(ACROSS, [-0.01, 0, 0.01], ALONG))
CUBE = box(*[np.linspace(-0.02, 0.02, 4)] * 3)
WINDOW = rings([0.04, 0.08], np.linspace(-0.03, 0.03, 7))
STEPPED = np.r_[rings([0.02], np.linspace(-1, 1, 81)), rings([0.05, 0.1], np.linspace(-1, 0, 41))]
BENDS = {
    "tube": TUBE,
    "strip": bent(box(ACROSS, [0], ALONG)),
    "line": bent(box([0], [0], np.linspace(-0.32, 0.32, 121))),
    "half circle": bent(box(ACROSS, [-0.01, 0.01], np.linspace(-0.78, 0.78, 81))),
}
WHOLE = {
    "sparse planes": rings([0.02, 0.04], np.linspace(-1, 1, 5)),
    "two planes": rings([0.02, 0.04], [-1, 1]),
    "planes that crowd at the ends": rings(
        [0.04], np.r_[np.linspace(-1, -0.9, 21), np.linspace(-0.7, 0.7, 6), np.linspace(0.9, 1, 21)]
    ),
    "a dense axis among sparse rings": np.r_[
        rings([0.04], np.linspace(-1, 1, 11)), box([0], [0], np.linspace(-1, 1, 401))
    ],
    "the wall of a cylinder": rings([0.04], np.linspace(-1, 1, 101), angles=6),
}


@pytest.mark.parametrize("name", BENDS)
def test_a_region_follows_a_bend(name):
    points = BENDS[name]
    region = region_around(points, Frame())
    assert len(region.parts) == 1
    neighbours = points[KDTree(points).query(points, 3)[1]]
    assert region.contains((points[:, None] + neighbours) / 2).all()
    assert region.contains(region.middle)

    filled = region.fill(1000).xyz()
    assert len(filled) == 1000
    assert region.contains(filled).all()
    # The convex hull would reach 0.1 m or more into the bend. Straight segments cut its inside by
    # about a fifth of the survey's width at most.
    half_width = off_arc(points).max()
    assert off_arc(filled).min() > -1.4 * half_width - 2e-3
    assert off_arc(filled).max() < half_width + 1e-3

    path = Path(central_path(region))
    length = BEND_RADIUS * np.ptp(np.arctan2(points[:, 2], points[:, 0] + BEND_RADIUS))
    # The segments of a line taper, so its path stops a step or two short of each end.
    assert path.length == pytest.approx(length, rel=0.03 if name != "line" else 0.05)
    np.testing.assert_allclose(path.corners[:, 1], 0, atol=1e-12)
    assert region.contains(path.at(np.linspace(0, path.length, 200)).points).all()


def test_points_fill_a_bend_evenly_where_its_segments_overlap():
    region = region_around(TUBE, Frame())
    tried = np.random.default_rng(0).uniform(TUBE.min(axis=0), TUBE.max(axis=0), (50_000, 3))
    inside = region.contains(tried)
    np.testing.assert_array_equal(inside, region.distance(tried) <= 1e-3 * region.size)
    expected, edges = np.histogram(tried[inside, 2], 8, density=True)
    found, _ = np.histogram(region.fill(8000).xyz()[:, 2], edges, density=True)
    np.testing.assert_allclose(found, expected, rtol=0.15)


@pytest.mark.parametrize("name", WHOLE)
def test_a_region_holds_the_whole_bore(name):
    turn = Rotation.from_rotvec([2e-3, 0, 0])
    region = region_around(turn.apply(WHOLE[name]), Frame())
    assert region.contains(turn.apply(rings([0, 0.039], np.linspace(-0.99, 0.99, 99), 11))).all()


@pytest.mark.parametrize("count", [20, 60, 300])
@pytest.mark.parametrize("height", [0, 1])
def test_a_scatter_keeps_the_places_between_its_neighbours(count, height):
    rng = np.random.default_rng(0)
    for length in (2, 5, 10):
        points = rng.uniform(-1, 1, (count, 3)) * [1, height, length]
        neighbours = points[KDTree(points).query(points, 5)[1][:, 1:]]
        assert (
            region_around(points, Frame()).contains((points[:, None] + neighbours) / 2).mean() > 0.9
        )


def test_sparse_sections_of_a_bend_are_one_part():
    points = bent(box(ACROSS, [-0.01, 0, 0.01], np.linspace(-0.4, 0.4, 7)))
    region = region_around(points, Frame())
    assert len(region.parts) == 1
    assert region.contains(bent(box([0], [0], np.linspace(-0.4, 0.4, 50)))).all()


@pytest.mark.parametrize("window", [CUBE, WINDOW, CUBE[CUBE[:, 1] == 0.02]])
@pytest.mark.parametrize("count", [2, 5])
def test_the_gaps_between_windows_are_left_out(window, count):
    shifts = 0.4 * np.arange(count)
    region = region_around(copies(window, shifts), Frame())
    assert len(region.parts) == count
    assert region.contains(copies(window.mean(axis=0), shifts)).all()
    assert not region.contains(copies(window.mean(axis=0), shifts + 0.2)).any()


@pytest.mark.parametrize("points", [TUBE[3:], STEPPED, copies(CUBE, [0, 0.3, 0.7])])
@pytest.mark.parametrize("seed", range(2))
def test_a_region_moves_with_its_survey(points, seed):
    rng = np.random.default_rng(seed)
    turn, shift, scale = (
        Rotation.random(random_state=seed),
        rng.normal(size=3),
        30.0 ** (seed - 0.5),
    )
    frame = Frame().moved(shift, turn.as_matrix())
    tried = points[rng.integers(len(points), size=5000)] + rng.normal(0, 0.01, (5000, 3))
    before = region_around(points, Frame()).contains(tried)
    after = region_around(frame.place(scale * points), frame).contains(frame.place(scale * tried))
    assert np.mean(before != after) < 0.01


def test_a_step_is_followed_and_lines_and_grids_run_through_it():
    region = region_around(STEPPED, Frame())
    assert region.contains([[0.099, 0, -0.01], [0, 0.019, 0.9]]).all()
    assert not region.contains([0.03, 0, 0.5])
    np.testing.assert_allclose(central_path(region), [[0, 0, -1], [0, 0, 1]], atol=1e-9)
    assert largest_grid(region, "z").axes == {"z": (-1, 1, 2)}
    assert fits_in(ExportGrid.from_axes(r=(0, 0.02, 2), z=(-1, 1, 2)), region)
    assert not fits_in(ExportGrid.from_axes(r=(0, 0.03, 2), z=(-1, 1, 2)), region)


def test_a_grid_whose_corners_alone_lie_in_a_bend_does_not_fit():
    region = region_around(TUBE, Frame())
    x, y, z = (-0.07, -0.06, 2), (-0.01, 0.01, 2), (-0.25, 0.25, 2)
    assert region.contains(box(x[:2], y[:2], z[:2])).all()
    assert not fits_in(ExportGrid.from_axes(x, y, z), region)
    largest = largest_grid(region, "xyz")
    nodes = box(*(np.linspace(axis.first, axis.last, 23) for axis in largest.axes.values()))
    assert region.contains(nodes).all()


@pytest.mark.parametrize("distance", [0.5, 0.9, 3])
@pytest.mark.parametrize("window", [CUBE, WINDOW])
def test_the_planes_of_distant_windows_stay_apart(window, distance):
    z = copies(window, [0, distance])[:, 2]
    np.testing.assert_allclose(levels(z)[0], np.unique(z), atol=1e-12)


def test_windows_have_no_repeats_however_distant():
    points = copies(CUBE, [0, 100])
    assert len(set(places(points))) == len(points)


@pytest.mark.parametrize("decimals", [4, 9])
def test_jitter_about_two_planes_makes_no_windows(decimals):
    z = np.repeat([0, 0.02], 500) + np.random.default_rng(0).normal(0, 1e-4, 1000).round(decimals)
    assert len(levels(z)[0]) == 2


def dipoles(sources, moment):
    def field(points):
        apart = points[:, None] - sources
        distance = np.linalg.norm(apart, axis=-1, keepdims=True)
        along = (apart @ moment)[..., None]
        return 1e-7 * np.sum(3 * apart * along / distance**5 - moment / distance**3, axis=1)

    return field


def fitted(truth, points):
    noise = np.random.default_rng(0).normal(0, NOISE, points.shape)
    return hf.fit(hf.make_survey(points, truth(points) + noise))


def pull_on_chords(model, truth, points):
    """The largest RMS error over RMS sigma, where the region holds lines between any two points."""
    rng = np.random.default_rng(0)
    one, other = points[rng.integers(len(points), size=(2, 20_000))]
    tried = one + rng.random((len(one), 1)) * (other - one)
    inside = tried[model.region.contains(tried)][:2000]
    errors = np.linalg.norm(model.field(inside) - truth(inside), axis=0)
    return np.max(errors / np.linalg.norm(model.uncertainty(inside), axis=0))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The points form")
@pytest.mark.parametrize("window", [CUBE, WINDOW])
def test_the_model_of_two_windows_is_honest(window):
    """Rings of dipoles along z stand for two coils."""
    coils = rings([0.2], copies(box([0], [0], np.linspace(-0.25, 0.25, 11)), [-0.5, 0.5])[:, 2], 48)
    truth = dipoles(coils, np.array([0, 0, 300.0]))
    points = copies(window, [-0.45, 0.45])
    model = fitted(truth, points)
    kinds = {finding.kind for finding in model.findings}
    assert model.trusted
    assert "clusters" in kinds
    assert "contradictions" not in kinds
    assert pull_on_chords(model, truth, points) < 3


@pytest.mark.slow
def test_the_model_of_a_bend_is_honest_and_keeps_its_region(tmp_path):
    poles = bent(box(np.linspace(-0.06, 0.06, 7), [-0.05, 0.05], np.linspace(-0.2, 0.2, 21)))
    truth = dipoles(poles, np.array([0, 8.0, 0]))
    model = fitted(truth, TUBE)
    assert model.trusted
    assert "clusters" not in {finding.kind for finding in model.findings}
    assert pull_on_chords(model, truth, TUBE) < 3

    model.save(tmp_path / "model.nc")
    assert hf.load_model(tmp_path / "model.nc").region == model.region
    turn = Rotation.from_rotvec([0.3, 0.5, 0.1])
    placed = model.placed(origin=(1, 2, 3), rotation=turn.as_matrix()).region
    assert placed.contains(turn.apply(TUBE) + np.array([1, 2, 3])).all()
    assert not placed.contains(turn.apply([-0.08, 0, 0]) + np.array([1, 2, 3]))
    with pytest.warns(hf.ExtrapolationWarning):
        model.field([-0.08, 0, 0])


def test_a_coarse_cube_is_a_box():
    assert not region_around(CUBE, Frame()).contains([0.025, 0, 0])


def test_a_scatter_about_the_z_axis_gives_a_cylinder_in_the_user_s_axes(scatter):
    points = scatter(300, 0.1, -0.5, 0.5)
    noise = np.random.default_rng(0).normal(0, NOISE, points.shape)
    survey = hf.make_survey(points, [0.5, 0, 0] + points[:, [1, 0, 2]] * [0.1, 0.1, 0] + noise)
    assert not hf.fit(survey).region.parts
