"""What the fit says about surveys that are incomplete, aliased or wrong."""

import re

import numpy as np
import pytest

import helifield as hf
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.inputs.withholding import to_withhold
from helifield.paper.validation import summarise, validate
from helifield.posterior.frame import Frame
from helifield.surveys.dataset import as_survey, columns, with_columns
from helifield.surveys.residuals import residual_summary

COMPONENTS = ("Br", "Btheta", "Bz")


@pytest.fixture
def measured(mapped):
    survey = as_survey(mapped)
    noise = 1e-5 * np.random.default_rng(0).normal(size=(survey.sizes["point"], 3))
    return with_columns(survey, COMPONENTS, columns(survey) + noise)


def warned(survey, kind, **options):
    """The model, and the numbers of its finding of this kind, which must be raised as a warning."""
    with pytest.warns(hf.FitWarning) as caught:
        model = hf.fit(survey, **options)
    assert [str(warning.message) for warning in caught] == list(model.warnings)
    (finding,) = (each for each in model.findings if each.kind == kind)
    assert str(finding) in model.warnings
    return model, finding.numbers


def test_a_sound_survey_has_no_warning_and_predicts_withheld_planes(measured, findings):
    model, residuals = hf.fit_and_check(measured)
    assert not findings(model, "warning", "fault")
    assert residuals["withheld_Bz"].count() == 5 * 64
    np.testing.assert_allclose(residual_summary(residuals), 1e-5, rtol=0.25)


@pytest.mark.slow
def test_the_check_does_not_follow_the_withheld_planes(measured):
    planes = to_withhold(Readings.of(measured), Frame())
    spoilt = measured.assign(Bz=measured["Bz"] + 2e-4 * planes)
    first, second = (hf.fit_and_check(survey)[1]["withheld_Bz"] for survey in (measured, spoilt))
    # They have a say in the model's terms and weights, but none in the check's coefficients.
    np.testing.assert_allclose(first, second, rtol=0, atol=0.05 * 2e-4)


def test_planes_are_found_through_jitter_and_uneven_steps():
    planes = np.r_[0:1:0.05, 1:2:0.1]
    z = np.repeat(planes, 50) + 3e-5 * np.random.default_rng(0).normal(size=50 * len(planes))
    readings = Readings.of(hf.make_survey(np.outer(z, [0, 0, 1]), np.ones((len(z), 3))))
    np.testing.assert_array_equal(
        to_withhold(readings, Frame()), np.repeat(np.arange(30) % 5 == 2, 50)
    )


@pytest.mark.slow
def test_planes_a_pitch_apart_are_right_within_their_uncertainty(coil_c, truth_c, scatter):
    z = np.arange(-1.5, 1.401, 0.1)
    survey = coil_c.field_on_grid([0.0125, 0.0875, 0.15], np.arange(8) * np.pi / 4, z)
    model, between = hf.fit(survey, pitch=0.1, ends=coil_c.ends), scatter(200, 0.15, -1.5, 1.4)
    assert summarise(validate(model, truth_c))["max_relative"] < 1e-8
    errors = np.abs(model.field(between) - coil_c.field(between))
    assert np.mean(errors < 3 * model.uncertainty(between)) > 0.9


@pytest.mark.slow
def test_three_lines_alias(magnet):
    survey = magnet.field_on_grid([0.1], np.arange(3) * 2 * np.pi / 3, np.linspace(-0.3, 0.3, 60))
    model, _ = warned(survey, "aliasing")
    assert any("More points there" in each.advice for each in model.findings)


# Point 1727 is a corner of the survey, where the terms can bend to a mild outlier and hide it.
@pytest.mark.slow
@pytest.mark.parametrize(("size", "last"), [(2e-4, 1714), (30.0, 1727)])
def test_outliers_are_named_and_do_no_harm(size, last, measured, findings):
    field, spoilt = columns(measured), [(17, 2), (400, 0), (last, 2)]
    field[tuple(np.transpose(spoilt))] += size
    survey = with_columns(measured, COMPONENTS, field).assign(line=measured.point + 2)
    model, residuals = hf.fit_and_check(survey)
    flags = columns(residuals, [f"outlier_{name}" for name in COMPONENTS])
    assert list(zip(*np.nonzero(flags), strict=True)) == spoilt
    kind, outliers = next(iter(findings(model, "warning", "fault").items()))
    assert (kind, outliers["count"], outliers["total"]) == ("outliers", 3, 5184)
    assert ("line 402", "Br") in [(row["place"], row["reading"]) for row in outliers["worst"]]
    assert np.abs(validate(model, measured)["Bz"]).max() < 5e-5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Br", "Bz"])
def test_a_wrong_sign_is_blamed(name, measured):
    model, swap = warned(measured.assign({name: -measured[name]}), "swapped_columns")
    assert not model.trusted
    assert (name, name, -1) in [(row["read"], row["true"], row["sign"]) for row in swap["changes"]]


@pytest.mark.slow
def test_a_region_through_the_winding_is_blamed(magnet, findings):
    radii = np.arange(0.02, 0.45, 0.06)
    survey = magnet.field_on_grid(radii, np.arange(6) + 0.5, np.linspace(-0.5, 0.5, 21))
    survey += 1e-6 * np.random.default_rng(0).normal(size=survey["Bz"].shape)
    model, cut = warned(survey, "cut")
    r_max = float(re.search(r"--r-max (\S+)", cut["options"])[1])
    assert 0.15 < r_max == pytest.approx(model.region.r_max)
    again = findings(hf.fit(survey, r_max=r_max))
    assert not {"cut", "misfit", "swapped_columns", "curl"} & again.keys()


@pytest.mark.slow
def test_bz_alone_gives_br_and_a_warning(measured, mapped):
    model, unmeasured = warned(measured.drop_vars(["Br", "Btheta"]), "unmeasured")
    assert unmeasured["read"] == ("Bz",)
    misses = validate(model, mapped)
    assert summarise(misses)["rms_Bz"] < 5e-6
    # The leads' transverse field is not determined, but it averages out around the axis.
    assert np.abs(misses["Br"].mean("theta")).max() < 2e-5


@pytest.mark.slow
def test_missing_readings_are_skipped(measured, mapped):
    gaps = np.random.default_rng(1).random((1728, 3)) < 0.3
    model = hf.fit(with_columns(measured, COMPONENTS, np.where(gaps, np.nan, columns(measured))))
    assert model.n_readings == np.sum(~gaps)
    assert summarise(validate(model, mapped))["rms_Bz"] < 5e-6


def test_a_scan_along_the_axis_matches_the_loop_formula():
    def loop(z):
        return 0.2**3 / (0.2**2 + z**2) ** 1.5

    z = np.linspace(-0.5, 0.5, 101)
    survey = hf.make_survey(np.outer(z, [0, 0, 1]), np.outer(loop(z), [np.nan, np.nan, 1]))
    model, flat = warned(survey.assign_attrs(axisymmetric=1), "flat")
    assert flat["shape"] == "on the axis"
    assert model.field([0, 0, 0.123])[2] == pytest.approx(loop(0.123), rel=1e-7)


@pytest.mark.slow
def test_one_plane_is_fitted_with_a_warning(mapped):
    model, flat = warned(mapped.isel(z=[20]), "flat")
    assert flat["shape"] == "in one z plane"
    assert summarise(validate(model, mapped.isel(z=[20])))["max_relative"] < 1e-4


def test_a_long_gap_between_planes_is_named(measured):
    _, clusters = warned(measured.isel(point=np.abs(measured["z"].values) > 0.2), "clusters")
    assert clusters["count"] == 2
