"""Dates and times of day, in one column or in several, as seconds since 1970."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import Label
from helifield.reading.notes import cite
from helifield.reading.raw import Columns

ORDERS = {"YMD": "year-month-day", "DMY": "day-month-year", "MDY": "month-day-year"}
STATE_ORDER = "Give the order in the header or in --columns, as date[DD/MM/YYYY] or [MM/DD/YYYY]."

SAME_INTERVAL = 1e-3  # s; intervals that agree so well differ only by rounding
# A date outside these years is a misreading. Spreadsheets count their days from the end of 1899.
FIRST_YEAR = 1899
LAST_YEAR = 2100
HHMM_DIGITS = 4
HHMMSS_DIGITS = 6

# Colons mark a time of day within a cell, and so do six digits after a packed date.
_CLOCK = (
    r"T?((?:\d\d?:\d\d[\d:]*|(?:(?<=^\d{8})|(?<=^\d{8}[T_ -]))\d{6}(?!\d))(?:[.,]\d+)?"
    r"(?: ?[AP]M)?(?: ?(?:Z|[+-]\d\d:?\d\d))?)"
)
_CLOCK_FORMS = [
    f"{hour}:%M{seconds}{half}{zone}"
    for zone, (hour, half), seconds in product(
        ("", "%z"), (("%H", ""), ("%I", "%p")), (":%S", ":%S.%f", "")
    )
]


def settle_time(
    columns: Columns, labels: Mapping[str, Label], named_by_user: bool
) -> tuple[list[str], list[float]]:
    """Replace the columns of text that `labels` names by `time`, in place, if they can be read.

    Returns notes and, if the order of day and month is open, when the survey starts (s) under
    each order.
    """
    cells = {name: pd.Series(columns.pop(name), dtype=object).str.strip() for name in labels}
    layout = " ".join(label.unit or "" for label in labels.values()).upper()
    titles = " and ".join(repr(label.text) for label in labels.values())
    day, clock = _day_and_clock(cells)
    seconds = _seconds_of_day(clock, layout)

    is_undated = np.isnan(seconds).all() or (day == "").all()
    if is_undated and named_by_user and "clock" in cells and not labels["clock"].unit:
        counts = _plain_numbers(cells["clock"])
        if np.isfinite(counts).any():
            columns["time"] = counts
            return ["The time has no unit, so a drift is given per unit of it."], []
    try:
        _check_times_of_day(seconds, has_own_column="clock" in cells)
        times = _times_by_order(day, seconds, layout)
    except InputError as error:
        return [f"The time is ignored: in {titles}, {error}"], []

    columns["time"] = next(iter(times.values()))
    notes = _describe_time(columns, titles, orders=list(times))
    starts = [float(np.nanmin(time)) for time in times.values()]
    return notes, starts if len(set(starts)) > 1 else []


def _plain_numbers(cells: pd.Series) -> Array:
    """Each cell's finite number, or NaN."""
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    return numbers.where(np.isfinite(numbers)).to_numpy(float)


def _check_times_of_day(seconds: Array, has_own_column: bool) -> None:
    # A spreadsheet gives every plain date the time 00:00.
    if np.isnan(seconds).all() or (not has_own_column and np.nanmax(seconds) == 0):
        raise InputError(
            "there is no time of day such as 23:59:30, and no unit. Give a layout or a unit in "
            "the header or in --columns, as time[HHMMSS] or time[s]."
        )


def _times_by_order(day: pd.Series, seconds: Array, layout: str) -> dict[str, Array]:
    """Seconds since 1970 under each possible order of the date, all with the same intervals."""
    times = {order: midnight + seconds for order, midnight in _midnights(day, layout).items()}
    time, *others = times.values()
    if np.isnan(time).all():
        raise InputError("no row has both a date and a time of day. Give them in every row.")
    elapsed = time - np.nanmin(time)
    for other in others:
        other_elapsed = other - np.nanmin(other)
        if not np.allclose(elapsed, other_elapsed, rtol=0, atol=SAME_INTERVAL, equal_nan=True):
            example = day[np.isfinite(time)].iloc[0]
            orders = " or ".join(ORDERS[order] for order in times)
            raise InputError(f"a date such as {example!r} may be {orders}. {STATE_ORDER}")
    return times


