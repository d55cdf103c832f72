"""Planes, lines and long boxes of accelerator magnets.

Some tests pin what the fit of a measured file gives, so that a change shows. Others have a truth.
"""

from pathlib import Path

import numpy as np
import pytest
from magpylib.core import magnet_cuboid_Bfield

import helifield as hf
from helifield.coordinates import GAUSS

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
INPUTS = Path(__file__).parents[1] / "reading" / "inputs"


def fit(name, **reading):
    model = hf.fit(hf.read_survey(INPUTS / name, **reading))
    assert model.trusted and not model.axisymmetric
    assert not {"cut", "swapped_columns"} & {each.kind for each in model.findings}
    return model


def gauss(model, millimetres):
    return model.field(1e-3 * np.array(millimetres)) / GAUSS


def test_a_wiggler_s_line(tmp_path):
    fit("wiggler_line.dat").save(tmp_path / "model.nc")
    model = hf.load_model(tmp_path / "model.nc")
    assert gauss(model, [0, 0, 46])[1] == pytest.approx(-10_270.6, abs=0.2)
    value, sigma = np.array(model.field_integral([[0, 0, -1.65], [0, 0, 1.65]]))[:, 1] / GAUSS
    assert value == pytest.approx(-3.93, abs=0.02) and sigma < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "point", "field"),
    [
        ("undulator_plane.dat", [0, 0, -524], [288.9, 300.2, -2239.6]),
        ("undulator_plane_short.dat", [3, 0, 10], [1706.1, -25.9, 3097.5]),
    ],
)
def test_an_undulator_s_plane(name, point, field):
    np.testing.assert_allclose(gauss(fit(name), point), field, atol=2)


@pytest.mark.slow
def test_a_wide_plane_is_not_cut():
    model = fit("dipole_plane_wide.dat")
    assert model.region.contains([[-0.076, 0, -0.228], [0.076, 0, 0.228]]).all()
    assert gauss(model, [24, 0, 141])[1] == pytest.approx(1817.0, abs=2)
    assert gauss(model, [60, 0, 0])[1] == pytest.approx(837.5, abs=1)


@pytest.mark.slow
def test_a_long_box_has_a_box_as_its_region():
    model = fit("steerer_long_box.csv", columns="x,y,z,-,Bz", length_unit="mm", field_unit="G")
    assert model.region.contains([[0.4, 0.04, 0.06], [0, 0.15, 0]]).tolist() == [True, False]
    assert gauss(model, [0, 0, 0])[2] == pytest.approx(172.35, abs=0.1)


@pytest.mark.slow
def test_a_mirrored_octant_is_fitted_whole():
    model, points = fit("dipole_octant.csv", mirror="auto"), [[-50, -30, 450], [-200, -60, -450]]
    assert model.region.contains(1e-3 * np.array(points)).all()
    np.testing.assert_allclose(gauss(model, points[0]), [-46.6, 4321.5, 649.1], atol=1)
    np.testing.assert_allclose(gauss(model, points[1]), [-626, 3838, -1136], atol=5)


def wiggler(points):
    """Two harmonics of a planar wiggler with rolled-off poles, in closed form. Its axis is x."""
    z, x, y = points.T
    field = np.zeros_like(points)
    for size, kx, kz in (0.8, 25.0, 2 * np.pi / 0.08), (0.004, 40.0, 6 * np.pi / 0.08):
        k, rise = np.hypot(kx, kz), np.sinh(np.hypot(kx, kz) * y) * size
        field[:, 0] -= kz / k * np.cos(kx * x) * rise * np.sin(kz * z)
        field[:, 1] -= kx / k * np.sin(kx * x) * rise * np.cos(kz * z)
        field[:, 2] += size * np.cos(kx * x) * np.cosh(k * y) * np.cos(kz * z)
    return field


@pytest.mark.slow
@pytest.mark.parametrize(
    "mapper", [None, hf.Mapper(gain=1e-4, tilt=0.02)], ids=["found", "declared"]
)
def test_a_leaning_probe_does_not_spoil_a_long_plane(mapper):
    grid = np.meshgrid(np.linspace(-1, 1, 501), np.linspace(-0.015, 0.015, 7), [0])
    points, rng = np.stack(grid, axis=-1).reshape(-1, 3), np.random.default_rng(0)
    values = wiggler(points) + rng.normal(0, 0.1 * GAUSS, points.shape)
    values[:, :2] += np.outer(wiggler(points)[:, 2], [0.01, -0.02])
    model = hf.fit(hf.make_survey(points, values), mapper=mapper)
    assert model.trusted and model.banded
    between = rng.uniform(-1, 1, (500, 3)) * [0.99, 0.012, 0.001]
    error = model.field(between) - wiggler(between)
    assert np.mean(abs(error) < 3 * model.uncertainty(between)) > 0.95
    assert np.sqrt(np.mean(error[:, 2] ** 2)) < 0.1 * GAUSS
    gradient = model.gradient(between)
    assert abs(np.trace(gradient, axis1=1, axis2=2)).max() < 1e-4 * abs(gradient).max()


