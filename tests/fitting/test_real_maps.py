"""Other people's maps, if a copy lies in ../shared/surveys. They are not ours to ship."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import COMPONENTS, GAUSS, turn
from helifield.surveys.residuals import residual_summary

MAPS = Path(__file__).parents[3] / "shared" / "surveys"
pytestmark = [
    pytest.mark.skipif(not MAPS.is_dir(), reason="the public maps are not here"),
    pytest.mark.filterwarnings("ignore::helifield.FitWarning"),
]


def checked(survey, row="withheld", **options):
    """The model, and the RMS errors (G) on the withheld readings."""
    model, residuals = hf.fit_and_check(survey, **options)
    return model, residual_summary(residuals).loc[row].dropna() / GAUSS


@pytest.mark.slow
def test_two_halves_of_mice_run03_give_one_field():
    """Every other probe, without the one on the axis, whose listed angle is wrong."""
    survey = hf.read_survey(MAPS / "mice-ssu/run03_polarCoordinates.dat")
    ring = np.rint(survey.r.values / 0.03)
    halves = [survey.isel(point=(ring > 0) & (ring % 2 == odd)) for odd in (0, 1)]
    first, second = (hf.fit(half, calibrate_probes=True) for half in halves)
    points = min(first.region, second.region, key=lambda region: region.r_max).fill(1000).xyz()
    points = points[first.region.contains(points) & second.region.contains(points)]
    one, other = first.field(points), second.field(points)
    difference = np.sqrt(np.mean((one * np.sum(one * other) / np.sum(one * one) - other) ** 2))
    # docs/accuracy.md quotes this difference.
    assert difference < min(1.3 * GAUSS, np.hypot(first.accuracy, second.accuracy))
    assert not any(each.kind == "corrected" for each in first.findings + second.findings)


@pytest.mark.slow
def test_the_peak_of_mice_run03_is_as_sure_as_its_declared_gains():
    """The five Bz sensors, with gains known to 0.3%, give 0.13%. The Br sensors help a little."""
    survey = hf.read_survey(MAPS / "mice-ssu/run03_polarCoordinates.dat")
    mapper = hf.Mapper(gain=3e-3, tilt=5e-3, offset=1e-4, position=1e-3, drift=1e-4, rail=5e-4)
    peak, sigma = hf.fit(survey.isel(point=survey.r.values > 0), mapper=mapper).solenoid().peak
    assert 1e-3 < sigma / peak < 2.5e-3


@pytest.mark.slow
def test_mice_run03_with_calibrated_probes():
    survey = hf.read_survey(MAPS / "mice-ssu/run03_polarCoordinates.dat")
    # The bound is a goal that was set for the fit, and is not derived.
    assert checked(survey, "withheld, off axis", calibrate_probes=True)[1].max() < 1.2


@pytest.mark.slow
def test_a_wiggler_has_its_integrals_and_period():
    model = hf.fit(hf.read_survey(MAPS / "wiggler/line.dat"))
    path = [[0, 0, -1.65], [0, 0, 1.65]]
    value, sigma = 1e6 * np.array(model.field_integral(path))[:, 1]  # G cm
    # The trapezoidal rule gives 103.63 G cm and 66,910 G cm^2 from the file's own readings.
    assert value == pytest.approx(103.6, abs=5) and sigma < 20
    assert 1e8 * model.second_integral(path).value[1] == pytest.approx(66_900, abs=100)
    assert model.accelerator().period.value == pytest.approx(0.18, rel=1e-3)


@pytest.mark.slow
def test_a_quadrupole_s_plane_gives_its_multipoles():
    normal = hf.fit(hf.read_survey(MAPS / "sirius/quadrupole_q30.txt")).multipoles(0.012).normal
    # These reference values were given beforehand, and are not from this fit. When the test was
    # written, the fit gave 14.27355 T, -4.74 +- 0.25 and 18.15 +- 0.98.
    assert normal.sel(n=2).item() / 0.012 == pytest.approx(14.2735, rel=1e-4)
    relative = 1e4 * normal / normal.sel(n=2)
    assert relative.sel(n=6).item() == pytest.approx(-4.8, abs=0.3)
    assert relative.sel(n=10).item() == pytest.approx(18.5, abs=1)


@pytest.mark.slow
def test_isolde_has_no_dead_probe(findings):
    model, errors = checked(hf.read_survey(MAPS / "isolde/merged.csv"), calibrate_probes=True)
    # The bound is an earlier release's errors (G) on the withheld Br, Btheta and Bz.
    assert np.linalg.norm(errors) < np.linalg.norm([14, 11, 21])
    assert "faulty_probes" not in findings(model)


# Each bound is 10% above an earlier release's error (G) on the withheld readings.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "r_max", "bound"),
    [
        ("opera/short_sol_Opera.TABLE", 0.0125, 1.1 * 4.7),
        ("superfish/SOLENOID.T7", 0.015, 1.1 * 0.0241),
        ("comsol/fieldmap_50A_170mmx800mm.csv", 0.02, 1.1 * 0.232),
    ],
)
def test_finite_element_maps(path, r_max, bound):
    model, errors = checked(hf.read_survey(MAPS / path), r_max=r_max)
    errors = errors.drop("Btheta", errors="ignore") if model.axisymmetric else errors
    assert np.sqrt(np.mean(errors**2)) < bound
    assert model.trusted


# The radii (m) bracket each map's current-free bore. They and the bounds (G) are not derived, but
# were set when the test was written.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "unit", "radii", "bound"),
    [
        ("opera/short_sol_Opera.TABLE", None, (0.009, 0.016), 6.0),
        ("opal/M_440.T7", "G", (0.025, 0.04), 0.15),
        ("openpmd/solenoid.h5", None, (0.015, 0.025), 0.3),
        ("ild/solenoid_3.5T.root", "T", (2.9, 3.5), 40.0),
    ],
)
def test_maps_with_coil_or_iron_are_cut_to_their_bore(path, unit, radii, bound, findings):
    model, errors = checked(hf.read_survey(MAPS / path, field_unit=unit))
    assert next(iter(findings(model, "warning", "fault"))) == "cut"
    assert radii[0] < model.region.r_max < radii[1]
    assert errors.max() < bound


def as_advised(path):
    """The survey, read with the columns that a user would paste from the warning."""
    advice = re.search(r"--columns (\S+)", hf.fit(hf.read_survey(MAPS / path)).warnings[0])[1]
    return hf.read_survey(MAPS / path, columns=shlex.split(advice)[0])


@pytest.mark.slow
def test_the_advised_columns_mend_an_imaging_magnet():
    """The probe's errors are only doubted, so its linear response is taken out of the readings."""
    model, residuals = hf.fit_and_check(as_advised("osii/ball_R120.csv"))
    read, field, outlier = (
        np.column_stack([residuals[f"{kind}{name}"] for name in COMPONENTS])
        for kind in ("", "withheld_", "outlier_")
    )
    unseen = np.isfinite(field).all(axis=1) & ~outlier.any(axis=1)
    read, field = (turn(each, residuals.theta.values)[unseen] for each in (read, field))
    design = np.c_[field, np.ones(len(field))]
    misses = read - design @ np.linalg.lstsq(design, read)[0]
    # The maps' README gives 0.14 G for this file with its columns mended.
    assert (misses.std(axis=0) < 0.14 * GAUSS).all(), misses.std(axis=0)
    assert model.trusted


def test_the_advised_columns_mend_a_turned_probe():
    model, errors = checked(as_advised("emphatic/CylinderGrid_Section2.txt"))
    # The maps' README gives these errors (G) for this file with its sign mended.
    assert (errors < [4.3, 3.7, 8.2]).all()
    assert model.trusted
