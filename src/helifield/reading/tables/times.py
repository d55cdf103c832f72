"""Dates and times of day, in one column or in several, as seconds since 1970."""

import re
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import Label
from helifield.reading.notes import cite
from helifield.reading.raw import Columns

ORDERS = {"YMD": "year-month-day", "DMY": "day-month-year", "MDY": "month-day-year"}
STATE_ORDER = "Give the order in the header or in --columns, as date[DD/MM/YYYY] or [MM/DD/YYYY]."

_NAME = re.compile(
    r"(?:utc|local)?(?:(?P<date>date(?:stamp)?)|(?P<ampm>ampm)"
    r"|(?P<time>(?:date(?:and)?|clock)?time(?:ofday|stamp)?))(?:utc|local|(?P<layout>[dmyhsf]{4,}))?"
)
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


def name_clocks(labels: Sequence[Label]) -> list[Label]:
    """Recognise the parts of a time. `parse_label` does not, since titles use the same words."""
    named = list(labels)
    for i, label in enumerate(labels):
        name = re.sub(r"[(\[].*|[\W_]", "", label.text.lower())
        if not label.quantity and (match := _NAME.fullmatch(name)):
            quantity = next(part for part in ("date", "ampm", "time") if match[part])
            named[i] = label._replace(quantity=quantity, unit=label.unit or match["layout"])
    return named


def settle_time(
    columns: Columns, labels: Mapping[str, Label], named: bool
) -> tuple[list[str], list[float]]:
    """Replace the columns of text that `labels` names by `time`, in place, if they can be read.

    Returns notes, and when the survey starts under each order of day and month that it allows.
    """
    cells = {name: pd.Series(columns.pop(name), dtype=object).str.strip() for name in labels}
    layout = " ".join(label.unit or "" for label in labels.values()).upper()
    titles = " and ".join(repr(label.text) for label in labels.values())
    try:
        day, clock = _day_and_clock(cells)
        seconds = _seconds(clock, layout)
        is_undated = np.isnan(seconds).all() or (day == "").all()
        if is_undated and named and "clock" in cells and not labels["clock"].unit:
            counts = pd.to_numeric(cells["clock"].str.replace(",", "."), errors="coerce")
            if np.isfinite(counts).any():
                columns["time"] = counts.where(np.isfinite(counts)).to_numpy(float)
                return ["The time has no unit, so a drift is given per unit of it."], []
        # A spreadsheet gives every plain date the time 00:00.
        if np.isnan(seconds).all() or not ("clock" in cells or np.nanmax(seconds)):
            raise InputError(
                "there is no time of day such as 23:59:30, and no unit. Give a layout or a unit in "
                "the header or in --columns, as time[HHMMSS] or time[s]."
            )
        times = {order: start + seconds for order, start in _days(day, layout).items()}
        (order, time), *others = times.items()
        if np.isnan(time).all():
            raise InputError("no row has both a date and a time of day. Give them in every row.")
        for _, other in others:
            if not np.allclose(time - np.nanmin(time), other - np.nanmin(other), 0, 1e-3, True):
                raise InputError(
                    f"a date such as {day[np.isfinite(time)].iloc[0]!r} may be "
                    f"{' or '.join(map(ORDERS.__getitem__, times))}. {STATE_ORDER}"
                )
    except InputError as error:
        return [f"The time is ignored: in {titles}, {error}"], []
    columns["time"] = time
    first, last = pd.to_datetime([np.nanmin(time), np.nanmax(time)], unit="s").round("s")
    notes = [
        f"The time is read from {titles}, with dates as {ORDERS[order]}: {first} to {last}."
        + " Another order of the date would give the same intervals." * bool(others)
    ]
    if (lost := np.isnan(time)).any():
        notes.append(f"Rows without a readable date and time: {lost.sum():,}{cite(columns, lost)}.")
    starts = [float(np.nanmin(time)) for time in times.values()]
    return notes, starts if len(set(starts)) > 1 else []


def _day_and_clock(cells: Mapping[str, pd.Series]) -> tuple[pd.Series, pd.Series]:
    """The text of each row's date, and of its time of day."""
    day, clock, whole = _split(cells["clock"] if "clock" in cells else cells["date"])
    if "clock" in cells:
        # A spreadsheet may put a bare time of day on the day from which it counts.
        is_dated = clock.notna() & day.str.contains(r"\d") & ~day.str.match("1899-|1900-")
        day = day.where(is_dated, _split(cells["date"])[0] if "date" in cells else "")
        clock = clock.fillna(whole)
    return day, clock.fillna("") + (cells["ampm"].str.upper() if "ampm" in cells else "")


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series, pd.Series]:
    """What stands around a time of day in each cell, that time or NaN, and both together."""
    rows, distinct = pd.factorize(cells)
    text = pd.Series(distinct, dtype=object).str.upper()
    text = text.str.replace(r"(?<=[AP])\.(?=M)|(?<=\.M)\.|\b(?:UTC|GMT)|\s#.*|^'", "", regex=True)
    parts = text.str.extract(f"^(.*?){_CLOCK}(.*)")
    day = (parts[0] + parts[2]).fillna(text).str.strip(" ,_-")
    day, clock, text = (one.take(rows).reset_index(drop=True) for one in (day, parts[1], text))
    return day, clock, text