@pytest.mark.slow
def test_a_hole_in_a_long_plane_is_not_claimed():
    """The hole is many periods wide, yet too narrow to part the region."""
    along = np.linspace(-2, 2, 1001)
    grid = np.meshgrid(along[abs(along - 0.2) > 0.45], np.linspace(-0.015, 0.015, 7), [0])
    points, rng = np.stack(grid, axis=-1).reshape(-1, 3), np.random.default_rng(0)
    model = hf.fit(hf.make_survey(points, rng.normal(wiggler(points), 0.1 * GAUSS)))
    between = rng.uniform(-1, 1, (2000, 3)) * [1.99, 0.012, 0]
    hole = abs(between[:, 0] - 0.2) < 0.45
    error, sigma = model.field(between) - wiggler(between), model.uncertainty(between)
    assert (rms(error[~hole]) < 0.1 * GAUSS).all()
    assert np.mean(abs(error[hole]) < 3 * sigma[hole]) > 0.95


def elliptical(points):
    """Four rows of permanent blocks, of period 50 mm, with two rows slid by 15 mm."""
    random, field = np.random.default_rng(1), np.zeros_like(points)
    sides = np.tile([0.04, 0.04, 0.0124], (len(points), 1))
    for right, up in (1, 1), (-1, 1), (1, -1), (-1, -1):
        for block in range(-20, 21):
            centre = [0.0205 * right, 0.031 * up, 0.0125 * block + 0.0075 * right * up]
            turned = np.array([0, np.cos(np.pi / 2 * block), up * np.sin(np.pi / 2 * block)])
            strength = 1.24 * turned / (1 + (abs(block) == 20)) + random.normal(0, 0.008, 3)
            field += magnet_cuboid_Bfield(points - centre, sides, strength + 0 * points)
    return field


@pytest.fixture(scope="module")
def plane():
    grid = np.meshgrid(np.linspace(-0.004, 0.004, 5), [0], np.linspace(-0.4, 0.4, 401))
    points = np.stack(grid, axis=-1).reshape(-1, 3)
    return points, np.random.default_rng(0).normal(0, 0.1 * GAUSS, points.shape)


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def test_an_undulator_s_ends_have_waves_that_its_middle_lacks(plane):
    points, noise = plane
    model = hf.fit(hf.make_survey(points, elliptical(points) + noise))
    between = np.random.default_rng(2).uniform(-1, 1, (500, 3)) * [0.004, 0, 0.39]
    assert (rms(model.field(between) - elliptical(between)) < 0.1 * GAUSS).all()


@pytest.mark.slow
def test_sensors_that_sit_apart_do_not_pass_for_a_lean(plane, tmp_path):
    points, noise = plane
    offsets = {"Bx": [0, 0, 1.5e-4], "By": [0, 0, 0], "Bz": [1e-4, 0, -1.5e-4]}
    read = noise + np.transpose(
        [elliptical(points + offset)[:, i] for i, offset in enumerate(offsets.values())]
    )
    true, path = elliptical(points), tmp_path / "plane.csv"
    np.savetxt(path, np.c_[points, read], header="x[m] y[m] z[m] Bx[T] By[T] Bz[T]", comments="")

    model = hf.fit(hf.read_survey(path), calibrate_probes=True)
    assert "curl" in {each.kind for each in model.findings}
    error = np.linalg.norm(model.field(points) - true)
    assert error < np.linalg.norm(read - true)
    assert error < 3 * np.linalg.norm(model.uncertainty(points))

    model = hf.fit(hf.read_survey(path, sensor_offsets=offsets))
    assert "curl" not in {each.kind for each in model.findings}
    assert (rms(model.field(points) - true) < 0.1 * GAUSS).all()


@pytest.mark.slow
def test_three_planes_of_a_dipole_are_fitted_below_their_noise():
    def dipole(points):
        """Two poles, each with a shim at one edge."""
        parts = ([0, 0.035, 0], [0.12, 0.04, 0.5]), ([0.05, 0.014, 0], [0.01, 0.002, 0.5])
        each = 0 * points
        return sum(
            magnet_cuboid_Bfield(
                points - [x, y * up, z], each + sides, each + np.array([0, 1.3, 0])
            )
            for (x, y, z), sides in parts
            for up in (1, -1)
        )

    grid = np.meshgrid(np.linspace(-0.03, 0.03, 13), [-5e-3, 0, 5e-3], np.linspace(-0.4, 0.4, 161))
    points, rng = np.stack(grid, axis=-1).reshape(-1, 3), np.random.default_rng(0)
    model = hf.fit(hf.make_survey(points, rng.normal(dipole(points), 0.1 * GAUSS)))
    between = rng.uniform(-1, 1, (500, 3)) * [0.03, 0.005, 0.4]
    assert (rms(model.field(between) - dipole(between)) < 0.1 * GAUSS).all()


@pytest.mark.slow
def test_a_sensor_s_wrong_gain_is_covered_in_a_flat_box():
    """Bx reads 0.03% high, and the fit is not told."""
    grid = np.meshgrid(np.linspace(-4e-3, 4e-3, 5), [-1e-3, 0, 1e-3], np.linspace(-0.4, 0.4, 401))
    points, rng = np.stack(grid, axis=-1).reshape(-1, 3), np.random.default_rng(0)
    gains = 1 + np.array([3e-4, 0, 0])
    model = hf.fit(hf.make_survey(points, rng.normal(gains * elliptical(points), 0.1 * GAUSS)))
    between = rng.uniform(-1, 1, (500, 3)) * [0.004, 0.001, 0.39]
    error = model.field(between) - elliptical(between)
    assert model.banded
    assert (rms(error) < 3 * rms(model.uncertainty(between))).all()
