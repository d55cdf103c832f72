"""Surveys of every shape and kind, with faults of the instrument, against a known truth."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import ellipe, ellipk

import helifield as hf
from helifield.coordinates import GAUSS, to_cartesian
from helifield.fitting.iteration import step
from helifield.fitting.solver.active_set import within_limit

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")
NOISE = 0.3 * GAUSS


def solenoid(points):
    """41 loops of radius 0.2 m, in closed form."""
    r = np.maximum(np.hypot(points[:, :1], points[:, 1:2]), 1e-9)
    z = points[:, 2:] - np.linspace(-0.3, 0.3, 41)
    far, near = (0.2 + r) ** 2 + z * z, (0.2 - r) ** 2 + z * z
    k, e = ellipk(0.8 * r / far), ellipe(0.8 * r / far)
    axial = 2e-3 / np.sqrt(far) * (k + (0.04 - r * r - z * z) / near * e)
    radial = 2e-3 / np.sqrt(far) * z / r * ((0.04 + r * r + z * z) / near * e - k) * (r > 1e-6)
    return np.c_[points[:, :2] / r * radial.sum(1, keepdims=True), axial.sum(1)]


def dipoles(places, moment):
    def field(points):
        d = points[:, None] - places
        size = np.linalg.norm(d, axis=-1, keepdims=True)
        return 1e-7 * np.sum(3 * d * (d @ moment)[..., None] / size**5 - moment / size**3, axis=1)

    return field


def box(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3).astype(float)


def rings(r, angles, z):
    return to_cartesian(*box(r, np.arange(angles) * 2 * np.pi / angles, z).T)


def in_cylinder(radius, half_length, count=600):
    u, v, w = np.random.default_rng(5).random((3, count))
    return to_cartesian(radius * np.sqrt(u), 2 * np.pi * v, half_length * (2 * w - 1))


PLANES = np.linspace(-0.4, 0.4, 29)
ARM, BORE = rings([0.04, 0.08, 0.12], 10, PLANES), in_cylinder(0.115, 0.4)
CUBE = box(*[np.linspace(-0.06, 0.06, 11)] * 3)
BALL = CUBE[np.linalg.norm(CUBE, axis=1) < 0.0601]
SHIFT = np.array([0.03, 0, 0.3])
POLES = dipoles(box([-0.25, 0.25], [-0.1, 0.1], [-0.1, 0.1]), np.array([900.0, 0, 0]))


def noisy(values, noise=NOISE):
    return values + np.random.default_rng(0).normal(0, noise, values.shape)


def fitted(points, values, **options):
    return hf.fit(hf.make_survey(points, noisy(values), **options))


def assert_right(model, truth, volume, bound, judged=slice(3)):
    """Within `bound` (G), with honest error bars and no ripple, in a region that holds `volume`.

    The bounds are not derived. They were set with these tests, and all lie below the noise.
    """
    assert model.region.contains(volume).mean() > 0.95
    volume = volume[model.region.contains(volume)]
    error = np.sqrt(np.mean((model.field(volume) - truth(volume))[:, judged] ** 2))
    assert error < bound * GAUSS
    assert 0.3 < error / np.sqrt(np.mean(model.uncertainty(volume)[:, judged] ** 2)) < 1.7
    assert not model.ripples()


def scan_errors(model):
    """The size, from peak to peak, of each error of the scan that the fit corrected."""
    (corrected,) = (each for each in model.findings if each.kind == "corrected")
    return {row["error"]: row["size"] for row in corrected.numbers["errors"]}


def test_a_plain_survey_needs_no_remark():
    model = fitted(ARM, solenoid(ARM))
    assert_right(model, solenoid, BORE, 0.04)
    assert model.findings == ()
    assert model.trusted
    assert model.region.r_max == pytest.approx(0.12)


def test_the_verdict_names_the_region():
    verdict = fitted(ARM, solenoid(ARM)).verdict
    assert verdict.startswith("The model can be trusted in r <= 0.12 m")


@pytest.mark.parametrize("degrees", [(0, 0), (0, 90), (35, 50)])
def test_the_fit_finds_its_own_axis(degrees, tmp_path):
    turn, origin = Rotation.from_euler("xy", degrees, degrees=True).as_matrix(), [0.5, 0.3, 2]

    def truth(points):
        return solenoid((points - origin) @ turn) @ turn.T

    points = ARM @ turn.T + origin
    fitted(points, truth(points)).save(tmp_path / "model.nc")
    model = hf.load_model(tmp_path / "model.nc")
    assert_right(model, truth, BORE @ turn.T + origin, 0.04)
    assert not model.region.contains(np.array([0.09, 0.09, 0]) @ turn.T + origin)


def test_a_cone_does_not_claim_its_cylinder():
    def tapered(points):
        return (
            points * np.c_[np.repeat(0.7 - 0.75 * points[:, 2:], 2, axis=1), np.ones(len(points))]
        )

    model = fitted(tapered(ARM), solenoid(tapered(ARM)))
    assert_right(model, solenoid, tapered(BORE), 0.04)
    assert model.region.contains([[0.1, 0, -0.38], [0.1, 0, 0.38]]).tolist() == [True, False]


@pytest.mark.slow
def test_a_bolt_beside_the_survey():
    bolt = dipoles(np.array([[0.1, 0.125, 0.05]]), np.array([0, 0, 0.5]))

    def truth(points):
        return solenoid(points) + bolt(points)

    model = fitted(ARM, truth(ARM))
    assert_right(model, truth, BORE, 0.08)
    assert any("charges" in line for line in model.describe())


@pytest.mark.slow
def test_the_flat_gap_of_a_dipole():
    truth = dipoles(box([-0.04, 0.04], [-0.08, 0.08], [-0.04, 0.04]), np.array([0, 30.0, 0]))
    across = np.linspace(-0.1, 0.1, 15)
    points = box(across, [-0.02, 0, 0.02], across)
    volume = np.random.default_rng(1).uniform(-1, 1, (600, 3)) * [0.1, 0.02, 0.1]
    assert_right(fitted(points, truth(points)), truth, volume, 0.1)


def test_a_ball(tmp_path):
    model = fitted(BALL, POLES(BALL))
    assert_right(model, POLES, 0.9 * BALL, 0.08)
    assert not model.region.contains([0.05, 0, 0.05])
    with pytest.raises(hf.InputError, match=r"The largest like it that fits is --x -0\.03"):
        hf.export_model(model, tmp_path / "map.csv", "csv", x=(-0.05, 0.05, 3), z=(-0.05, 0.05, 3))


def test_one_component_gives_itself_and_leaves_the_others_uncertain(findings):
    model = fitted(BALL, POLES(BALL) * [1, np.nan, np.nan])
    assert_right(model, POLES, 0.9 * BALL, 0.12, slice(1))
    assert model.n_readings == len(BALL)
    assert findings(model)["unmeasured"]["read"] == ("Bx",)
    assert model.uncertainty([0, 0, 0])[1] > 0.5 * POLES(np.zeros((1, 3)))[0, 0]


def test_the_modulus_alone_needs_a_direction():
    survey = hf.make_survey(BALL, modulus=noisy(np.linalg.norm(POLES(BALL), axis=1)))
    with pytest.raises(hf.InputError, match="--field-direction"):
        hf.fit(survey)
    with pytest.raises(hf.InputError, match="three numbers"):
        hf.fit(survey, field_direction="up")
    model, residuals = hf.fit_and_check(survey, field_direction="x")
    sizes = np.linalg.norm([model.field(0.9 * BALL), POLES(0.9 * BALL)], axis=-1)
    assert np.std(sizes[0] - sizes[1]) < 0.12 * GAUSS
    assert model.field([0, 0, 0])[0] > 0
    assert float((residuals["B"] - residuals["withheld_B"]).std()) < 1.3 * NOISE


def test_an_nmr_probe_fixes_the_gain_that_hall_probes_share():
    nmr = box([0], [0], np.linspace(-0.1, 0.1, 40))
    survey = hf.make_survey(
        np.r_[ARM, nmr],
        np.r_[noisy(1.002 * solenoid(ARM)), np.nan * nmr],
        probe=np.r_[np.repeat(list("ABC"), len(ARM) // 3), ["NMR"] * 40],
        modulus=np.r_[
            np.full(len(ARM), np.nan), noisy(np.linalg.norm(solenoid(nmr), axis=1), 1e-6)
        ],
    )
    model = hf.fit(survey, calibrate_probes=True)
    gains = model.probes["response"].sel(axis="z", source="z", probe=list("ABC"))
    np.testing.assert_allclose(gains, 0.002, atol=1e-4)
    assert abs(model.field([0, 0, 0])[2] - solenoid(np.zeros((1, 3)))[0, 2]) < 0.1 * GAUSS


def test_a_half_plane_of_a_solenoid_is_axisymmetric_from_arrays_too():
    points = rings(np.linspace(0, 0.12, 7), 1, PLANES)
    model = fitted(points, solenoid(points))
    assert model.axisymmetric
    assert_right(model, solenoid, BORE, 0.08)


def test_the_middle_plane_of_a_dipole_is_not_and_holds_as_far_as_it_says(findings):
    truth = dipoles(box([0], [-0.1, 0.1], [-0.05, 0.05]), np.array([0, 200.0, 0]))
    points = box(np.linspace(-0.04, 0.04, 9), [0], np.linspace(-0.2, 0.2, 61))
    model = fitted(points, truth(points))
    assert not model.axisymmetric
    assert_right(model, truth, 0.97 * points, 0.12)
    assert findings(model)["flat"]["reach"] == pytest.approx(model.region.y_max)
    edge = 0.97 * points + [0, model.region.y_max, 0]
    assert 2e-3 < model.region.y_max < 0.04
    assert np.mean(np.abs(model.field(edge) - truth(edge)) < 3 * model.uncertainty(edge)) > 0.95


def test_separate_clusters_leave_their_gap_out(tmp_path):
    points = np.r_[BALL + SHIFT, BALL - SHIFT]
    model = fitted(points, solenoid(points))
    assert not model.region.contains([0, 0, 0])
    with pytest.raises(hf.InputError, match="outside the fitted region"):
        hf.export_model(model, tmp_path / "map.csv", "csv", x=(-1e-3, 1e-3, 2), z=(-0.3, 0.3, 3))
    assert_right(model, solenoid, np.r_[0.8 * BALL + SHIFT, 0.8 * BALL - SHIFT], 0.05)


def test_drift_along_the_scan():
    model = fitted(ARM, solenoid(ARM) * (1 + 5e-4 * ARM[:, 2:] / 0.8))
    assert_right(model, solenoid, BORE, 0.08)
    assert 4e-4 <= scan_errors(model)["the field drifts along the scan"] < 5.05e-4


@pytest.mark.slow
@pytest.mark.parametrize("timed", [True, False])
def test_drift_while_the_arm_does_one_angle_after_another(timed):
    clock = np.lexsort((ARM[:, 2], np.arctan2(ARM[:, 1], ARM[:, 0]).round(6))).argsort() * 10.0
    wander = np.sin(clock / 2000) - np.sin(clock / 2000).mean()
    values = solenoid(ARM) * (1 + 3e-4 * wander[:, None])
    model = fitted(ARM, values, time=clock if timed else None)
    assert_right(model, solenoid, BORE, 0.05 if timed else 0.15)
    when = "over time" if timed else "from one angle to the next"
    assert f"the field drifts {when}" in scan_errors(model)


def test_a_bowed_rail():
    bow = 1e-3 * (ARM[:, 2] / 0.4) ** 2
    model = fitted(ARM, solenoid(ARM + np.outer(bow - bow.mean(), [0, 1, 0])))
    assert_right(model, solenoid, BORE, 0.06)
    assert 0.995e-3 < scan_errors(model)["the rail bows in y"] < 1.05e-3


def test_a_bow_that_no_fair_rail_has_is_a_warning(findings):
    bow = 5e-3 * (ARM[:, 2] / 0.4) ** 2
    model = fitted(ARM, solenoid(ARM + np.outer(bow - bow.mean(), [0, 1, 0])))
    assert {"corrected", "doubt"} & findings(model, "warning").keys()


def test_a_twisted_rail():
    def truth(points):
        return solenoid(points) + np.array([0.02, 0, 0])

    twist = Rotation.from_rotvec(np.outer(5e-3 * ARM[:, 2], [0, 0, 1]))
    model = fitted(ARM, twist.inv().apply(truth(twist.apply(ARM))))
    assert_right(model, truth, BORE, 0.05)
    assert "the rail twists" in scan_errors(model)


def test_misplaced_points(findings):
    model = fitted(ARM, solenoid(ARM + np.random.default_rng(3).normal(0, 1e-4, ARM.shape)))
    assert_right(model, solenoid, BORE, 0.2)
    assert "jitter" in findings(model)


def test_dropouts_alone_and_in_runs(findings):
    values = solenoid(ARM) * np.random.default_rng(3).choice(
        [1, 0, -1], ARM.shape, p=[0.99, 0.005, 0.005]
    )
    values[300:315], values[700:712, 2] = 0, -values[700:712, 2]
    model = fitted(ARM, values)
    assert_right(model, solenoid, BORE, 0.04)
    assert "outliers" in findings(model)


def test_readings_that_are_no_field_give_no_model():
    with pytest.raises(hf.InputError, match="no current-free field explains"):
        fitted(ARM, np.zeros_like(ARM))


def test_a_limit_on_terms_is_reported(monkeypatch, findings):
    monkeypatch.setattr(step, "within_limit", lambda sets, most: within_limit(sets, 30))
    model = hf.fit(hf.make_survey(ARM, solenoid(ARM)), r_max=1)
    assert "term_limit" in findings(model)


@pytest.mark.slow
def test_withheld_errors_far_above_the_fitted_ones_warn(findings):
    points = rings([0.04, 0.08, 0.12], 10, PLANES[::3])
    with pytest.warns(hf.FitWarning):
        model, _ = hf.fit_and_check(hf.make_survey(points, noisy(solenoid(points), 1e-7)))
    assert "withheld" in findings(model, "warning", "fault")


def test_the_gradient_is_that_of_the_field():
    model = hf.fit(hf.make_survey(BALL, POLES(BALL)))
    point, steps = np.array([0.01, -0.02, 0.015]), 1e-6 * np.eye(3)
    expected = (POLES(point + steps) - POLES(point - steps)).T / 2e-6
    np.testing.assert_allclose(model.gradient(point), expected, atol=1e-6)
    assert model.gradient(np.zeros((4, 2, 3))).shape == (4, 2, 3, 3)