def _seconds(clock: pd.Series, layout: str) -> Array:
    """Seconds since midnight, or NaN."""
    stated = re.search(r"H+\W?M+(\W?S+([A-Z]*))?", layout)
    if not stated and re.search(r"M\W?S", layout):
        return np.full(len(clock), np.nan)  # minutes and seconds, which look like HH:MM
    rows, distinct = pd.factorize(clock)
    text = pd.Series(distinct, dtype=object).str.replace(" ", "").str.replace(",", ".")
    text = text.str.replace(r"^(\d\d?)[.-](\d\d)[.-](\d\d)", r"\1:\2:\3", regex=True)
    packed = text.str.fullmatch(r"\d+(?:\.\d+)?(?:[AP]M)?")
    width = 6 if not stated else 6 + len(stated[2]) if stated[1] else 4

    def unpack(match: re.Match[str]) -> str:
        digits = match[1].zfill(width)
        parts = f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}.{digits[6:]}"
        return parts.rstrip(":.") if len(digits) == width else "?"

    unpacked = text.mask(packed, text[packed].str.replace(r"^(\d+)(?:\.0+$)?", unpack, regex=True))
    seconds = _parse(unpacked, _CLOCK_FORMS) - pd.Timestamp("1900").timestamp()
    # Bare numbers may count seconds. They are a clock if all could be, and some show an hour.
    is_clock = text[packed].str.match(r"\d{5}").any() and np.isfinite(seconds[packed]).all()
    return np.where(packed & (not stated and not is_clock), np.nan, seconds)[rows]


def _days(day: pd.Series, layout: str) -> dict[str, Array]:
    """The start of each row's day, under every order of its parts that fits best."""
    rows, distinct = pd.factorize(day)
    text = pd.Series(distinct, dtype=object)
    words = text.str.replace(r"\b(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|\.0$", "", regex=True)
    words = words.str.findall(r"\d+|[A-Z]+").str.join(" ")
    # A packed date that was stored as a number has lost its leading zero.
    words = words.str.replace(r"^(\d{5}|\d{7})$", r"0\1", regex=True)
    found = {}
    for order in ORDERS:
        start = np.full(len(words), np.nan)
        for year, width in ("%Y", 4), ("%y", 2):
            # Cut by width, since pandas would take one digit for two.
            cuts = "".join(rf"(\d{{{width if part == 'Y' else 2}}})" for part in order)
            parted = words.str.replace(f"^{cuts}$", r"\1 \2 \3", regex=True)
            form = " ".join({"Y": year, "M": "%m", "D": "%d"}[part] for part in order)
            forms = [form.replace("%m", month) for month in ("%m", "%b", "%B")]
            start = np.fmin(start, _parse(parted, forms))
        found[order] = start[rows]
    counts = {order: np.isfinite(start).sum() for order, start in found.items()}
    best = [order for order in ORDERS if counts[order] == max(counts.values()) > 0]
    if not best:
        raise InputError(
            "there is no date such as 2024-03-05, so a time of day may be of any day. Write the "
            "dates so, in a column that the header or --columns calls date."
        )
    match = re.search(r"\b(?:Y+\W?M+\W?D+|D+\W?M+\W?Y+|M+\W?D+\W?Y+)", layout)
    stated = "".join(dict.fromkeys(re.sub(r"\W", "", match[0]))) if match else None
    # A spreadsheet's dates arrive with the year first, whatever the header says.
    if stated and stated not in best and best != ["YMD"]:
        odd = day[np.isnan(found[stated]) & np.isfinite(found[best[0]])].iloc[0]
        raise InputError(f"the date {odd!r} is not {ORDERS[stated]}. {STATE_ORDER}")
    # Nobody writes the month first with dots.
    usual = stated or ("DMY" if text.str.fullmatch(r"\d\d?\.\d\d?\.\d{4}").any() else None)
    return {order: found[order] for order in ([usual] if usual in best else best)}


def _parse(text: pd.Series, forms: Sequence[str]) -> Array:
    """Seconds since 1970, by the first form that fits each cell."""
    seconds = np.full(len(text), np.nan)
    for form in forms:
        left = np.isnan(seconds)
        moments = pd.to_datetime(text[left], format=form, errors="coerce", utc=True)
        moments = moments.where(moments.dt.year.between(1899, 2100))
        seconds[left] = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    return seconds
