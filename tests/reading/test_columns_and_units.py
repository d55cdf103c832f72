import numpy as np
import pytest

from helifield.errors import InputError
from helifield.reading.headers.labels import parse_label
from helifield.units import find_unit, parse_length

BARE = "x y z Bx By Bz\n"


@pytest.mark.parametrize(
    ("text", "quantity", "unit"),
    [
        ("B_phi [mT]", "Btheta", "mT"),
        ("Bθ/kG", "Btheta", "kG"),
        ("φ (°)", "theta", "deg"),
        ("PHI_RAD", "theta", "rad"),
        ("Radius, cm", "r", "cm"),
        ("z in in", "z", "in"),
        ("Z position (inches)", "z", "in"),
        ("B_{z} [µT]", "Bz", "uT"),
        ("B(z) (Gauss)", "Bz", "G"),
        ("B_rad", "Br", None),
        ("mf.Bz (T) @ I0=50", "Bz", "T"),
        ("BzRe [Vs/m^2]", "Bz", "T"),
        ("RBX [FLUXU]", "Bx", None),
        ("Bz_err_G", "sigma_Bz", "G"),
        *((name, "modulus", None) for name in ("|B|", "B_abs", "Bmod", "B0_abs", "mf.normB")),
        ("probeID", "probe", None),
        ("Bz (raw) [T]", "Bz", "T"),
        *((other, None, None) for other in ("-Br", "Bz %", "Bz'", "Bz1")),
        *((other, None, None) for other in ("dBz/dr", "dBz", "BzIm", "Hz", "Ez", "t")),
    ],
)
def test_spellings(text, quantity, unit):
    label = parse_label(text)
    assert label.quantity == quantity
    assert (label.unit and find_unit(label.unit).symbol) == unit


@pytest.mark.parametrize(
    "header",
    [
        "X[MM] Y[MM] Z[MM] BX[GAUSS] BY[GAUSS] BZ[GAUSS]\n",
        "x_mm y_mm z_mm Bx_G By_G Bz_G\n",
        "x / mm, y / mm, z / mm, Bx / G, By / G, Bz / G\n",
        "x mm y mm z mm Bx G By G Bz G\n",
        "x pos (mm)  y pos (mm)  z pos (mm)  B x (G)  B y (G)  B z (G)\n",
        BARE + "mm mm mm G G G\n",
        BARE + "# (mm) (mm) (mm) (G) (G) (G)\n",
        BARE + "[mm] [G]\n",
        "[mm] [mm] [mm] [G] [G] [G]\n" + BARE,
        "Solenoid maps by A. Person, T. Other (gauss,mm,degrees)\n57 steps in Z\n" + BARE,
        "# Units: mm, G\n" + BARE,
        "# length_unit = mm\n# field_unit = G\n" + BARE,
        "The positions are in millimetres, the field is in Gauss.\n" + BARE,
        "x, y and z in mm; Bx, By, Bz in G\n" + BARE,
        "Bore radius (cm): 25\nA 2 T magnet\nAll dimensions in mm\nField map [G]\n" + BARE,
    ],
)
def test_units_from_the_header(read, table, header):
    table.check(read(header + table.rows(" ")))


@pytest.mark.parametrize(
    "title",
    [
        "",
        "A magnet of 2 T, 250 mm long",
        "Length (mm): 250",
        "Length in mm is 250",
        "Position accuracy (um)",
        "Positions in the bore",
        "z in mm",
        "Positions in mm\nPositions in cm",
        "Step unit: mm",
        "Gap mm",
    ],
)
def test_a_unit_is_never_guessed(read, table, title):
    with pytest.raises(InputError, match=r"has no unit.*--length-unit"):
        read(f"{title}\n{BARE}{table.rows(' ')}", field_unit="G")


def test_every_missing_unit_is_named_at_once(read):
    with pytest.raises(InputError, match=r"--length-unit.*--angle-unit.*--field-unit"):
        read("R Z Phi Br Bz Bphi\n1 2 3 4 5 6\n")


def test_each_column_has_its_own_unit(read):
    survey = read("r (in),z (m),phi (mrad),Br (mT),Bz (kG)\n2,3,500,4,5\n").isel(point=0)
    values = [survey[name] for name in ("r", "z", "theta", "Br", "Bz")]
    np.testing.assert_allclose(values, [0.0508, 3, 0.5, 0.004, 0.5])


def test_a_row_of_units_with_many_that_are_unknown(read):
    survey = read("t,z,I,U,Temp,Bz\ns,cm,A,mV,C,G\n1,2,3,4,5,6\n")
    np.testing.assert_allclose([survey.z[0], survey.Bz[0]], [0.02, 6e-4])


def test_options_fill_in_what_the_header_lacks(read, table):
    table.check(read(BARE + table.rows(), length_unit="mm", field_unit="gauss"))
    table.check(read(table.csv.replace("y (mm)", "y"), length_unit="mm"))
    table.check(read(table.csv, length_unit="mm", field_unit="G", angle_unit="deg"))


