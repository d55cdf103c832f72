"""The automatic fit, on sparse surveys of simulated coils, judged between the points."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import GAUSS, to_cartesian
from helifield.fitting.selection import search
from helifield.paper.validation import summarise, validate
from helifield.surveys.dataset import as_survey

pytestmark = pytest.mark.filterwarnings("error::helifield.FitWarning")


def noisy(source, points, sigma, seed=0):
    field = source.field(points)
    return field + sigma * np.random.default_rng(seed).normal(size=field.shape)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Aliasing")
@pytest.mark.parametrize("pitch", [0.1, None])
def test_beats_the_paper_a_thousandfold(pitch, coil_c, survey_c, truth_c, caplog, findings):
    with caplog.at_level("INFO", "helifield"):
        model = hf.fit(survey_c, pitch, ends=coil_c.ends)
    assert "charges" not in caplog.text  # Rounding is no sharp feature.
    assert summarise(validate(model, truth_c))["max_relative"] < 1e-10
    ripple = findings(model, "note")["ripple"]
    assert (ripple["handedness"], ripple["pitch"]) == ("right", pytest.approx(0.1, abs=5e-8))
    fitted, _ = model.helical_coefficients(0.1, "right", 3, 0.15)
    np.testing.assert_allclose(fitted, coil_c.helical_coefficients(3, 0.15), rtol=0, atol=1e-12)


@pytest.mark.slow
def test_left_handed_short_off_centre_coil_from_scattered_points(scatter, findings):
    coil = hf.Solenoid(
        length=0.731, inner_radius=0.11, pitch=0.04, current=-850, cable_radial=0.012,
        cable_axial=0.006, handedness="left", start_angle=1.1, center_z=-0.4,
    )  # fmt: skip
    points, between = scatter(1500, 0.05, -0.55, -0.3), scatter(500, 0.049, -0.54, -0.31, seed=1)
    model = hf.fit(hf.make_survey(points, coil.field(points)), 0.04, ends=coil.ends)
    # 0.0255 T is the field at the coil's centre.
    assert np.abs(model.field(between) - coil.field(between)).max() < 1e-10 * 0.0255
    assert findings(model, "note")["ripple"]["handedness"] == "left"


def test_ripple_of_a_coil_that_is_off_the_axis(close, scatter):
    coil = hf.Solenoid(length=6, inner_radius=0.25, pitch=0.15, current=5000)
    shift = np.array([0.006, -0.004, 0])
    points, between = scatter(1500, 0.1, -0.5, 0.5), scatter(500, 0.098, -0.49, 0.49, seed=1)
    magnet = close(coil)
    model = hf.fit(hf.make_survey(points, magnet.field(points - shift)), 0.15)
    # 0.042 T is the coil's field, mu0 I / pitch.
    assert np.abs(model.field(between) - magnet.field(between - shift)).max() < 1e-9 * 0.042


@pytest.mark.slow
@pytest.mark.parametrize("pitch", [0.1, None])
def test_noisy_scattered_points_in_a_short_coil_of_large_pitch(pitch, close, scatter):
    magnet = close(hf.Solenoid(length=1.0, inner_radius=0.25, pitch=0.1, current=6000))
    points, between = scatter(5000, 0.15, -0.4, 0.4), scatter(2000, 0.1499, -0.399, 0.399, seed=1)
    model = hf.fit(hf.make_survey(points, noisy(magnet, points, 0.3 * GAUSS)), pitch)
    assert rms(model.field(between) - magnet.field(between)) < 0.04 * GAUSS


@pytest.mark.slow
@pytest.mark.parametrize("stated", [True, False])
def test_intervals_cover_the_truth(stated, magnet, scatter):
    points, between = scatter(600, 0.1, -0.3, 0.3), scatter(200, 0.098, -0.29, 0.29, seed=1)
    truth, covered = magnet.field(between), []
    for seed in range(8):
        survey = hf.make_survey(points, noisy(magnet, points, 1e-6, seed), 1e-6 if stated else None)
        model = hf.fit(survey)
        covered.append(np.abs(model.field(between) - truth) < model.uncertainty(between))
    assert 0.60 < np.mean(covered) < 0.76


def test_a_noisy_component_does_not_spoil_the_quiet_ones(magnet, scatter, findings):
    points, between = scatter(1500, 0.1, -0.3, 0.3), scatter(200, 0.098, -0.29, 0.29, seed=1)
    model = hf.fit(hf.make_survey(points, noisy(magnet, points, np.array([1e-7, 1e-7, 1e-4]))))
    assert rms((model.field(between) - magnet.field(between))[:, :2]) < 1e-7
    assert findings(model, "note")["unlike_noise"]["sensors"][0]["sensor"] == "Bz"


def test_row_order_and_scale_do_not_matter(magnet, scatter):
    points, between = scatter(500, 0.1, -0.3, 0.3), scatter(50, 0.09, -0.29, 0.29, seed=1)
    field, order = noisy(magnet, points, 1e-5), np.random.default_rng(0).permutation(500)
    model = hf.fit(hf.make_survey(points, field))
    moved = hf.fit(hf.make_survey(1e-3 * points[order] + [0, 0, 0.5], 1e-4 * field[order]))
    found = 1e4 * moved.field(1e-3 * between + [0, 0, 0.5])
    np.testing.assert_allclose(found, model.field(between), rtol=0, atol=1e-10)


def test_all_rows_count_when_the_search_takes_a_sample(magnet, scatter, monkeypatch):
    points, between = scatter(6000, 0.1, -0.3, 0.3), scatter(300, 0.098, -0.29, 0.29, seed=1)
    survey = hf.make_survey(points, noisy(magnet, points, 1e-5))
    monkeypatch.setattr(search, "SETTINGS", replace(search.SETTINGS, sample_sizes=(300, 1500)))
    model = hf.fit(survey)
    assert model.n_readings == 18_000
    assert rms(model.field(between) - magnet.field(between)) < 2e-5 * np.sqrt(
        model.effective_parameters / 18e3
    )


def test_limits_restrict_the_region(mapped):
    model = hf.fit(add_jitter(mapped), r_max=0.08, z_min=-0.2, z_max=0.4)
    assert model.region.r_max == pytest.approx(0.08, abs=1e-14)
    assert -0.2 <= model.region.z_min < -0.17
    with pytest.raises(hf.InputError, match=r"spans r from 0\.02 to 0\.11 m"):
        hf.fit(mapped, z_min=200)


def add_jitter(grid):
    survey = as_survey(grid)
    noise = 1e-6 * np.random.default_rng(0).normal(size=(3, survey.sizes["point"]))
    return survey.assign(
        {name: survey[name] + n for name, n in zip(("Br", "Btheta", "Bz"), noise, strict=True)}
    )


@pytest.mark.parametrize("field", [[0, 0, 0], [0.1, -0.2, 1.5]])
def test_a_uniform_field_takes_three_terms(field, scatter):
    points = scatter(50, 0.1, 0, 1)
    model = hf.fit(hf.make_survey(points, np.tile(field, (50, 1))))
    assert model.n_parameters == 3
    np.testing.assert_allclose(model.field([0, 0, 0.5]), field, atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pitch": 0}, "positive"),
        ({"pitch": -0.1}, "finds the handedness"),
        ({"pitch": np.nan}, "finite"),
        ({"ends": [1.0, 2.0]}, "shape"),
        ({"ends": [[0.01, 0, 0]]}, "inside the surveyed region"),
        ({"r_max": 0.03, "z_max": -0.39, "calibrate_probes": True}, "needs 60 a probe"),
    ],
)
def test_bad_options_are_named(options, message, mapped):
    with pytest.raises(hf.InputError, match=message):
        hf.fit(mapped, **options)


def test_bad_surveys_are_named(mapped):
    survey = as_survey(mapped)
    for bad, message in [
        (survey.isel(point=slice(2)), "at least 8 readings"),
        (survey.isel(point=[0] * 9), "at one point"),
        (survey.isel(point=slice(0)), "no readings"),
        (survey.assign(sigma_Bz=survey.Bz * 0 + 1e-5), "point 0: Br has no positive sigma"),
        (survey.assign(Bz=survey.Bz.assign_attrs(units="G")), "Convert it to T"),
        ("map.dat", "read_survey"),
    ]:
        with pytest.raises(hf.InputError, match=message):
            hf.fit(bad)


@pytest.mark.slow
def test_the_higher_orders_of_a_quadrupole_with_its_fringe(scatter):
    wires = []
    for pole in range(4):
        sides = 0.16 * np.exp(1j * (np.pi / 2 * pole + np.array([-0.6, 0.6])))
        corners = [
            (w.real, w.imag, z)
            for w, z in zip(sides[[0, 0, 1, 1]], [-0.15, 0.15, 0.15, -0.15], strict=True)
        ]
        wires += [
            hf.Conductor(current=3000 * (-1) ** pole, start=corners[i - 1], end=corners[i])
            for i in range(4)
        ]
    magnet = hf.Magnet(conductors=wires)
    points, between = scatter(2000, 0.08, -0.4, 0.4), scatter(500, 0.079, -0.39, 0.39, seed=1)
    model = hf.fit(hf.make_survey(points, noisy(magnet, points, 0.3 * GAUSS)))
    assert rms(model.field(between) - magnet.field(between)) < 0.1 * GAUSS


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"tilt": (3e-4, 0)}, {"pitch_variation": 1e-3}])
def test_a_ripple_that_changes_along_the_coil(fault, tmp_path, findings):
    layer = hf.Solenoid(length=3, inner_radius=0.25, pitch=0.1, current=6114, tolerance=1e-10)
    coil, rng = hf.Coil(layer, leads=True, **fault), np.random.default_rng(0)
    axes = np.ix_([0.05, 0.1, 0.15], np.arange(9) * 2 * np.pi / 9, np.linspace(-0.7, 0.7, 41))
    points = to_cartesian(*axes).reshape(-1, 3)
    survey = hf.make_survey(points, coil.field(points) + rng.normal(0, 1e-8, points.shape))
    hf.fit(survey, pitch=0.1).save(tmp_path / "model.nc")
    model = hf.load_model(tmp_path / "model.nc")
    assert not {"corrected", "doubt", "beyond_tolerance"} & findings(model).keys()
    inside = model.region.fill(500).xyz()
    error = model.field(inside) - coil.field(inside)
    assert abs(error).max() < 1e-6 * coil.field([0, 0, 0])[2]
    assert np.mean(error**2) < 1.7**2 * np.mean(model.uncertainty(inside) ** 2)


@pytest.mark.slow
def test_without_its_ends_an_open_coil_leaves_about_ten_ppm(survey_c, truth_c):
    """The figure that the README quotes beside the one with the ends."""
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        model = hf.fit(survey_c, 0.1)
    assert 5e-6 < summarise(validate(model, truth_c))["max_relative"] < 2e-5
