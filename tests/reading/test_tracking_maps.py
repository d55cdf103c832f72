"""Maps for tracking codes. Those in inputs/ hold Bz = 0.5 + 2 z and Br = -r, in T and m."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import turn
from helifield.surveys.dataset import columns, points_of

INPUTS = Path(__file__).parent / "inputs"
SOLENOID = (INPUTS / "impact_solenoid.T7").read_text()
REMARKS = (INPUTS / "impact_solenoid_remarks.T7").read_text()
CARTESIAN = (INPUTS / "impact_cartesian.T7").read_text()
STARS = (INPUTS / "g4bl_star_in_data.txt").read_text()
SDDS = (
    "SDDS1\n! A remark\n"
    + '&description text="x in mm &end" &end\n&parameter name=gap, units=mm, type=double &end\n'
    + "&parameter name=turns, type=long, fixed_value=3 &end\n"
    + "".join(f"&column name={name}, units=m, type=double &end\n" for name in "xyz")
    + "".join(f'&column\n name = B{name}, units="T",\n type=double, &end\n' for name in "xyz")
    + "&data mode=ascii &end\n! page number 1\n12\n   2\n0 0 0 0 0 0.5\n"
    + "0.01 0.02 0.03 -0.01 -0.02 0.56\n"
)

pytestmark = pytest.mark.filterwarnings("error")


def field(points, axis=(0, 0, 0)):
    return (np.asarray(points) - axis) * [-1, -1, 2] + [0, 0, 0.5]


def check(survey, rows, axis=(0, 0, 0), unit=1):
    assert survey.sizes["point"] == rows
    read = turn(np.nan_to_num(columns(survey)), survey.theta.values)
    np.testing.assert_allclose(read / unit, field(points_of(survey), axis), atol=1e-12)


def test_openpmd_moves_the_axis_of_a_cylinder():
    with pytest.warns(UserWarning, match="axis at x = 0.005, y = 0.003 m"):
        survey = hf.read_survey(INPUTS / "openpmd_rz_shifted.h5")
    check(survey, 5 * (1 + 2 * 16), axis=(0.005, 0.003, 0))
    assert survey.attrs["copies"] == 16
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):  # three radii are few
        found = hf.fit(survey).field([[0.015, 0, 0.01], [0.015, 0.003, 0.01]])
    np.testing.assert_allclose(found, [[-0.01, 0.003, 0.52], [-0.01, 0, 0.52]], atol=1e-8)


@pytest.mark.parametrize(
    "comment", ["* r z Br Bz", "*1 2 3 4 5 6\n" * 30, "# r z Br Bz", " * data"]
)
def test_g4beamline_comments_stand_anywhere(read, comment):
    check(read(STARS.replace("* r z Br Bz", comment) + comment), 15)


def test_a_t7_map_is_in_the_unit_that_is_given_or_stated(read):
    check(read(SOLENOID, field_unit="T"), 15)
    check(read(SOLENOID, field_unit="G"), 15, unit=1e-4)
    check(read(SOLENOID, columns="r,z,Br[T],Bz[T]"), 15)
    check(read(REMARKS), 15)
    check(read(REMARKS.replace(" in T", "").replace("0.58\n", "0.58/ 1 2\n"), field_unit="T"), 15)


def test_a_t7_map_that_may_be_in_tesla_says_so(read):
    with pytest.warns(UserWarning, match="read in G.*--field-unit T"):
        check(read(SOLENOID), 15, unit=1e-4)
    with pytest.raises(hf.InputError, match="Give --field-unit"):
        read(REMARKS.replace(" in T", ""))


def test_impact_t_type_111(read):
    check(read(CARTESIAN), 45)
    check(read(CARTESIAN.replace(",0)", " , 0.0D0 )").replace("4\n", "4 / z\n", 1)), 45)
    check(read(CARTESIAN, field_unit="G"), 45, unit=1e-4)
    with pytest.raises(hf.InputError, match="cavity"):
        read(CARTESIAN.replace("(0.5,0)", "(0.5,1)"))
    with pytest.raises(hf.InputError, match="3 x 3 x 6 = 54 rows"):
        read(CARTESIAN.replace("0 0.04 4", "0 0.05 5"))


def test_sdds(read):
    check(survey := read(SDDS), 2)
    assert "promises" not in survey.notes
    check(read(SDDS.replace("   2\n", "").replace("=ascii", "=ascii, no_row_counts=1")), 2)
    assert "promises 3 rows" in read(SDDS.replace("   2\n", "3\n")).notes


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" units=m,", "", "Give --length-unit"),
        ("=ascii", "=binary", "sddsconvert"),
        ("12\n", "\0\0", "sddsconvert"),
        ("12\n", "", "number of rows"),
    ],
)
def test_a_doubtful_sdds_file_is_refused(read, old, new, words):
    with pytest.raises(hf.InputError, match=words):
        read(SDDS.replace(old, new))


def test_a_whole_magnet_is_no_half(read):
    survey = hf.read_survey(INPUTS / "opal_whole_magnet.T7", field_unit="T")
    assert "symmetric" not in survey.notes and survey.Bz.max() == pytest.approx(1.0001, abs=1e-3)

    def notes(middle):
        """Of a loop beside its image, so that Bz rises from exactly zero at z = 0."""
        z = np.linspace(0, 0.6, 301)
        bz = sum(sign * (1 + ((z - sign * middle) / 0.05) ** 2) ** -1.5 for sign in (1, -1))
        return read("z (m),Bz (T)\n" + "".join(map("{},{}\n".format, z, bz))).notes

    assert "symmetric" not in notes(0.3)
    assert "a half of a symmetric map" in notes(0.05)
