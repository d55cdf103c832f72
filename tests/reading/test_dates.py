"""A date and a time of day, in one column or two, make the survey's time."""

from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from helifield import read_survey

START = pd.Timestamp("2024-03-05 23:10").timestamp()
TIMES = [START, START + 4500]
SLASHES = ("05/03/2024;23:10", "06/03/2024;00:25")


def text(header, *rows):
    return f"z[m];Bz[T];{header}\n" + "".join(f"{z};2,5;{row}\n" for z, row in enumerate(rows))


def test_packed_digits_past_midnight():
    survey = read_survey(Path(__file__).parent / "inputs" / "date_and_time_columns.dat")
    assert list(survey.time[:4] - START) == [0, 3000, 1500, 4500]
    assert "as day-month-year: 2024-03-05 23:10:00 to 2024-03-06" in survey.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        ("date;time", "2024-03-05;23:10:00", "2024-03-06;00:25:00.000"),
        ("Date;Time (UTC)", "05.03.2024;23:10", "6.3.2024;0:25"),
        ("date;time", "20240305;231000", "20240306;2500"),
        ("date;time", "20.240.305;231.000", "20.240.306;2.500"),
        ("date;time of day", "5-Mar-2024;11:10 p.m.", "6 March 2024;12:25:00 AM"),
        ("date;time;AM/PM", "2024/03/05;11:10;PM", "2024/03/06;12:25;AM"),
        ("date (dd/mm/yyyy);time", *SLASHES),
        ("date [MM/DD/YY];time [hhmm]", "3/5/24;2310", "3/6/24;25"),
        ("date_yymmdd;time_hhmmssfff", "240305;231000000", "240306;2500000"),
        ("Date (DDMMYYY);Time (24-HH:MM:SS)", "5032024.0;231000.0", "6032024.0;2500.0"),
        ("date;time", "2024-03-05;1900-01-01 23:10:00", "2024-03-06;1900-01-01 00:25:00"),
        ("date;time", "2024-03-05;23.10.00", "2024-03-06;00.25.00"),
        ("Date/Time", "05.03.2024 23:10:00", "06.03.2024 00:25:00,0"),
        ("date", "2024-03-06T00:10:00+01:00", "2024-03-06T00:25:00Z"),
        ("timestamp (MM/DD/YYYY hh:mm)", "3/5/2024 11:10 PM", "3/6/2024 12:25 AM"),
        ("timestamp", "Tue Mar 05 23:10:00 2024", "Wed Mar  6 00:25:00 2024"),
        ("timestamp", "20240305231000", "20240306_002500"),
    ],
)
def test_forms_and_their_recorded_columns(read, table):
    survey = read(text(*table))
    assert list(survey.time) == TIMES
    xr.testing.assert_equal(read(text(*table), columns=survey.attrs["columns"]), survey)


def test_fractions_and_gaps_in_a_long_file(read):
    rows = [f"13/03/2024;10:{i // 60:02}:{i % 60:02}.25" for i in range(2500)]
    rows[2100] = "13/03/2024;n/a"
    survey = read(text("date;time", *rows))
    expected = np.where(np.arange(2500) == 2100, np.nan, np.arange(2500) + 0.25)
    np.testing.assert_array_equal(survey.time - pd.Timestamp("2024-03-13 10").timestamp(), expected)
    assert "readable date and time: 1 (line 2102)" in survey.notes


def test_cells_of_a_workbook_and_arrays(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["z (m)", "Bz (T)", "Date (dd/mm/yyyy)", "Time"])
    book.active.append([0, 2, date(2024, 3, 5), time(23, 10)])
    book.active.append([1, 2, datetime(2024, 3, 6), time(0, 25)])
    book.save(tmp_path / "map.xlsx")
    days = np.array(["2024-03-05", "2024-03-06"], "datetime64[ns]")
    np.savez(tmp_path / "map.npz", z_m=[0, 1], Bz_T=[2, 2], date=days, time=[231000, 2500])
    for name in "map.xlsx", "map.npz":
        assert list(read_survey(tmp_path / name).time) == TIMES


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (("date;time", *SLASHES), "'05/03/2024' may be day-month-year or month-day-year"),
        (("date (dd/mm/yyyy);time", "03/12/2024;1:00", "03/13/2024;1:00"), "'03/13/2024' is not"),
        (("date;time", "2024-03-05;10", "2024-03-05;20"), "time[HHMMSS] or time[s]"),
        (("date;time", "2024-03-05;36050", "2024-03-05;36070"), "time[HHMMSS] or time[s]"),
        (("date;time (mm:ss)", "2024-03-05;10:00", "2024-03-05;10:30"), "no time of day"),
        (("date", "2024-03-05 00:00:00", "2024-03-06 00:00:00"), "no time of day"),
        (("time", "23:10", "00:25"), "no date"),
        (("date;time", "soon;23:10", ";00:25"), "no date"),
        (("date;time", ";", ";"), "no time of day"),
        (("date;time", "2024-03-05;", ";00:25"), "no row has both"),
    ],
)
def test_a_doubtful_time_is_left_out_with_its_cause(read, table, words):
    survey = read(text(*table))
    assert "time" not in survey and words in survey.notes
    assert survey.attrs["columns"] == "z,Bz"


def test_the_order_can_be_given_and_is_recorded(read):
    survey = read(text("date;time", *SLASHES), columns="z,Bz,date[DD/MM/YYYY],time")
    assert list(survey.time) == TIMES
    assert survey.attrs["columns"] == "z,Bz,date[DD/MM/YYYY],time"


def test_a_time_with_a_unit_comes_first(read):
    assert list(read(text("date;time;t (s)", *(f"{row};7" for row in SLASHES))).time) == [7, 7]


def test_the_order_matters_only_across_days_even_between_files(tmp_path):
    a, b, c = paths = [tmp_path / name for name in "abc"]
    for path, row in zip(paths, ["05/03/2024;23:00", *SLASHES], strict=True):
        path.write_text(text("date;time", row))
    assert np.ptp(read_survey([a, b]).time.values) == 600
    survey = read_survey([b, c])
    assert "time" not in survey and "between the files" in survey.notes
    assert list(read_survey([b, c], columns="z,Bz,date[DD/MM/YYYY],time").time) == TIMES
