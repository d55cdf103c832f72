"""The forms that field codes, spreadsheets and helifield itself write, with made-up numbers."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr

import helifield as hf
from helifield.errors import InputError
from helifield.files import save_dataset
from helifield.reading.formats import workbook as workbooks
from helifield.surveys.dataset import columns

STORED = Path(__file__).parent / "data"
PUBLIC = Path(__file__).parents[3] / "shared" / "surveys"


def opera(length, field, closing="0", counts="2 3 5 2"):
    names = [f"{axis} {length}" for axis in "XYZ"] + [f"B{axis} {field}" for axis in "XYZ"]
    entries = "".join(f" {i} {name}\n" for i, name in enumerate(names, start=1))
    return f"\n {counts}\n{entries} {closing}\n"


@pytest.mark.parametrize("closing", ["0", "", "7 BMOD [GAUSS]\n 0"])
def test_opera(read, table, closing):
    survey = read(opera("[MM]", "[GAUSS]", closing) + table.rows("  "))
    table.check(survey)
    assert "Opera" in survey.notes and "promises" not in survey.notes


def test_opera_under_prose_with_wrong_counts_and_a_closing_unit(read, table):
    prose = "This map of Bx By Bz in x y z was made in 2001.\n1 coil is off\n0\n2 3 4 5 6 7\n" * 15
    content = prose + opera("", "", "0 [INCH]", "41 1 251") + table.rows("  ")
    with pytest.raises(InputError, match=r"'BX' has no unit\. Give --field-unit"):
        read(content)
    survey = read(content, field_unit="G")
    np.testing.assert_allclose(survey.z, table.values[:, 2] * 0.0254)
    assert "promises 10,291 rows, but there are 30" in survey.notes


def test_opera_placeholders_are_not_units(read, table):
    content = opera("[LENGU]", "[FLUXU]") + table.rows("  ")
    with pytest.raises(InputError, match=r"--length-unit.*--field-unit"):
        read(content)
    table.check(read(content, length_unit="mm", field_unit="G"))


@pytest.mark.parametrize("gap", [",", "     "])
def test_comsol(read, table, gap):
    colon = "," if gap == "," else ":   "
    entries = {"Model": "coil.mph", "Dimension": 3, "Nodes": 30, "Length unit": "mm"}
    labels = ["x", "y", "z", *(f"mf.{name} (G) @ I=5" for name in ("Bx", "By", "Bz", "normB"))]
    header = "".join(f"% {key}{colon}{value}\n" for key, value in entries.items())
    survey = read(f"{header}% {gap.join(labels)}\n" + table.rows(gap, after=gap + "NaN"))
    table.check(survey)
    assert "COMSOL" in survey.notes and "promises" not in survey.notes


def test_cst(read):
    labels = [f"{axis} [mm]" for axis in "xyz"]
    labels += [f"B{axis}{part} [Vs/m^2]" for axis in "xyz" for part in ("Re", "Im")]
    survey = read("   ".join(labels) + "\n" + "-" * 99 + "\n 1 0 3 4 0 5 0 6 0\n")
    np.testing.assert_allclose(columns(survey), [[4, 5, 6]])


def test_ansys_maxwell_grid_limits_are_not_the_rows_unit(read, table):
    content = 'Grid Output Min: [0cm 0cm 0cm]\nX, Y, Z, Vector data "<Bx,By,Bz>"\n' + table.rows(
        " "
    )
    with pytest.raises(InputError, match="--length-unit"):
        read(content, field_unit="G")
    table.check(read(content, length_unit="mm", field_unit="G"))


def test_poisson_sf7_table(read):
    survey = read(
        "Program SF7\nCONV  1.00000000  Length conversion (number of units per cm)\n"
        "Magnetic fields for a rectangular area with corners at:\n"
        "(Rmin,Zmin) = (0.0,-2.0)\n(Rmax,Zmax) = (1.0,-2.0)\nR and Z increments:   1   0\n\n"
        "   R      Z      Br     Bz     |B|    A      dBz/dr  dBr/dz  Field\n"
        "  (cm)   (cm)    (G)    (G)    (G)  (G-cm)   (G/cm)  (G/cm)  Index\n"
        "  0.0   -2.0   0.0E+00  5.0E+02  5.0E+02  0.0  0.0  0.0  0.0\n"
        "  1.0   -2.0  -3.0E+01  4.0E+02  4.0E+02  1.0  2.0  2.0  0.1\n"
    )
    values = [survey[name] for name in ("r", "z", "Br", "Bz")]
    np.testing.assert_allclose(values, [[0, 0.01], [-0.02, -0.02], [0, -0.003], [0.05, 0.04]])


T7 = "0.0 2 1\n-10 20 2\n" + "".join(f" {i}.0  0.{i}E+03\n" for i in range(1, 7))


def test_poisson_t7(read):
    survey = read(T7)
    np.testing.assert_allclose(survey.r, [0, 0.02] * 3)
    np.testing.assert_allclose(survey.z, np.repeat([-0.1, 0.05, 0.2], 2))
    np.testing.assert_allclose([survey.Br, survey.Bz], np.outer([1e-4, 1e-2], range(1, 7)))
    assert survey.axisymmetric


@pytest.mark.parametrize("content", [T7 + "1 1\n", T7.replace(" 2.0  0.2E+03\n", "")])
def test_poisson_t7_needs_every_row(read, content):
    with pytest.raises(InputError, match="promises 2 x 3 = 6 rows"):
        read(content)


def test_g4beamline_applies_its_scale_and_names_its_mirror(read):
    survey = read(
        "param normB=2.5\ncylinder Z0=0 nR=2 nZ=1 dR=5 dZ=1\nextendZ flip=Br\ndata\n"
        "0,7,0,1,0,0\n5,7,2,3,0,0\n"
    )
    np.testing.assert_allclose([survey.r, survey.Br, survey.Bz], [[0, 0.005], [0, 5], [2.5, 7.5]])
    assert "normB = 2.5" in survey.notes and "a half of a map" in survey.notes


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("2DMagnetoStatic XZ TRUE\n0 10 1 # z\n0 2 1", "1 0\n2 0\n3 5\n4 6", [0, 0.1, 0, 0.1]),
        ("2DMagnetoStatic ZX\n0 2 1\n0 10 1", "0 1\n5 2\n0 3\n6 4", [0, 0, 0.1, 0.1]),
        ("1DMagnetoStatic 40\n0 30 3\n0 2 199", "1\n2\n3\n4", [0, 0.1, 0.2, 0.3]),
        ("AstraMagnetoStatic 40", "0 1\n0.5 2\n0.7 3\n0.8 4", [0, 0.5, 0.7, 0.8]),
        ("3DMagnetoStatic\n0 1 1\n0 0 0\n0 10 1", "0 0 1\n0 0 2\n0 0 3\n0 0 4", [0, 0.1, 0, 0.1]),
    ],
)
def test_opal(read, header, rows, expected):
    survey = read(f"# A solenoid\n{header}\n{rows}\n", field_unit="T")
    np.testing.assert_allclose([survey.z, survey.Bz], [expected, [1, 2, 3, 4]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2DElectroStatic XZ\n0 1 1\n0 1 1\n1 2\n", "type '2DElectroStatic XZ'"),
        ("2DMagnetoStatic XZ\n0 1 1\n1 2\n", "line 3 should give the first r"),
        ("2DMagnetoStatic XZ\n0 1 9999\n0 1 9999\n1 2\n", "limit of 5,000,000 rows"),
        ("cylinder nR=2 nZ=2\nBz\n1 2\n", "nZ = 2 lines of nR = 2"),
        ('X, Y, Z, Vector data "Smooth(H_Vector)"\n1 2 3 4 5 6\n', "no column gives Bz"),
    ],
)
def test_maps_that_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, field_unit="T")


def test_ansys_rows_in_the_unit_of_the_limits(read):
    limits = 'Grid Output Min: [0mm 0mm -5mm] Max: [1cm 0mm 5mm] Unit: "mm"\n'
    survey = read(f'{limits}X, Y, Z, Scalar data "Mag_B"\n0 0 -5 1\n10 0 5 2\n', field_unit="T")
    np.testing.assert_allclose([survey.z, survey.B], [[-0.005, 0.005], [1, 2]])


def test_bdsim_rows_out_of_order_keep_their_places(read):
    header = "xmin> 0\nxmax> 1\nnx> 2\nzmin> 0\nzmax> 2\nnz> 2\n! X Z Fx Fy Fz\n"
    with pytest.warns(UserWarning, match="BDSIM would scramble"):
        survey = read(header + "0 0 0 0 1\n0 2 0 0 2\n1 0 0 0 3\n1 2 0 0 4\n")
    np.testing.assert_allclose(survey.z, [0, 0.02, 0, 0.02])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def test_workbook_with_a_cover_titles_and_side_notes(tmp_path, table):
    rows = [["Survey of 3 May"], [], [None, "x", "y", "z", "Bx\n(G)", "By (G)", "Bz (G)"]]
    rows += [[None, "mm", "mm", "mm"], *([None, *row] for row in table.values)]
    rows[6] += [None, "mean", 3.5]
    rows[7] = [None, *map(str, table.values[3])]
    survey = hf.read_survey(workbook(tmp_path / "a.xlsx", Cover=[["Current", 5, 6]], Data=rows))
    table.check(survey)
    assert survey.line[0] == 5 and "sheet 'Data'" in survey.notes


def test_workbook_with_several_tables(tmp_path, monkeypatch):
    header = ["z (m)", "Bz (T)"]
    path = workbook(tmp_path / "a.xlsx", Up=[header, [1, 2]], Down=[header, [1, 3], [2, "oops"]])
    assert hf.read_survey(path, sheet="up").Bz.values.tolist() == [2]
    for sheet, message in (None, "--sheet"), ("Left", "'Up', 'Down'"), ("Down", "'Down': line 3"):
        with pytest.raises(InputError, match=message):
            hf.read_survey(path, sheet=sheet)
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        hf.read_survey(path)


def test_a_read_survey_saves_and_reads_again(read, tmp_path):
    survey = read("probe,r (m),z (m),Bz (T),sigma (G)\nA,1,2,3,4\nB,2,2,3,4\n")
    save_dataset(survey, tmp_path / "survey.nc", "survey")
    again = hf.read_survey(tmp_path / "survey.nc")
    xr.testing.assert_equal(again, survey)
    assert again.axisymmetric


@pytest.mark.parametrize(("kind", "points"), [("field", 24), ("survey", 24), ("map", 12)])
def test_stored_files_of_format_version_1(kind, points):
    """Each holds the current-free field B = (-x, -y, 2 z + 1) T; half of the map is outside."""
    survey = hf.read_survey(STORED / f"{kind}_v1.nc")
    assert survey.sizes["point"] == points
    expected = np.stack([-survey.r, 0 * survey.r, 2 * survey.z + 1], axis=-1)
    np.testing.assert_allclose(columns(survey), expected, atol=1e-9)


def test_bad_netcdf(read, tmp_path):
    whole = (STORED / "field_v1.nc").read_bytes()
    with pytest.raises(InputError, match="not a whole netCDF"):
        read(whole[:2000])
    with pytest.raises(InputError, match="names its own columns and units"):
        read(whole, length_unit="mm")
    xr.Dataset({"Bz": ("z", [1.0])}).to_netcdf(tmp_path / "foreign.nc")
    with pytest.raises(InputError, match="no column gives z"):
        hf.read_survey(tmp_path / "foreign.nc")


# Each file's number of rows, and the r, z (m) and Bz (T) of its last one.
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public maps are not beside the repository")
@pytest.mark.parametrize(
    ("name", "rows", "last"),
    [
        ("mice-ssu/run03_polarCoordinates.dat", 8892, (0.15, 4.400000977, 0.002019)),
        ("comsol/fieldmap_50A_170mmx800mm.csv", 53341, (0.04, 0.65, 0.00388438596820074)),
        ("opera/short_sol_Opera.TABLE", 3751, (0.025 * 2**0.5, 0.15, 1.14e-4)),
        ("superfish/SOLENOID.T7", 20301, (0.1, 0.1, -0.296029233e-13)),
    ],
)
def test_public_maps(name, rows, last):
    survey = hf.read_survey(PUBLIC / name)
    assert survey.sizes["point"] == rows
    np.testing.assert_allclose([survey[name][-1] for name in ("r", "z", "Bz")], last)