@pytest.mark.parametrize("header", ["x[mm] y[mm] z[mm] Bx By Bz\n", "% Length unit: mm\n" + BARE])
def test_an_option_may_not_contradict_the_header(read, table, header):
    with pytest.raises(InputError, match=r"--length-unit is cm, but .* mm"):
        read(header + table.rows(), length_unit="cm", field_unit="G")


def test_an_option_overrules_a_remark_aloud(read, table):
    survey = read(f"Positions in cm\n{BARE}{table.rows()}", length_unit="mm", field_unit="G")
    table.check(survey)
    assert "although line 1 says cm" in survey.notes


def test_columns_can_correct_a_wrong_header(read, table):
    table.check(read(table.csv.replace("z (mm)", "z (m)"), columns="x,y,z[mm],Bx,By,Bz"))


@pytest.mark.parametrize("unit", ["A/m", "%", "1e-4 T", "x10) (T", "mm"])
def test_a_unit_of_another_kind_is_refused(read, unit):
    with pytest.raises(InputError, match="not a known field unit"):
        read(f"z (m),Bz ({unit})\n1,2\n", field_unit="T")


def test_bad_unit_option(read, table):
    with pytest.raises(InputError, match="--field-unit is 'mm'"):
        read(table.csv, field_unit="mm")


@pytest.mark.parametrize("above", ["", "3 2 5\n", "A title\n", "a b c d e f g h\n"])
def test_columns_without_a_header(read, table, above):
    content = above + table.rows(" ", before="9 ", after=" 1")
    table.check(read(content, columns="-,x,y,z,Bx,By,Bz", length_unit="mm", field_unit="G"))


def test_renamed_columns_keep_the_units_of_the_header(read):
    survey = read("Weg (cm);Feld (mT)\n1;2,5\n2;3,5\n", columns=["z", "Bz"])
    np.testing.assert_allclose([survey.z, survey.Bz], [[0.01, 0.02], [2.5e-3, 3.5e-3]])


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("z (m),Bz (T),Bz (G)", {}, "both give Bz"),
        ("Abstand (m),z (m),Bz (T)", {}, "'Abstand .m.' may be another coordinate"),
        ("x (m),z (m),H (T)", {}, "no column gives Bz"),
        ("x (m),y (m),Bz (T)", {}, "no column gives z"),
        ("phi (deg),z (m),Bz (T)", {}, "no column gives r"),
        ("z (m),Bz (T),sigma", {}, "'sigma' has no unit"),
        ("a,b,c", {"columns": "r,z,Br,Bz"}, "names 4 columns, but the rows have 3"),
        ("a,b,c", {"columns": "r,Br,Bz"}, "names no z"),
    ],
)
def test_doubtful_columns(read, header, options, message):
    with pytest.raises(InputError, match=message):
        read(f"{header}\n1,2,3\n4,5,6\n", **options)


def test_sigmas(read):
    survey = read("r[m] z[m] Br[T] Bz[T] sigma_Br[G] Bz_err[mT]\n1 2 3 4 5 6\n1 3 3 4 nan 6\n")
    np.testing.assert_allclose([survey.sigma_Br[0], survey.sigma_Bz[0]], [5e-4, 6e-3])
    assert np.isnan(survey.Br[1])
    # At theta = 90 degrees, r is along y.
    survey = read("x[m] y[m] z[m] Bx[T] By[T] sBx[T] sBy[T]\n0 1 2 3 4 5 6\n")
    np.testing.assert_allclose([survey.sigma_Br[0], survey.sigma_Btheta[0]], [6, 5])
    survey = read("r[m] z[m] Br[T] Bz[T] sigma[G]\n1 2 3 4 5\n")
    np.testing.assert_allclose([survey.sigma_Br[0], survey.sigma_Bz[0]], 5e-4)
    survey = read("r[m] z[m] Br[T] Bz[T] sigma_Bz[G]\n1 2 3 4 5\n")
    assert "sigma_Bz" not in survey and "sigmas are not used" in survey.notes


@pytest.mark.parametrize("sigma", [0, -1])
def test_sigma_must_be_positive(read, sigma):
    with pytest.raises(InputError, match="line 3"):
        read(f"z[m] Bz[T] sigma[T]\n1 2 3\n2 2 {sigma}\n")


def test_probe_names(read):
    survey = read("sensor\tz (m)\tBz (T)\nHall 1\t1\t2\n3.0\t1\t2\n3\t1\t2\nHall 1\t2\t2\n")
    assert survey.probe.values.tolist() == ["Hall 1", "3", "3", "Hall 1"]


@pytest.mark.parametrize(
    ("text", "metres"), [("0.02", 0.02), (3, 3), ("9mm", 0.009), ("-1e2 cm", -1), ("2in", 0.0508)]
)
def test_lengths(text, metres):
    assert parse_length(text) == metres


@pytest.mark.parametrize("text", ["", "mm", "nan", "1e999", "3T", "0,02", True, None])
def test_bad_lengths(text):
    with pytest.raises(InputError, match="not a length"):
        parse_length(text)
