"""Files as people have them get a right field, or a message whose advice leads to one."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli.main import main
from helifield.coordinates import GAUSS, to_cartesian
from helifield.surveys.residuals import residual_summary

INPUTS = Path(__file__).parents[1] / "reading" / "inputs"
pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")

# The findings which say that a current-free field does not fit the whole survey.
MISFITS = {"cut", "misfit", "swapped_columns", "curl"}


def fit(name, options=None, **reading):
    return hf.fit(hf.read_survey(INPUTS / name, **reading), **options or {})


def inhomogeneity(model):
    """The range of |B| over its mean (ppm), on the points of the mapped ball."""
    survey = hf.read_survey(INPUTS / "halbach_right_axes.csv")
    sizes = np.linalg.norm(model.field(to_cartesian(survey.r, survey.theta, survey.z)), axis=1)
    return 1e6 * np.ptp(sizes) / sizes.mean()


# Each expected field (T) is the file's own reading at that point.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reading", "point", "axis", "expected", "within"),
    [
        ("midplane_dipole.dat", {}, [0.01, 0, 0], 1, 0.169583, 1e-6),
        ("onaxis_undulator.csv", {}, [0, 0, 0], 1, 0.33772, 3e-5),
        ("halbach_B0_names.csv", {}, [0.25, 0.15, 0.3], 0, 0.047529, 1e-6),
        ("opal_2d.T7", {"field_unit": "G"}, [0, 0, 0.25], 2, 0.418879, 1e-6),
        ("g4_block.txt", {}, [0, 0, 0], 2, 0.46670, 1e-5),
    ],
)
def test_the_field_is_right(name, reading, point, axis, expected, within):
    assert fit(name, **reading).field(point)[axis] == pytest.approx(expected, abs=within)


@pytest.mark.slow
def test_a_turned_probe_gets_its_columns_and_they_work(findings):
    model = fit("halbach_probe_turned.csv")
    assert not model.trusted
    assert "swapped_columns" in findings(model, "fault")
    # The advice must work as a user would paste it.
    (columns,) = shlex.split(re.search(r"--columns (\S+)", model.warnings[0])[1])
    assert columns == "x,y,z,Bx,-Bz,By"
    mended = fit("halbach_probe_turned.csv", columns=columns)
    assert not findings(mended, "warning", "fault")
    assert inhomogeneity(mended) == pytest.approx(inhomogeneity(fit("halbach_right_axes.csv")))


@pytest.mark.slow
def test_every_row_of_one_component_is_used():
    model = fit("by_only.csv")
    assert model.n_readings == 279
    assert not model.ripples()


def test_the_gap_between_two_clusters_lies_outside_the_region(findings):
    model = fit("two_clusters.csv")
    assert not model.region.contains([0, 0, 0])
    assert not MISFITS & findings(model).keys()


def test_a_scan_along_the_axis_says_how_far_it_holds(findings):
    model = fit("onaxis_interpolated.dat", length_unit="m", field_unit="T")
    # The file reads 0.0942 T on the axis there.
    assert model.field([0.005, 0, 0])[2] == pytest.approx(0.0942, rel=0.02)
    assert findings(model)["flat"]["reach"] == pytest.approx(model.region.r_max)


@pytest.mark.slow
def test_zero_padding_does_no_harm():
    model, residuals = hf.fit_and_check(hf.read_survey(INPUTS / "zero_corners.csv"))
    # This bound is not derived: it was set when the test was written.
    assert residual_summary(residuals).loc["withheld"].max() < 1.2 * GAUSS
    assert not model.ripples()


@pytest.mark.slow
def test_a_detector_is_cut_to_its_current_free_part_and_the_named_limits_work(findings):
    model, residuals = hf.fit_and_check(hf.read_survey(INPUTS / "detector_endcap.csv"))
    # These limits and this bound are not derived: they were set when the test was written.
    assert (model.region.r_max, model.region.z_max) == pytest.approx((1.2, 2), abs=0.21)
    assert residual_summary(residuals).loc["withheld"].max() < 0.04 * GAUSS
    named = re.findall(
        r"--([rz])-(m..) (-?\d+\.?\d*)", findings(model, "warning")["cut"]["options"]
    )
    again = fit("detector_endcap.csv", {f"{a}_{end}": float(value) for a, end, value in named})
    assert again.region == model.region
    assert not MISFITS & findings(again).keys()


def test_healthy_probes_on_a_twisting_arm(findings):
    model = fit("healthy_probes.csv", {"calibrate_probes": True})
    assert not findings(model, "warning", "fault")
    errors = findings(model)["corrected"]["errors"]
    assert "the arm twists as it turns" in [row["error"] for row in errors]


@pytest.mark.slow
def test_the_command_follows_its_own_advice_for_a_modulus(tmp_path):
    command = ["fit", str(INPUTS / "halbach_modulus.csv"), "-o", str(tmp_path / "model.nc")]
    refused = CliRunner().invoke(main, command)
    assert refused.exit_code == 1
    assert "--field-direction" in refused.output
    assert not list(tmp_path.iterdir())
    assert CliRunner().invoke(main, [*command, "--field-direction", "x"]).exit_code == 0
    model = hf.load_model(tmp_path / "model.nc")
    # The file's own reading at the centre.
    assert model.field([0, 0, 0])[0] == pytest.approx(0.04753, abs=1e-5)
    page = (tmp_path / "model.html").read_text(encoding="utf-8")
    assert page.index("The model can be trusted in") < page.index("How well does it fit?</h2>")
