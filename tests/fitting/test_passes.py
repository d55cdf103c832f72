"""A plane's passes and its probe's lean, and surveys in a gap that are not tidy.

The true field is that of point dipoles. A pull is the RMS error over the RMS uncertainty.
"""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import helifield as hf
from helifield.coordinates import GAUSS
from helifield.fitting.selection import splines

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
NOISE = 0.1 * GAUSS
ALONG = np.linspace(-0.24, 0.24, 61)


def ring_magnet(order):
    """Rings of dipoles, 60 mm from the axis, that make a dipole (1) or a quadrupole (2)."""
    angle, z = (
        each.ravel()
        for each in np.meshgrid(np.arange(16) * np.pi / 8, np.linspace(-0.12, 0.12, 13))
    )
    places = np.c_[0.06 * np.cos(angle), 0.06 * np.sin(angle), z]
    turned = (order + 1) * angle
    sizes = np.random.default_rng(0).normal(30, 0.3, (len(z), 1))
    moments = sizes * np.c_[np.sin(turned), -np.cos(turned), 0 * z]
    return hf.Magnet(dipoles=list(map(hf.Dipole, places, moments))).field


DIPOLE, QUADRUPOLE = ring_magnet(1), ring_magnet(2)


def lattice(x, y, z):
    return np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1).reshape(-1, 3).astype(float)


PLANE = lattice(np.linspace(-0.02, 0.02, 9), [0], ALONG)
PASS = np.arange(len(PLANE)) // len(ALONG)


def fit(points, values, **options):
    noisy = values + np.random.default_rng(0).normal(0, NOISE, values.shape)
    return hf.fit(hf.make_survey(points, noisy), **options)


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def pull(model, truth, points):
    return (rms(model.field(points) - truth(points)) / rms(model.uncertainty(points))).max()


def between(height=0.0):
    return np.random.default_rng(1).uniform([-0.02, -height, -0.24], [0.02, height, 0.24], (500, 3))


def kinds(model):
    return {finding.kind for finding in model.findings}


@pytest.mark.parametrize("mapper", [None, hf.Mapper(lag=5e-5)], ids=["found", "declared"])
def test_passes_that_lag_in_turn_are_not_amplified(mapper):
    lags = np.outer(5e-5 * (-1) ** PASS, [0, 0, 1])
    as_read = rms(DIPOLE(PLANE + lags) - DIPOLE(PLANE))[1]
    model = fit(PLANE, DIPOLE(PLANE + lags), mapper=mapper)
    assert model.trusted and "lag" in model.budget([0, 0, 0.12]).source
    assert ("passes_corrected" in kinds(model)) == (mapper is None)
    assert rms(model.field(between()) - DIPOLE(between()))[1] < as_read / 2
    assert pull(model, DIPOLE, model.region.fill(500).xyz()) < 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_each_pass_may_have_a_lag_a_gain_and_offsets_of_its_own(seed):
    random = np.random.default_rng(seed)
    lags = np.outer(random.normal(0, 1e-5, 9)[PASS], [0, 0, 1])
    gains, offsets = random.normal(1, 1e-4, (9, 1)), random.normal(0, 0.3 * GAUSS, (9, 3))
    values = DIPOLE(PLANE + lags) * gains[PASS] + offsets[PASS]
    model = fit(PLANE, values)
    error = rms(model.field(between()) - DIPOLE(between()))
    assert np.linalg.norm(error) < 1.2 * np.linalg.norm(rms(values - DIPOLE(PLANE)))
    assert pull(model, DIPOLE, between()) < 3
    assert pull(model, DIPOLE, model.region.fill(500).xyz()) < 3


@pytest.mark.slow
def test_a_sound_plane_has_no_pattern_and_is_current_free():
    model = fit(PLANE, DIPOLE(PLANE))
    assert not {"pass_pattern", "passes_corrected"} & kinds(model)
    assert 0.3 < pull(model, DIPOLE, model.region.fill(500).xyz()) < 2
    gradient = model.gradient(between(0.001))
    assert abs(np.trace(gradient, axis1=1, axis2=2)).max() < 1e-6 * abs(gradient).max()


@pytest.mark.slow
def test_a_faint_pattern_stays_as_read_unless_a_mapper_is_declared():
    points = lattice(np.linspace(-0.02, 0.02, 21), [0], ALONG)
    stripes = np.repeat(np.random.default_rng(2).normal(0, 0.3 * GAUSS, 21), len(ALONG))
    values = DIPOLE(points) + np.outer(stripes, [0, 1, 0])
    model = fit(points, values)
    assert "pass_pattern" in kinds(model)
    assert rms(model.field(points) - values)[1] < NOISE
    above = points + np.array([0, 0.002, 0])
    at_reach = points + np.array([0, 0.99 * model.region.y_max, 0])
    assert np.median(model.uncertainty(at_reach)) < 1e-3 * abs(values).max()
    assert rms(model.field(above) - DIPOLE(above))[1] < 1.5 * rms(stripes)

    declared = fit(points, values, mapper=hf.Mapper(offset=0.1 * GAUSS))
    assert "pass_pattern" not in kinds(declared)
    assert rms(declared.field(points) - DIPOLE(points))[1] < rms(stripes)


@pytest.mark.slow
def test_a_lean_that_wanders_along_the_rail_keeps_its_uncertainty():
    values = DIPOLE(PLANE)
    values[:, 0] += (0.05 + 4e-4 * np.sin(PLANE[:, 2] / 0.1 + 1)) * values[:, 1]
    model = fit(PLANE, values)
    assert "calibrated" in kinds(model) and "tilt" in model.budget([0, 0, 0]).source
    assert pull(model, DIPOLE, between()) < 3
    assert rms(model.field(between()) - DIPOLE(between()))[0] < 4e-4 * rms(values)[1]


