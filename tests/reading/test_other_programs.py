"""Forms that solvers and tracking codes write. Each holds B = (-x, -y, 0.5 + 2 z) T."""

from itertools import product

import numpy as np
import pytest
from scipy.constants import mu_0

from helifield import InputError
from helifield.coordinates import turn
from helifield.surveys.dataset import columns, points_of

# With x fastest. The axes differ, so that a swap shows.
POINTS = np.array(list(product([0, 0.01, 0.02, 0.03], [-0.01, 0.02], [-0.01, 0, 0.01])))[:, ::-1]
FIELD = POINTS * [-1, -1, 2] + [0, 0, 0.5]
POSITIONS = "x [m] y [m] z [m]"
SRW = (
    "#Bx [T], By [T], Bz [T] on 3D mesh: inmost loop vs X, outmost loop vs Z\n"
    "#-0.01 #initial X position [m]\n#0.01 #step of X [m]\n#3 #number of points vs X\n"
    "#-0.01 #initial Y position [m]\n#0.03 #step of Y [m]\n#2 #number of points vs Y\n"
    "#0. #initial Z position [m]\n# 1.0e-02 #step of Z [m]\n#4 #number of points vs Z\n"
)


def rows(*parts):
    return "".join(" ".join(f"{cell:.10g}" for cell in row) + "\n" for row in np.hstack(parts))


def check(survey, scale=1):
    np.testing.assert_allclose(points_of(survey), POINTS, atol=1e-12)
    field = turn(columns(survey), survey.theta.values)
    np.testing.assert_allclose(field, scale * FIELD, atol=1e-8)


def opera(unit="T", closing="0"):
    labels = [f"{name}(m)" for name in "XYZ"] + [f"B{name}({unit})" for name in "XYZ"]
    listed = "".join(f" {number} {label}\n" for number, label in enumerate(labels, start=1))
    return f"\n 3 2 4\n{listed} {closing}\n"


@pytest.mark.parametrize("closing", ["0 the rows follow", "0 End of header, in 3 D"])
def test_words_may_follow_the_zero_that_closes_a_header(read, closing):
    check(read(opera(closing=closing) + rows(POINTS, FIELD)))


def test_a_list_of_columns_may_give_a_multiple_as_a_unit(read):
    check(read(opera("1000T") + rows(POINTS, FIELD / 1000)))


def test_a_multiple_in_a_heading_needs_the_users_word(read):
    text = f"{POSITIONS} Bx [1e-4 T] By [1e-4 T] Bz [1e-4 T]\n" + rows(POINTS, FIELD * 1e4)
    for options in ({}, {"field_unit": "T"}):
        with pytest.raises(InputError, match=r"confirm it with --field-unit 0\.0001T"):
            read(text, **options)
    check(read(text, field_unit="0.0001T"))
    stated = read(text, columns="x,y,z,Bx[1e-4 T],By[1e-4 T],Bz[1e-4 T]")
    check(stated)
    check(read(text, columns=stated.attrs["columns"]))


@pytest.mark.parametrize("unit", ["0T", "-1T", "1e999T", "10mm", "10"])
def test_a_bad_multiple_is_refused(read, unit):
    with pytest.raises(InputError, match="--field-unit is"):
        read(SRW + rows(FIELD), field_unit=unit)


@pytest.mark.parametrize(("unit", "size"), [("A/m", mu_0), ("kA/m", 1e3 * mu_0), ("Oe", 1e-4)])
def test_a_solvers_h_is_read_as_in_air(read, unit, size):
    numbers = rows(POINTS, FIELD / size)
    for survey in (
        read(f"{POSITIONS} Hx [{unit}] H_y [{unit}] mf.Hz [{unit}]\n{numbers}"),
        read(f"{POSITIONS} HX HY HZ\n{numbers}", field_unit=unit),
        read(numbers, columns="x[m],y[m],z[m],Hx,Hy,Hz", field_unit=unit),
    ):
        check(survey)
        assert "only in air" in survey.notes


def test_h_gives_way_to_b_and_hz_is_no_field(read):
    header = f"{POSITIONS} Hx [A/m] Hy [A/m] Hz [A/m] Bx [T] By [T] Bz [T]\n"
    check(read(header + rows(POINTS, FIELD, FIELD)))
    with pytest.raises(InputError, match="no column gives Bz"):
        read(f"{POSITIONS} Hz\n" + rows(POINTS, FIELD[:, 2:]), field_unit="T")


def test_an_srw_mesh(read):
    check(read(SRW + rows(FIELD)))
    check(read(SRW.replace("[T]", "[mT]") + rows(FIELD)), scale=1e-3)
    with pytest.raises(InputError, match="24 rows, but there are 23"):
        read(SRW + rows(FIELD[1:]))
    with pytest.raises(InputError, match=r"line 4 gives 2\.5 points along x"):
        read(SRW.replace("#3 ", "#2.5 ") + rows(FIELD))


@pytest.mark.parametrize("has_counts", [True, False])
@pytest.mark.parametrize("has_parameter", [True, False])
def test_one_page_of_an_sdds_file_is_chosen(read, has_counts, has_parameter):
    text = "SDDS1\n" + has_parameter * "&parameter name=current, type=double &end\n"
    for name in ("x", "y", "z", "Bx", "By", "Bz"):
        text += f"&column name={name}, units={'T' if 'B' in name else 'm'}, type=double &end\n"
    text += f"&data mode=ascii, no_row_counts={int(not has_counts)} &end\n"
    for page in (1, 2, 3):
        text += f"! page {page}\n" + has_parameter * f"{page}00\n" + has_counts * "24\n"
        text += rows(POINTS, page * FIELD) + (not has_counts) * "\n"
        if page == 1:
            check(read(text))

    with pytest.raises(InputError, match=r"has 3 pages.*--table, from 1 to 3"):
        read(text)
    with pytest.raises(InputError, match="no page '4'"):
        read(text, table="4")
    for page in (1, 2, 3):
        survey = read(text, table=str(page))
        check(survey, scale=page)
        assert text.splitlines()[int(survey.line[-1]) - 1].endswith(f" {0.56 * page:.10g}")


def t7(profile):
    """Impact-T's map of the field near the axis, for Bz on the axis at each cm."""
    slope = np.gradient(profile, edge_order=2)
    nodes = [(-r / 2 * db, b) for b, db in zip(profile, slope, strict=True) for r in (0, 0.25, 0.5)]
    return "0 0.5 2 / r in cm\n0 60 60 / z in cm. Br(T), Bz(T)\n" + rows(np.array(nodes))


def test_a_scaled_map_of_a_whole_magnet(read):
    bell = (1 + (np.arange(-30, 31) / 15) ** 2) ** -1.5
    text = t7(4000 * (bell - bell[0]) / (1 - bell[0]))  # made to vanish at its ends
    with pytest.warns(UserWarning, match="4,000 T, and no static magnet.*Impact-T"):
        assert "--mirror" not in read(text).notes
    scaled = read(text, field_unit="1e-4T")
    assert scaled.Bz.values.max() == pytest.approx(0.4) and "Warning" not in scaled.notes


def test_half_of_a_cusp_is_still_to_be_mirrored(read):
    z = np.arange(61) / 15
    assert "--mirror z" in read(t7(z * np.exp(-(z**2)))).notes


def test_any_format_is_warned_of_an_impossible_field(read):
    with pytest.warns(UserWarning, match="no static magnet"):
        read(f"{POSITIONS} Bx By Bz\n" + rows(POINTS, FIELD * 1e4), field_unit="T")
