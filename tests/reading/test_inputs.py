"""Files that imitate real ones with simulated numbers, and the public maps if at hand."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from helifield import InputError, fit, read_survey
from helifield.coordinates import to_cartesian, turn
from helifield.surveys.dataset import columns

INPUTS = Path(__file__).parent / "inputs"
PUBLIC = Path(__file__).parents[3] / "shared" / "surveys"
TESLA = {"field_unit": "T"}
MOVES = {"length_unit": "mm", "field_unit": "mG"}
CENTRE = (0, 0, 0)

# The options, a point, a Cartesian component there, its value (T), and words among the notes.
# Each value is the file's own reading at that point, times any factor in its header.
RIGHT = {
    "midplane_dipole.dat": ({}, (0.01, 0, 0), 1, 0.169583, ""),
    "onaxis_undulator.csv": ({}, CENTRE, 1, 0.33772, ""),
    "map_in_gauss.nc": ({}, (0.04, 0.04, 0), 2, 0.093444, ""),
    "g4_current.txt": ({}, CENTRE, 2, 200 * 0.46670, "the field at current = 200"),
    "g4_normBneg.txt": ({}, CENTRE, 2, 0.46670, "normB = -1"),
    "g4_block.txt": ({}, CENTRE, 2, 0.46670, ""),
    "cst.txt": ({}, CENTRE, 2, 0.46670, ""),
    "opera_1.table": (TESLA, CENTRE, 2, 0.46670, ""),
    "ansys_smooth.fld": (TESLA, CENTRE, 2, 0.46670, ""),
    "ansys_smooth2.fld": (TESLA, (0.04, 0.04, 0.3), 0, 8.34445e-3, ""),
    "ansys_unit.fld": (TESLA, (0.04, 0.04, 0.3), 2, 0.42423, "as the header's Min and Max show"),
    "halbach_B0_names.csv": ({}, (0.25, 0.15, 0.3), 0, 0.047529, "|B| is left out"),
    "unit_in_own_cell.dat": ({}, (0.02, 0.02, 0.2), 0, -0.001234303, ""),
    "tree.root": (TESLA, (0, 0, 0.25), 2, 0.418879, ""),
    "openpmd.h5": ({}, (0, 0, 0.25), 2, 0.418879, ""),
    "opal_2d.T7": ({"field_unit": "G"}, (0, 0, 0.25), 2, 0.418879, ""),
    "total_row.csv": ({}, (0.02, 0, -0.6), 2, 0.026899, "summary: line 302"),
    "detector_endcap.csv": ({}, CENTRE, 2, 1.066999, "a half of a symmetric map"),
    "relative_moves.csv": (MOVES | {"steps": True}, (0.05, 0.05, 0.05), 0, 0.04743984, "summed"),
}


def field_at(survey, point):
    points = to_cartesian(survey.r.values, survey.theta.values, survey.z.values)
    (row,) = np.flatnonzero(np.linalg.norm(points - point, axis=1) < 1e-7)
    return turn(np.nan_to_num(columns(survey)[row]), survey.theta.values[row])


@pytest.mark.parametrize("name", RIGHT)
def test_right_value(name):
    options, point, axis, value, words = RIGHT[name]
    survey = read_survey(INPUTS / name, **options)
    assert field_at(survey, point)[axis] == pytest.approx(value, rel=1e-4)
    assert words in survey.notes
    assert ("symmetric map" in survey.notes) == (name == "detector_endcap.csv")


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT)
def test_the_recorded_columns_give_the_same_survey_and_can_be_edited(name):
    options = RIGHT[name][0]
    survey = read_survey(INPUTS / name, **options)
    recorded = survey.attrs["columns"]
    xr.testing.assert_equal(read_survey(INPUTS / name, **options, columns=recorded), survey)
    flipped = read_survey(INPUTS / name, **options, columns=recorded.replace("Bz", "-Bz"))
    np.testing.assert_array_equal(flipped.Bz, -survey.Bz)
    assert "-Bz" in flipped.attrs["columns"]


@pytest.mark.parametrize("name", [name for name in RIGHT if RIGHT[name][0]])
def test_the_refusal_names_the_missing_option(name):
    given = {}
    for _ in range(2):
        try:
            read_survey(INPUTS / name, **given)
        except InputError as error:
            named = [key for key in RIGHT[name][0] if f"--{key.replace('_', '-')}" in str(error)]
            given |= {key: RIGHT[name][0][key] for key in named}
    assert given == RIGHT[name][0]


@pytest.mark.parametrize("name", ["midplane_dipole.dat", "onaxis_undulator.csv"])
def test_a_plane_or_a_line_of_cartesian_readings_is_not_called_axisymmetric(name):
    assert not read_survey(INPUTS / name).axisymmetric


def test_every_lone_reading_is_kept():
    assert read_survey(INPUTS / "by_only.csv").By.count() == 279


def test_columns_undo_a_turned_probe():
    mended = read_survey(INPUTS / "halbach_probe_turned.csv", columns="x,y,z,Bx,-Bz,By")
    xr.testing.assert_allclose(mended, read_survey(INPUTS / "halbach_right_axes.csv"))


def test_a_modulus_from_text_and_from_an_array():
    text = read_survey(INPUTS / "halbach_modulus.csv")
    # The file's own reading at the centre.
    assert text.B[(text.r == 0) & (text.z == 0)].item() == pytest.approx(0.04753, rel=1e-4)
    with pytest.raises(InputError, match=r"--columns, such as .* x,y,z,B,"):
        read_survey(INPUTS / "halbach_modulus.npy")
    units = {"length_unit": "mm", "field_unit": "mT"}
    array = read_survey(INPUTS / "halbach_modulus.npy", columns="x,y,z,B", **units)
    np.testing.assert_allclose([array.z, array.B], [text.z, text.B], rtol=1e-6)


def test_steps_taken_for_positions_get_a_warning_whose_advice_works():
    right = read_survey(INPUTS / "relative_moves.csv", steps=True, **MOVES)
    for name in "table.mat", "relative_moves.csv":
        options = MOVES | {"columns": "-,x,y,z,Bx,By,Bz"}
        with pytest.warns(UserWarning, match="give --steps"):
            read_survey(INPUTS / name, **options)
        survey = read_survey(INPUTS / name, steps=True, **options)
        xr.testing.assert_allclose(survey.drop_vars("line"), right.drop_vars("line"), atol=1e-8)


def test_a_total_is_known_by_its_numbers(read):
    survey = read((INPUTS / "total_row.csv").read_text().replace("Total", "Gesamt"))
    assert survey.sizes["point"] == 300 and "total of the others (line 302)" in survey.notes


def test_padding_is_left_out():
    survey = read_survey(INPUTS / "zero_corners.csv")
    assert survey.sizes["point"] == 833 - 68 and columns(survey).any(axis=1).all()
    assert "padding or dropouts: 68" in survey.notes


def test_bdsim_rows_are_placed_by_the_header():
    with pytest.warns(UserWarning, match="placed by the header"):
        survey = read_survey(INPUTS / "bdsim_rows_in_m.dat")
    # The file's own reading at that node.
    assert field_at(survey, (0.04, 0.04, 0.25))[2] == pytest.approx(0.440928)


def test_a_bdsim_time_axis_is_refused_and_one_time_is_read(read):
    content = (INPUTS / "bdsim_4d.dat").read_text()
    with pytest.raises(InputError, match=r"time axis of 2 nodes.*nt> 1"):
        read(content)
    first = re.sub(r"(?m)^(\S+ ){3}1\.0+e\+00 .*\n", "", content).replace("nt> 2", "nt> 1")
    # The file's own reading at the centre, at its first time.
    assert field_at(read(first), CENTRE)[2] == pytest.approx(0.46670, rel=1e-4)


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public maps are not beside the repository")
@pytest.mark.parametrize(
    ("name", "options", "rows", "recorded"),
    [
        ("astra/solenoid_SLA_L60.dat", TESLA | {"length_unit": "m"}, 300, "z,Bz"),
        ("emphatic/CylinderGrid_Section2.txt", {}, 2340, "x,y,z,Bz,By,Bx"),
        ("ild/solenoid_3.5T.root", TESLA, 5751, "r,z,Br,Bz"),
        ("isolde/merged.csv", {}, 10320, "probe,r,theta,z,Br,Btheta,Bz"),
        (
            "mice-ssu/run07_polarCoordinates.dat",
            {},
            11514,
            "z,r,theta,Br,Btheta,Bz,-,probe,date[DDMMYYY],time[24-HH:MM:SS]",
        ),
        ("opal/M_440.T7", {"field_unit": "G"}, 3999, "r,z,Br,Bz"),
        ("openpmd/solenoid.h5", {}, 20301, "r,z,Br,Bz"),
        ("osii/ball_R120.csv", {}, 7119, "x,y,z,Bx,By,Bz"),
        ("sirius/quadrupole_q30.txt", {}, 57057, "x,y,z,Bx,By,Bz"),
    ],
)
def test_public_maps_need_only_their_units(name, options, rows, recorded):
    survey = read_survey(PUBLIC / name, **options)
    assert (survey.sizes["point"], survey.attrs["columns"]) == (rows, recorded)
    assert {"B", "time"} & set(survey) == ({"time"} if "date" in recorded else set())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("sphere_3_by_n.h5", 86),
        ("sphere_1_by_n_by_3.h5", 86),
        ("grid_vectors.mat", 7 * 9 * 11),
        ("tabs_date_in_cell.tsv", 125),
    ],
)
def test_arrays_of_any_layout_and_dates_between_tabs(name, rows):
    units = {} if name.endswith(".tsv") else TESLA | {"length_unit": "m"}
    survey = read_survey(INPUTS / name, **units)
    assert survey.sizes["point"] == rows
    field = fit(survey).field([0.01, 0.01, 0.02])
    assert 1e4 * field == pytest.approx([-108.2, -108.2, 400.5], abs=0.2)


@pytest.mark.parametrize(
    ("axes", "columns"),
    [
        (("xs", "y_axis", "gridZ"), None),
        (("xvec", "Y", "z_values"), None),
        (("u", "v", "w"), "Bx,By,Bz,x,y,z"),
    ],
)
def test_the_axes_of_a_grid_under_other_names(tmp_path, axes, columns):
    ticks = [np.arange(1.0, count) for count in (5, 6, 7)]
    x, y, z = np.meshgrid(*ticks, indexing="ij")
    np.savez(tmp_path / "a.npz", **dict(zip(axes, ticks, strict=True)), fields=[[x, y, z]])
    survey = read_survey(tmp_path / "a.npz", columns=columns, length_unit="m", **TESLA)
    assert field_at(survey, (2, 4, 6)) == pytest.approx([2, 4, 6])


def test_a_lone_number_places_a_plane(tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "a.mat", {"x": [1, 2], "y": 5.0, "z": [1, 2, 3], "Bz": np.ones((2, 1, 3))})
    assert field_at(read_survey(tmp_path / "a.mat", length_unit="m", **TESLA), (2, 5, 3))[2] == 1


@pytest.mark.parametrize("cell", ["Mar 5 2024", "5 Mar 2024 09:00", "Tue, 05 Mar 2024", "3 of 5"])
def test_numbers_within_a_cell_of_text_between_tabs(read, table, cell):
    header = "Taken at\t" + table.header.replace(",", "\t")
    table.check(read(header + table.rows("\t", before=f"{cell}\t")))