def _describe_time(columns: Columns, titles: str, orders: Sequence[str]) -> list[str]:
    time = columns["time"]
    span = [np.nanmin(time), np.nanmax(time)]
    first, last = pd.to_datetime(span, unit="s").round("s")
    note = f"The time is read from {titles}, with dates as {ORDERS[orders[0]]}: {first} to {last}."
    if len(orders) > 1:
        note += " Another order of the date would give the same intervals."
    notes = [note]
    lost = np.isnan(time)
    if lost.any():
        notes.append(f"Rows without a readable date and time: {lost.sum():,}{cite(columns, lost)}.")
    return notes


class _CellParts(NamedTuple):
    day: pd.Series  # what stands around a time of day
    clock: pd.Series  # that time, or NaN
    whole: pd.Series  # both together


def _day_and_clock(cells: Mapping[str, pd.Series]) -> tuple[pd.Series, pd.Series]:
    """The text of each row's date, and of its time of day."""
    if "clock" in cells:
        parts = _part_cells(cells["clock"])
        # A spreadsheet may put a bare time of day on the day from which it counts.
        is_real_day = parts.day.str.contains(r"\d") & ~parts.day.str.match("1899-|1900-")
        date_column = _part_cells(cells["date"]).day if "date" in cells else ""
        day = parts.day.where(parts.clock.notna() & is_real_day, date_column)
        clock = parts.clock.fillna(parts.whole)
    else:
        parts = _part_cells(cells["date"])
        day = parts.day
        clock = parts.clock
    half_of_day = cells["ampm"].str.upper() if "ampm" in cells else ""
    return day, clock.fillna("") + half_of_day


def _part_cells(cells: pd.Series) -> _CellParts:
    """Find the time of day within each cell. Each distinct cell is parsed only once."""
    rows, distinct = pd.factorize(cells)
    text = pd.Series(distinct, dtype=object).str.upper()
    # Drop the dots of A.M., the name UTC, a comment, and a spreadsheet's leading apostrophe.
    text = text.str.replace(r"(?<=[AP])\.(?=M)|(?<=\.M)\.|\b(?:UTC|GMT)|\s#.*|^'", "", regex=True)
    groups = text.str.extract(f"^(.*?){_CLOCK}(.*)")
    around_clock = groups[0] + groups[2]
    day = around_clock.fillna(text).str.strip(" ,_-")

    def by_row(values: pd.Series) -> pd.Series:
        return values.take(rows).reset_index(drop=True)

    return _CellParts(day=by_row(day), clock=by_row(groups[1]), whole=by_row(text))


def _seconds_of_day(clock: pd.Series, layout: str) -> Array:
    """Seconds since midnight, or NaN. `layout` is what the labels state, such as "HHMMSS"."""
    stated = re.search(r"H+\W?M+(?P<seconds>\W?S+(?P<fraction>[A-Z]*))?", layout)
    if not stated and re.search(r"M\W?S", layout):
        return np.full(len(clock), np.nan)  # minutes and seconds, which look like HH:MM
    rows, distinct = pd.factorize(clock)
    text = pd.Series(distinct, dtype=object).str.replace(" ", "").str.replace(",", ".")
    text = text.str.replace(r"^(\d\d?)[.-](\d\d)[.-](\d\d)", r"\1:\2:\3", regex=True)

    is_packed = text.str.fullmatch(r"\d+(?:\.\d+)?(?:[AP]M)?")
    packed = text[is_packed]
    text = text.mask(is_packed, _with_colons(packed, _packed_width(stated)))
    # A time without a date is parsed as one on the first day of 1900.
    seconds = _parse(text, _CLOCK_FORMS) - pd.Timestamp("1900").timestamp()
    # Bare numbers may count seconds. They are a clock if all could be, and some show an hour.
    is_clock = packed.str.match(r"\d{5}").any() and np.isfinite(seconds[is_packed]).all()
    if not stated and not is_clock:
        seconds = np.where(is_packed, np.nan, seconds)
    return seconds[rows]


def _packed_width(stated: re.Match[str] | None) -> int:
    """How many digits a time without colons has, in the stated layout or else as HHMMSS."""
    if not stated:
        return HHMMSS_DIGITS
    if not stated["seconds"]:
        return HHMM_DIGITS
    return HHMMSS_DIGITS + len(stated["fraction"])


