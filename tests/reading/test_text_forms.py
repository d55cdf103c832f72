"""However a table is saved or typed, it reads as the clean one does, or is refused with a cause."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest

from helifield.errors import InputError
from helifield.reading import limits
from helifield.reading.survey import read_points, read_survey
from helifield.reading.text import rows


@pytest.fixture(params=[2, 1000])
def read(read, request, monkeypatch):
    """Every chunk after the first is offered to the quick parser, so try short chunks as well."""
    monkeypatch.setattr(rows, "CHUNK_LINES", request.param)
    return read


def insert(content, index, line):
    lines = content.splitlines(keepends=True)
    return "".join([*lines[:index], line + "\n", *lines[index:]])


def set_cell(content, line, column, cell):
    cells = [row.split(",") for row in content.splitlines()]
    cells[line - 1][column] = cell
    return "".join(",".join(row) + "\n" for row in cells)


SAME = {
    "clean": lambda t: t.csv,
    "bom": lambda t: t.csv.encode("utf-8-sig"),
    "utf16": lambda t: t.csv.replace(",", "\t").encode("utf-16"),
    "utf16 without bom": lambda t: t.csv.encode("utf-16-be"),
    "utf32": lambda t: t.csv.encode("utf-32"),
    "cp1252": lambda t: ("Mesuré à 20 °C\n" + t.csv).encode("cp1252"),
    "shift-jis": lambda t: ("磁場測定\n" + t.csv).encode("shift_jis"),
    "crlf": lambda t: t.csv.replace("\n", "\r\n"),
    "cr": lambda t: t.csv.replace("\n", "\r"),
    "cr cr lf": lambda t: t.csv.replace("\n", "\r\r\n"),
    "dos end mark": lambda t: t.csv + "\x1a",
    "no last line end": lambda t: t.csv.rstrip(),
    "gzip": lambda t: gzip.compress(t.csv.encode("utf-16")),
    "bzip2": lambda t: bz2.compress(t.csv.encode()),
    "xz": lambda t: lzma.compress(t.csv.encode()),
    "semicolons, decimal commas": lambda t: t.csv.replace(",", ";").replace(".", ","),
    "tabs, decimal commas": lambda t: t.csv.replace(",", "\t").replace(".", ","),
    "blanks, decimal commas": lambda t: t.csv.replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda t: (
        t.header + t.rows(";", '"{:.2f}"').translate({46: 44, 59: 44})
    ),
    "thousands commas": lambda t: t.header + t.rows(",", '"{:,.2f}"'),
    "thousands blanks": lambda t: t.header + t.rows("\t", "{:,.2f}").replace(",", "\xa0"),
    "thousands points": lambda t: t.header + t.rows(";", "{:,.2f}").translate({46: 44, 44: 46}),
    "fortran": lambda t: t.header + t.rows(" ", "{:.7E}").replace("E", "D"),
    "fortran, lower case": lambda t: t.header + t.rows(" ", "{:.7E}").replace("E", "d"),
    "fortran without letter": lambda t: t.header + re.sub("E(.)", r"\g<1>0", t.rows(" ", "{:.7E}")),
    "run together": lambda t: t.header + t.rows("", "{:14.7E}"),
    "minus sign": lambda t: t.csv.replace("-", "\N{MINUS SIGN}"),
    "aligned": lambda t: t.header.replace(",", "   ") + t.rows("", "{:12.2f}"),
    "aligned with tabs": lambda t: t.header.replace(",", "\t\t") + t.rows("\t", before="\t"),
    "doubled tabs": lambda t: t.header.replace(",", "\t") + t.rows("\t\t"),
    "comma and blank": lambda t: t.csv.replace(",", ", "),
    "separator ends rows": lambda t: t.header + t.rows(after=","),
    "separator ends header": lambda t: t.header.replace("\n", ",\n") + t.rows(),
    "titles": lambda t: "Map of Bz versus z\nRun 7, 12, 2024\n\n1 2 3\n" + t.csv,
    "numbers above": lambda t: "1,2,3,4,5,6\n" + t.csv,
    "commented header": lambda t: "# " + t.header + "# taken on a Monday\n" + t.rows(" "),
    "header after a colon": lambda t: "# Columns: " + t.header.replace(",", " ") + t.rows(" "),
    "rule": lambda t: insert(t.csv, 1, "-" * 40),
    "markdown": lambda t: f"```\n|{t.header.replace(',', '|')}" + t.rows("|", before="|") + "```\n",
    "blank rows": lambda t: insert(insert(t.csv, 9, ",,,,,"), 5, "  ") + "\n\n",
    "comment among rows": lambda t: insert(t.csv, 5, "# 1,2,3,4,5,6"),
    "comment after a row": lambda t: t.header + t.rows(" ", after="  # fine, 3 times"),
    "text among rows": lambda t: insert(t.csv, 5, "Plane z = 100 mm") + "End\n",
    "two files joined": lambda t: insert(t.csv, 12, t.header.strip()),
    "index column": lambda t: "," + t.header + t.rows(before="7,"),
    "text columns": lambda t: "time,who,B (T)," + t.header + t.rows(before='1:00,"Li, A",n/a,'),
    "empty remarks": lambda t: t.header.replace("\n", ",remark\n") + t.rows(),
    "remark without a name": lambda t: set_cell(t.csv, 4, 5, f"{t.values[2, 5]},wobbly"),
    "line break in a label": lambda t: t.csv.replace("Bz (G)", '"Bz\n(G)"'),
    "unit in its own cell": lambda t: "x[mm]\ty[mm]\tz[mm]\tBx\tBy\tBz\t[G]\n" + t.rows("\t"),
    "mixed separators": lambda t: "X[mm]\t\tY[mm]\t\tZ[mm]\t\tB x, By, B z   [G]\n" + t.rows("\t"),
    "one unit for three": lambda t: "x y z (mm) Bx By Bz (G)\n" + t.rows(" "),
    "summary rows": lambda t: insert(t.csv, 9, "Subtotal,1,2,3,4,5") + "Mean,,,1,2,3\n",
    "named total": lambda t: "run," + t.header + t.rows(before="7,") + "TOTAL,1,2,3,4,5,6\n",
    "total in a last column": lambda t: (
        t.header.replace("\n", ",remark\n") + t.rows(after=",max") + "1,2,3,4,5,6,Grand total\n"
    ),
    "total on top": lambda t: insert(t.csv, 1, "Sum,1,2,3,4,5"),
    "mean in every row": lambda t: "mode," + t.header + t.rows(before="mean,"),
    "inch mark in a title": lambda t: 'The 12" magnet\n' + t.csv,
}


@pytest.mark.parametrize("form", SAME)
def test_form_gives_the_clean_result(read, table, form):
    table.check(read(SAME[form](table)))


@pytest.mark.parametrize("form", SAME)
def test_points_are_read_from_the_same_forms(tmp_path, table, form):
    content = SAME[form](table)
    (tmp_path / "points").write_bytes(content.encode() if isinstance(content, str) else content)
    np.testing.assert_allclose(read_points(tmp_path / "points")[0], table.si[:, :3], rtol=1e-12)


@pytest.mark.parametrize("line", [2, 17, 31])
@pytest.mark.parametrize("column", [0, 2, 5])
@pytest.mark.parametrize("cell", ["1.2.3", "12 mm", "inf", "#DIV/0!", "****", "1_0", "9.9e37"])
def test_bad_cell_is_reported_with_its_line(read, table, line, column, cell):
    with pytest.raises(InputError, match=rf"map\.txt: line {line}, column '\w+ \(\w+\)'"):
        read(set_cell(table.csv, line, column, cell))


@pytest.mark.parametrize("cell", ["", "NaN", "-nan", "n/a", "#N/A", "-", "NULL"])
def test_missing_reading_is_left_out_and_counted(read, table, cell):
    survey = read(set_cell(set_cell(table.csv, 2, 5, cell), 9, 0, cell))
    assert survey.line.values.tolist() == [line for line in range(2, 32) if line != 9]
    assert np.isnan(survey.Bz[0]) and np.isfinite(survey.Br[0])
    for note in "readings, left out: 1 (line 2)", "position: 1 (line 9)", "used: 29 of 30":
        assert note in survey.notes


def test_points_may_not_lack_a_coordinate(tmp_path, table):
    (tmp_path / "points").write_text(set_cell(table.csv, 9, 1, ""))
    with pytest.raises(InputError, match="missing on line 9"):
        read_points(tmp_path / "points")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("z (cm)\n1\n2.5\n", [[0, 0, 0.01], [0, 0, 0.025]]),
        ("x (m),y (m),z (m)\n1,2,3", [[1, 2, 3]]),
        ("r[m] phi[deg] z[m]\n2 90 3\n", [[0, 2, 3]]),
    ],
)
def test_short_lists_of_points(tmp_path, content, expected):
    (tmp_path / "points").write_text(content)
    np.testing.assert_allclose(read_points(tmp_path / "points")[0], expected, atol=1e-15)


REFUSED = {
    "line 6 has 5 cells": lambda t: insert(t.csv, 5, "1,2,3,4,5"),
    "line 6 has 7 cells": lambda t: insert(t.csv, 5, "1,2,3,4,5,6,7"),
    "line 2 has 5 cells": lambda t: t.header + "1 2 3 4 5\n" + t.rows(" "),
    "line 6 has 1 cells": lambda t: insert(t.csv, 5, "A;1;2;3;4;5"),
    "line 31 has 4 cells.*cut short": lambda t: t.csv.rsplit(",", 2)[0],
    "cut short or damaged": lambda t: gzip.compress(t.csv.encode())[:-30],
    "names 6 columns, but the rows have 12.*decimal commas": lambda t: t.csv.replace(".", ","),
    "line 4.*thousands separator": lambda t: set_cell(t.csv, 4, 3, '"1,234"'),
    "line 32 gives other columns or units": lambda t: t.csv + t.csv.replace("mm", "cm"),
    "line 9 gives other columns or units": lambda t: insert(t.csv, 8, "# Length unit: cm"),
    "line 32, column 'x.*'Zero'": lambda t: t.csv + "Zero,,,1,2,3\n",
    "no rows of numbers": lambda t: t.header,
    "is empty": lambda t: "\n\n",
    "binary file": lambda t: t.values.tobytes() + bytes(9),
    "not a whole xlsx": lambda t: b"PK\x03\x04" + t.csv.encode(),
    "line 1 is longer than the limit": lambda t: "1," * 20_000,
    "--columns": lambda t: t.rows(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_file_is_refused_with_its_cause(read, table, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message](table))


def test_a_last_number_that_is_cut_short(tmp_path, table):
    (tmp_path / "map").write_text(table.csv[:-2])
    with pytest.raises(InputError, match=r"line 31 ends in.*cut short"):
        read_survey(tmp_path / "map")


def test_probes_are_named_alike_in_every_chunk(read, table):
    survey = read("probe," + table.header + table.rows(before=" 3.0,"))
    assert set(survey.probe.values) == {"3"}


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_survey(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_survey(tmp_path)


def test_lines_keep_their_numbers_across_chunks(read, table):
    long = table.header + table.rows() * 100
    assert read(long).line.values[-1] == 3001
    with pytest.raises(InputError, match="line 2500, column"):
        read(set_cell(long, 2500, 4, "x"))


@pytest.mark.parametrize("surplus", [1, 10_000])
def test_too_many_rows_are_refused_before_any_is_parsed(read, surplus):
    content = b"z (m),Bz (T)\nbad,1\n" + b"1,1\n" * (limits.MAX_ROWS + surplus - 1)
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        read(gzip.compress(content, 1))


def test_a_table_at_the_limit_is_read(read, table, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 30)
    table.check(read("A title\n" + table.csv + "\n\n"))


def test_unpacked_size_is_limited(read, table, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(gzip.compress(table.csv.encode()))


def test_damaged_files_never_end_in_a_traceback(read, table):
    rng = np.random.default_rng(1)
    outcomes = set()
    for make in SAME.values():
        content = make(table)
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        for place in rng.integers(len(damaged), size=2):
            damaged[place] = rng.choice(list(b'\0\n\t ",;#%.-e9\xff'))
        try:
            outcomes.add(0 < read(bytes(damaged)).sizes["point"] <= 30)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
