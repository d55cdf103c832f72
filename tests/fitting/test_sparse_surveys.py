"""Between the points of a sparse survey, and round a plane, the uncertainty covers the error."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import helifield as hf
from helifield.coordinates import GAUSS, to_cartesian, turn
from helifield.terms.base import Positions, as_triples
from helifield.terms.charges import Charges
from helifield.terms.misalignment import Misalignment

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
NOISE = 0.1 * GAUSS
MAX_PULL = 3


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3).astype(float)


def arm(radii, angles, z):
    return to_cartesian(*lattice(radii, np.arange(angles) * 2 * np.pi / angles, z).T)


def of_charges(places, charges):
    def field(points):
        offsets = points[:, None] - places
        distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
        return np.sum(charges[:, None] * offsets / distances**3, axis=1)

    return field


def sextupole():
    """Six rows of poles of alternating sign, with errors of 1%."""
    places = arm([0.06], 6, np.linspace(-0.12, 0.12, 13))
    signs = np.cos(3 * np.arctan2(places[:, 1], places[:, 0]))
    return of_charges(places, 1e-4 * signs * np.random.default_rng(0).normal(1, 0.01, len(places)))


def moved(field, shift=(0, 0, 0), tilt=(0, 0, 0)):
    rotation = Rotation.from_rotvec(tilt).as_matrix()
    return lambda points: field((points - shift) @ rotation) @ rotation.T


# Two rings of opposite charge, as the pole faces of a round magnet are. It gives about 0.3 T.
RINGS = arm([0.2], 96, [-0.25, 0.25])
ROUND = of_charges(RINGS, -1e-3 * RINGS[:, 2])
ALONG = np.linspace(-0.7, 0.7, 57)
PLANE = lattice(np.linspace(-0.1, 0.1, 11), [0], ALONG)
HALF_PLANE = lattice(np.linspace(0, 0.1, 6), [0], ALONG)


def survey_of(field, points, read="xyz", noise=NOISE):
    values = field(points) + np.random.default_rng(0).normal(0, noise, points.shape)
    return hf.make_survey(points, np.where([axis in read for axis in "xyz"], values, np.nan))


def error_and_pull(model, field):
    """The RMS error (T) in the region, and the worst component's RMS error over its RMS sigma."""
    points = model.region.fill(800).xyz()
    errors = np.sqrt(np.mean((model.field(points) - field(points)) ** 2, axis=0))
    sigmas = np.sqrt(np.mean(model.uncertainty(points) ** 2, axis=0))
    return np.linalg.norm(errors) / np.sqrt(3), (errors / sigmas).max()


def test_coarse_planes_do_not_make_the_field_swing():
    points = arm([0.04, 0.08, 0.12], 8, np.linspace(-0.7, 0.7, 15))
    error, pull = error_and_pull(hf.fit(survey_of(ROUND, points)), ROUND)
    assert error < 2 * NOISE and pull < MAX_PULL


@pytest.mark.slow
def test_four_angles_cover_what_lies_between_them():
    points = arm([0.02], 4, np.linspace(-0.24, 0.24, 49))
    model = hf.fit(survey_of(sextupole(), points))
    assert model.trusted and error_and_pull(model, sextupole())[1] < MAX_PULL


@pytest.mark.parametrize(
    ("points", "read", "misalignment"),
    [
        (PLANE, "z", {"shift": (0, 2e-3, 0)}),
        (PLANE, "xz", {"tilt": (3e-3, 0, 0)}),
        (HALF_PLANE, "xyz", {"shift": (2e-3, 0, 0)}),
    ],
    ids=["off the plane", "askew", "half a plane"],
)
def test_a_plane_allows_for_a_misaligned_magnet(points, read, misalignment, findings, tmp_path):
    field = moved(ROUND, **misalignment)
    hf.fit(survey_of(field, points, read)).save(tmp_path / "model.nc")
    model = hf.load_model(tmp_path / "model.nc")
    assert model.trusted and model.region.contains([0, 0.09, 0])
    assert error_and_pull(model, field)[1] < MAX_PULL
    assert "calibrated" not in findings(model)


def test_a_plane_s_map_in_r_and_z_is_the_mean_round_the_axis(tmp_path):
    model = hf.fit(survey_of(moved(ROUND, shift=(2e-3, 0, 0)), HALF_PLANE))
    hf.export_model(model, tmp_path / "map.csv", "csv", r=(0, 0.08, 3), z=(0.1, 0.2, 2))
    table = hf.read_survey(tmp_path / "map.csv")
    centred = ROUND(to_cartesian(table.r.values, 0.0, table.z.values))
    # The shift changes the field on one side by over 20 G, and its mean only at second order.
    np.testing.assert_allclose(table.Bz, centred[:, 2], atol=1 * GAUSS)


@pytest.mark.slow
def test_a_plane_of_a_magnet_that_is_not_round_stays_a_plane():
    flat = of_charges(RINGS * [1, 0.4, 1], -1e-3 * RINGS[:, 2])
    model = hf.fit(survey_of(flat, PLANE * [0.6, 1, 1], "xz"))
    assert not model.axisymmetric and error_and_pull(model, flat)[1] < MAX_PULL


def test_one_component_on_a_line_is_round_only_about_the_user_s_axis():
    on_axis = lattice([0], [0], ALONG)
    assert hf.fit(survey_of(ROUND, on_axis, "z")).axisymmetric
    beside = hf.fit(survey_of(ROUND, on_axis + np.array([0.1, 0, 0]), "z"))
    assert not beside.axisymmetric and error_and_pull(beside, ROUND)[1] < MAX_PULL


def test_the_misalignment_s_terms_are_the_slopes_of_a_moved_magnet():
    places = np.array([[0.1, 0.05, 0.2], [-0.2, 0.1, -0.1]])
    charges = Charges(as_triples(places))
    coefficients = np.array([1.0, -2.0])

    def field(points):
        at = Positions.cartesian(points)
        return turn(charges.field(coefficients, at).T, np.angle(at.phase))

    points = np.random.default_rng(0).uniform(-0.03, 0.03, (10, 3))
    at = Positions.cartesian(points)
    basis = Misalignment((charges,), tuple(coefficients), step=1e-7, center=0.0).basis(at)
    small = 1e-6
    motions = [{kind: small * axis} for kind in ("shift", "tilt") for axis in np.eye(3)[:2]]
    for term, motion in zip(basis, motions, strict=True):
        slope = (moved(field, **motion)(points) - field(points)) / small
        found = turn(term.T, np.angle(at.phase))
        np.testing.assert_allclose(found, slope, atol=1e-4 * abs(slope).max())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_quieter_probe_or_more_points_never_gives_a_much_worse_model(seed):
    random = np.random.default_rng(seed)
    field = moved(ROUND, shift=random.normal(0, 1e-3, 3), tilt=random.normal(0, 2e-3, 3))
    radii = np.linspace(0, random.uniform(0.06, 0.12), random.integers(3, 5))[1:]
    angles = random.choice([6, 8])
    planes = random.integers(9, 18)

    def error(noise, planes):
        points = arm(radii, angles, np.linspace(-0.7, 0.7, planes))
        found, pull = error_and_pull(hf.fit(survey_of(field, points, noise=noise)), field)
        assert pull < MAX_PULL
        return found

    noises = np.array([10, 1, 0.1, 0.01]) * GAUSS
    errors = [error(noise, planes) for noise in noises]
    assert (errors < 2 * np.minimum.accumulate(errors)).all(), errors
    assert error(noises[2], 2 * planes - 1) < 2 * errors[2]