@pytest.mark.slow
def test_a_sensor_that_sits_high_is_not_taken_for_swapped_columns():
    values = QUADRUPOLE(PLANE)
    values[:, 2] = QUADRUPOLE(PLANE + np.array([0, 5e-4, 0]))[:, 2]
    assert "swapped_columns" not in kinds(fit(PLANE, values))


def test_a_quadrupole_s_axis_claims_nothing_beside_it():
    axis = lattice([0], [0], np.linspace(-0.25, 0.25, 101))
    model = fit(axis, QUADRUPOLE(axis))
    assert model.trusted and not model.region.contains([1e-4, 0, 0])
    assert pull(model, QUADRUPOLE, model.region.fill(200).xyz()) < 3


@pytest.mark.slow
def test_a_coarse_plane_has_its_passes_whichever_terms_are_tried():
    points = lattice(np.linspace(-0.04, 0.04, 7), [0], np.linspace(-0.05, 0.05, 21))
    magnet = hf.Magnet(dipoles=[hf.Dipole((0, y, 0), (0, 30, 0)) for y in (-0.04, 0.04)])
    model = fit(points, magnet.field(points), mapper=hf.Mapper(lag=5e-5))
    assert "lag" in model.budget([0, 0, 0.02]).source


def test_a_lag_needs_passes():
    points = np.random.default_rng(0).uniform(-0.02, 0.02, (200, 3))
    with pytest.raises(hf.InputError, match="no passes"):
        fit(points, DIPOLE(points), mapper=hf.Mapper(lag=1e-5))


@pytest.mark.slow
def test_a_declared_lag_is_covered_in_a_volume_too():
    points = lattice(*[np.linspace(-0.02, 0.02, 4)] * 2, ALONG[::2])
    lags = np.repeat(np.random.default_rng(3).normal(0, 5e-5, 16), 31)
    model = fit(points, DIPOLE(points + np.outer(lags, [0, 0, 1])), mapper=hf.Mapper(lag=5e-5))
    assert "lag" in model.budget([0, 0, 0.12]).source
    assert pull(model, DIPOLE, model.region.fill(500).xyz()) < 3


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["slanted", "uneven", "scattered", "warped", "one component"])
def test_a_plane_need_not_be_tidy(shape, monkeypatch):
    monkeypatch.setattr(splines, "_leaves_room", lambda _: False)  # The series could win here.
    random, turn = np.random.default_rng(4), np.eye(3)
    points = lattice(np.linspace(-0.02, 0.02, 9), [0], np.linspace(-0.24, 0.24, 121))
    if shape == "slanted":
        turn = Rotation.from_rotvec([0.4, -0.7, 0.2]).as_matrix()
    elif shape == "uneven":
        points[:, 2] += 0.02 * np.sin(points[:, 2] / 0.05)
        points = points[random.random(len(points)) > 0.1]
    elif shape == "scattered":
        points = random.uniform([-0.021, 0, -0.245], [0.021, 0, 0.245], (len(points), 3))
    elif shape == "warped":
        points[:, 1] = random.normal(0, 1e-5, len(points))
    values = DIPOLE(points)
    if shape == "one component":
        values[:, ::2] = np.nan
    model = fit(points @ turn.T, values @ turn.T if shape == "slanted" else values)
    inside = 0.9 * between()
    error = (model.unchecked_field(inside @ turn.T) @ turn - DIPOLE(inside))[:, 1]
    assert model.trusted and model.banded and rms(error) < NOISE
    assert pull(model, lambda at: DIPOLE(at @ turn) @ turn.T, model.region.fill(500).xyz()) < 3


@pytest.mark.slow
def test_shuffling_or_shifting_a_plane_leaves_its_splines_alone():
    points = lattice(np.linspace(-0.02, 0.02, 13), [0], np.linspace(-0.24, 0.24, 121))
    values = DIPOLE(points) + np.random.default_rng(0).normal(0, NOISE, points.shape)
    order, shift = np.random.default_rng(1).permutation(len(points)), np.array([0.3, -0.2, 1.0])
    first = hf.fit(hf.make_survey(points, values))
    second = hf.fit(hf.make_survey(points[order] + shift, values[order]))
    assert first.banded
    sigma = first.uncertainty(between())
    assert (abs(second.field(between() + shift) - first.field(between())) < 0.25 * sigma).all()
    np.testing.assert_allclose(second.uncertainty(between() + shift), sigma, rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 5, 9])
def test_a_few_points_in_a_plane_give_a_model_or_a_message(count):
    points = np.random.default_rng(count).uniform(-0.02, 0.02, (count, 3)) * [1, 0, 1]
    for values in DIPOLE(points), np.tile([0, 1.0, 0], (count, 1)):
        model, _ = hf.fit_and_check(hf.make_survey(points, values))
        assert np.isfinite(model.uncertainty(points)).all()


@pytest.mark.slow
def test_a_coarse_plane_without_noise_has_no_false_wave_between_its_rows():
    points = lattice(np.linspace(-0.02, 0.02, 5), [0], np.linspace(-0.24, 0.24, 25))
    model = hf.fit(hf.make_survey(points, QUADRUPOLE(points).round(7)))
    error = model.field(between()) - QUADRUPOLE(between())
    assert rms(error)[1] < 0.01 * rms(QUADRUPOLE(between()))[1]
    assert rms(error)[1] < 3 * rms(model.uncertainty(between()))[1]