def _with_colons(packed: pd.Series, width: int) -> pd.Series:
    """Turn 93005 into 09:30:05. A number of more than `width` digits is made unreadable."""

    def unpack(match: re.Match[str]) -> str:
        digits = match[1].zfill(width)
        if len(digits) > width:
            return "?"
        clock = f"{digits[:2]}:{digits[2:4]}:{digits[4:HHMMSS_DIGITS]}"
        return f"{clock}.{digits[HHMMSS_DIGITS:]}".rstrip(":.")

    return packed.str.replace(r"^(\d+)(?:\.0+$)?", unpack, regex=True)


def _midnights(day: pd.Series, layout: str) -> dict[str, Array]:
    """The start (s) of each row's day, under every order of its parts that fits best."""
    rows, distinct = pd.factorize(day)
    text = pd.Series(distinct, dtype=object)
    words = _date_words(text)
    found = {order: _parse_dates(words, order)[rows] for order in ORDERS}
    counts = {order: np.isfinite(midnight).sum() for order, midnight in found.items()}
    most = max(counts.values())
    if not most:
        raise InputError(
            "there is no date such as 2024-03-05, so a time of day may be of any day. Write the "
            "dates so, in a column that the header or --columns calls date."
        )
    best = [order for order in ORDERS if counts[order] == most]

    preferred = _stated_order(layout)
    # A spreadsheet's dates arrive with the year first, whatever the header says.
    if preferred and preferred not in best and best != ["YMD"]:
        misfits = day[np.isnan(found[preferred]) & np.isfinite(found[best[0]])]
        raise InputError(f"the date {misfits.iloc[0]!r} is not {ORDERS[preferred]}. {STATE_ORDER}")
    # Nobody writes the month first with dots.
    if not preferred and text.str.fullmatch(r"\d\d?\.\d\d?\.\d{4}").any():
        preferred = "DMY"
    if preferred in best:
        best = [preferred]
    return {order: found[order] for order in best}


def _date_words(text: pd.Series) -> pd.Series:
    """The numbers and the month's name in each date, parted by blanks, without the weekday."""
    words = text.str.replace(r"\b(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|\.0$", "", regex=True)
    words = words.str.findall(r"\d+|[A-Z]+").str.join(" ")
    # A packed date that was stored as a number has lost its leading zero.
    return words.str.replace(r"^(\d{5}|\d{7})$", r"0\1", regex=True)


def _parse_dates(words: pd.Series, order: str) -> Array:
    """Seconds since 1970 of dates whose parts are in this order, such as "DMY"; or NaN."""
    midnight = np.full(len(words), np.nan)
    for year_code, year_pattern in ("%Y", r"(\d{4})"), ("%y", r"(\d{2})"):
        # Cut packed dates by width, since pandas would take one digit for two.
        packed = "".join(year_pattern if part == "Y" else r"(\d{2})" for part in order)
        parted = words.str.replace(f"^{packed}$", r"\1 \2 \3", regex=True)
        codes = {"Y": year_code, "M": "%m", "D": "%d"}
        form = " ".join(codes[part] for part in order)
        forms = [form.replace("%m", month) for month in ("%m", "%b", "%B")]
        midnight = np.fmin(midnight, _parse(parted, forms))
    return midnight


def _stated_order(layout: str) -> str | None:
    """The key of ORDERS that a layout such as "DD/MM/YYYY" states."""
    match = re.search(r"\b(?:Y+\W?M+\W?D+|D+\W?M+\W?Y+|M+\W?D+\W?Y+)", layout)
    if not match:
        return None
    letters = re.sub(r"\W", "", match[0])
    return "".join(dict.fromkeys(letters))


def _parse(text: pd.Series, forms: Sequence[str]) -> Array:
    """Seconds since 1970, by the first form that fits each cell."""
    seconds = np.full(len(text), np.nan)
    for form in forms:
        unread = np.isnan(seconds)
        moments = pd.to_datetime(text[unread], format=form, errors="coerce", utc=True)
        moments = moments.where(moments.dt.year.between(FIRST_YEAR, LAST_YEAR))
        since_1970 = moments - pd.Timestamp(0, tz="UTC")
        seconds[unread] = since_1970.dt.total_seconds()
    return seconds
