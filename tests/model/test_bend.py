"""Bends, against closed forms, tracks and simulated surveys."""

from dataclasses import replace

import numpy as np
import pytest

import helifield as hf
from helifield.posterior.findings import Finding
from helifield.posterior.frame import as_rotation
from helifield.posterior.region import Region
from helifield.quantities.integrals import ZERO_LEFT_OUT
from helifield.terms.base import as_triples
from helifield.terms.charges import Charges

CURVATURE = 0.299792458  # 1/m, at 1 GeV/c in 1 T
ROWS = np.linspace(-0.1, 0.1, 9)  # m: the z of the charges
THROUGH = (0.004, 0, 0.01)
BOX = Region(0.1, -0.4, 0.4, -0.06, 0.06, -0.01, 0.01)


def dipole(region=BOX, doubt=1e-4):
    """Two sheets of charges, 0.2 m long, whose strength rises with x. Each is uncertain."""
    x, y, z = (each.ravel() for each in np.meshgrid([-0.03, 0, 0.03], [-0.03, 0.03], ROWS))
    charges = -1e-4 * np.sign(y) * (1 + 3 * x)
    terms = (Charges(as_triples(np.c_[x, y, z])),)
    return hf.Model(terms, charges, doubt * np.diag(charges), region, len(x), 1, 0.0)


def between(a, b):
    return np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)


@pytest.fixture(scope="module")
def bend():
    return dipole().bend(0.2, THROUGH)


def test_a_uniform_field_gives_an_arc():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    survey = hf.make_survey(points, [0, 1, 0] + 0 * points)
    model = hf.fit(survey, mapper=hf.Mapper(offset=1e-4))
    with pytest.warns(hf.ExtrapolationWarning, match="still 100.0%") as caught:
        arc = model.bend(0.3)
    assert caught[0].filename == __file__
    radius = 0.3 / CURVATURE
    angle = arc.length / radius
    assert arc.angle == pytest.approx((angle, 1e-4 * angle), rel=1e-4)
    assert arc.sagitta.value == pytest.approx(radius * (1 - np.cos(angle / 2)), rel=1e-6)
    assert arc.sagitta_over("100mm").value == pytest.approx(radius - np.sqrt(radius**2 - 0.05**2))
    np.testing.assert_allclose(arc.towards, [1, 0, 0], atol=1e-6)  # -e (z x y) = +e x
    assert arc.multipoles.normal.sel(n=1) == pytest.approx(arc.length, rel=1e-4)
    assert ZERO_LEFT_OUT not in arc.notes


def test_the_path_is_the_models_track(bend):
    model = dipole()
    end, out = model.track(THROUGH, [0, 0, 0.2], -1, bend.path[-1, 2])
    _, back = model.track(THROUGH, [0, 0, -0.2], 1, bend.path[0, 2])
    np.testing.assert_allclose(bend.path[-1], end, atol=1e-9)
    assert bend.angle.value == pytest.approx(between(-back, out), rel=1e-8)
    assert bend.halves.value[1] == pytest.approx(between(np.eye(3)[2], out), rel=1e-8)
    assert bend.notes == (ZERO_LEFT_OUT,)


@pytest.mark.parametrize(
    ("turn", "direction", "tilt"),
    [("z 90deg", (0, 0, 1), 90), ("y 180deg", (0, 0, -1), 0), ("z 30deg, y 90deg", (1, 0, 0), 30)],
)
def test_a_bend_may_lie_in_any_plane_and_run_either_way(bend, turn, direction, tilt):
    turned = dipole().placed(rotation=turn).bend(0.2, as_rotation(turn) @ THROUGH, direction)
    assert turned.angle == pytest.approx(bend.angle, rel=1e-4)
    assert turned.sagitta == pytest.approx(bend.sagitta, rel=1e-4)
    slices = turned.slices(3)
    assert abs(np.degrees(slices.tilt[0])) == pytest.approx(tilt, abs=1e-6)
    np.testing.assert_allclose(slices.k1, bend.slices(3).k1, rtol=1e-3)


def test_slices_hold_the_whole_bend(bend):
    slices = bend.slices(["50mm", 0.1, 0.05])
    assert slices.angle.sum() == pytest.approx(-np.sign(bend.towards[0]) * bend.angle.value)
    gradient = bend.multipoles.normal.sel(n=2).item() / bend.radius
    # One is the slope on the path, and the other comes from a ring about it, which is curved.
    assert slices.k1 @ slices.length == pytest.approx(-CURVATURE / 0.2 * gradient, rel=1e-2)
    with pytest.raises(hf.InputError, match="The slices are 300 m long"):
        bend.slices([100, 200])


@pytest.mark.slow
def test_the_linearised_sigmas_are_those_of_bending_through_each_error():
    """One error, a shift of the charges' strength along x and z, so that a draw is one number."""
    model = dipole()
    x, _, z = np.transpose(model.terms[0].places)
    error = 1e-3 * model.coefficients * (x / 0.03 + z / 0.1)
    model = replace(model, covariance_root=error[:, None])
    found = model.bend(0.2, THROUGH)
    moved = replace(model, coefficients=model.coefficients + error).bend(0.2, THROUGH)
    np.testing.assert_allclose(
        abs(moved.halves.value - found.halves.value), found.halves.sigma, 0.01
    )
    change = moved.sagitta_over(0.3).value - found.sagitta_over(0.3).value
    assert abs(change) == pytest.approx(found.sagitta_over(0.3).sigma, rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_the_sigma_of_the_angle_is_its_scatter_over_surveys():
    """The mapper is declared exact, as it is. Else the sigma also allows for its passes."""
    x, z = np.meshgrid(np.linspace(-0.01, 0.06, 13), np.linspace(-0.3, 0.3, 121))
    points = np.stack([x, 0 * x, z], axis=-1).reshape(-1, 3)
    truth = dipole(replace(BOX, z_min=-0.3, z_max=0.3)).bend(0.2, THROUGH).angle.value
    angles = []
    for seed in range(20):
        readings = np.random.default_rng(seed).normal(dipole().field(points), 3e-5)
        model = hf.fit(hf.make_survey(points, readings), mapper=hf.Mapper())
        angles.append(model.bend(0.2, THROUGH).angle)
    pulls = np.array([(value - truth) / sigma for value, sigma in angles])
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.45  # 99% of the RMS of 20 normal numbers


def test_a_line_gives_the_angle_of_its_own_field():
    line = dipole(Region(0, -0.4, 0.4, 0, 0, 0, 0))
    line = replace(line, findings=(Finding("flat", "warning", {"shape": "on the axis"}),))
    with pytest.warns(hf.ExtrapolationWarning, match="strays"):
        found = line.bend(0.2)
    integral = line.field_integral([(0, 0, -0.4), (0, 0, 0.4)]).value[1]
    assert np.sin(found.angle.value / 2) == pytest.approx(CURVATURE / 0.2 * abs(integral) / 2)
    assert found.slices(2).k1.isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"momentum": 0.02}, "leaves the fitted region .* by its side"),
        ({"momentum": 0.2, "through": (0, 5, 0)}, "does not run in the fitted region"),
        ({"momentum": -1}, "Give one positive number, in GeV/c"),
        ({"momentum": 0.2, "charge": 0}, "charge is 0"),
    ],
)
def test_a_beam_that_cannot_be_followed_is_refused(arguments, message):
    with pytest.raises(hf.InputError, match=message):
        dipole().bend(**arguments)


def test_a_magnet_of_another_kind_is_refused(model):
    with pytest.raises(hf.InputError, match=r"no bend: .* solenoid"):
        model.bend(1)
    with pytest.raises(hf.InputError, match="no undulator"):
        dipole().undulator()


def test_a_limit_passes_fails_or_is_undecided(bend):
    value, sigma = np.degrees(bend.angle)
    limits = {
        "angle": {"min": f"{value - 2.1 * sigma}deg", "max": f"{value + 2.1 * sigma} deg"},
        "sagitta": {"max": bend.sagitta.value - 2.1 * bend.sagitta.sigma},
        "angle_in": {"min": bend.halves.value[0] + 1.9 * bend.halves.sigma[0]},
        "first_integral_x": {"min": "-50 G cm", "max": "50 G cm"},
        "K": {"max": 2},
    }
    table = dipole().numbers({"momentum": 0.2, "through": THROUGH}, limits=limits)
    assert list(table.verdict[list(limits)]) == ["pass", "fail", "undecided", "pass", "undecided"]
    assert table["max"]["first_integral_x"] == pytest.approx(5e-5)
    assert ZERO_LEFT_OUT in table.note["first_integral_y"] and ZERO_LEFT_OUT in table.note["angle"]
    assert table.value["b1"] == pytest.approx(1e4)


def test_no_limit_is_decided_on_a_bend_that_was_not_found():
    limits = {"angle": {"max": 3}, "b1": {"min": 0}}
    with pytest.warns(UserWarning) as caught:
        table = dipole().numbers({"momentum": 0.02}, limits=limits)
    assert any("by its side" in str(each.message) for each in caught)
    assert list(table.verdict[["angle", "b1"]]) == ["undecided"] * 2
