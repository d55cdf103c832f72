"""A raw table and the user's options -> named columns in SI, with notes on how they were read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import CLOCKS, MODULI, Label
from helifield.reading.raw import CELLS, Columns, RawTable, ReadRequest, Rows
from helifield.reading.tables.columns import (
    ColumnChoice,
    choose_columns,
    columns_option,
    describe_columns,
)
from helifield.reading.tables.modulus import settle_modulus
from helifield.reading.tables.selection import find_column, keep_selected, rows_where, where_names
from helifield.reading.tables.steps import sum_steps, warn_of_steps
from helifield.reading.tables.times import settle_time
from helifield.reading.tables.totals import drop_total
from helifield.units import Unit

# No magnet or survey reaches this many metres, teslas or radians; instruments' overload codes do.
LARGEST_VALUE = 1e6
LATEST_TIME = 1e20  # s


@dataclass
class NamedTable:
    """A file's columns in SI, by quantity."""

    columns: Columns
    notes: list[str]
    columns_option: str  # the --columns that gives the same reading
    possible_starts: list[float]  # s; under each order of day and month, if that is open
    has_unread_columns: bool
    skipped: Columns  # on request, the cells of those columns, by a name that --where takes
    copies: int  # how many rows each of the file's readings has become


def read_table(raw: RawTable, request: ReadRequest) -> NamedTable:
    """Choose a raw table's columns, load them, and bring them to SI."""
    choice, unit_notes = choose_columns(raw, request)
    where = {name: find_column(name, choice.header, choice.labels) for name in request.where}
    extras = _extra_columns(choice, where.values(), request.skipped)
    rows = raw.load(choice.required, choice.optional | extras)
    columns = _by_quantity(rows, choice.used | extras)
    if where:
        columns["selected"] = rows_where(rows.columns, where, request.where)

    columns, possible_starts, remarks = _interpret(columns, choice, request)
    if where:  # only after the steps are summed, since the rows that are left out move the probe
        columns, note = keep_selected(columns, request.where)
        remarks.append(note)
    names = where_names(choice.labels)
    skipped = {names[index]: columns.pop(key) for key, index in extras.items()}
    remarks += _settle_modulus(columns, choice)
    remarks += _drop_empty_time(columns, choice)

    notes = [
        _describe_form(raw.form, rows.lines),
        *describe_columns(choice),
        *unit_notes,
        *raw.notes,
        *rows.notes,
        *remarks,
    ]
    return NamedTable(
        columns=columns,
        notes=notes,
        columns_option=columns_option(choice),
        possible_starts=possible_starts,
        has_unread_columns=len(choice.used) < len(choice.labels),
        skipped=skipped,
        copies=raw.copies,
    )


def _extra_columns(choice: ColumnChoice, where: Iterable[int], every: bool) -> dict[str, int]:
    """The columns without a quantity that load as text: those of --where, or `every` one."""
    wanted = set(range(len(choice.labels)) if every else where)
    unused = wanted - set(choice.used.values())
    return {f"{CELLS}{index}": index for index in sorted(unused)}


def _by_quantity(rows: Rows, indices: Mapping[str, int]) -> Columns:
    columns = {quantity: rows.columns[index] for quantity, index in indices.items()}
    if not len(columns["z"]):
        raise InputError("it holds no points. Check the path.")
    if rows.lines is not None:
        columns["line"] = rows.lines
    return columns


def _interpret(
    columns: Columns, choice: ColumnChoice, request: ReadRequest
) -> tuple[Columns, list[float], list[str]]:
    """Turn the file's numbers into SI, its dates into seconds and its steps into positions.

    Returns the columns, the possible starts as `settle_time` gives them, and notes.
    """
    notes: list[str] = []
    if request.readings:
        columns, notes = drop_total(columns)
    for quantity, unit in choice.units.items():
        _to_si(columns, quantity, choice.label(quantity), unit, quantity in choice.optional)

    possible_starts: list[float] = []
    clocks = {name: choice.label(name) for name in CLOCKS if name in choice.used}
    if clocks:
        named_by_user = request.columns is not None
        time_notes, possible_starts = settle_time(columns, clocks, named_by_user)
        notes += time_notes
        if "time" not in columns:
            choice.ignore(*CLOCKS)

    if choice.steps:
        axes = [name for name, index in choice.used.items() if index in choice.steps]
        notes += sum_steps(columns, axes)
    elif request.readings:
        header = [choice.header[index] for index in choice.used.values()]
        notes += warn_of_steps(columns, header)
    return columns, possible_starts, notes


def _to_si(columns: Columns, quantity: str, label: Label, unit: Unit, is_optional: bool) -> None:
    """Convert one column in place. An impossible value is refused, or NaN if it is optional."""
    values = columns[quantity]
    largest = LATEST_TIME if quantity == "time" else LARGEST_VALUE
    faults = {"is too large to be real": np.abs(values) > largest / unit.size}
    if quantity.startswith("sigma"):
        faults["is negative"] = values < 0
    for fault, bad in faults.items():
        if bad.any() and not is_optional:
            place = f"line {columns['line'][bad][0]}, " if "line" in columns else ""
            raise InputError(
                f"{place}column {label.text or quantity!r}: {values[bad][0]:g} {fault}. Correct "
                "it, or write NaN for a missing reading."
            )
        values[bad] = np.nan
    values *= label.sign * unit.size
    values += 0.0  # a reversed zero would put its point at an angle of -pi


def _settle_modulus(columns: Columns, choice: ColumnChoice) -> list[str]:
    """Keep a column of |B| as `B`, or else ignore it and its sigma."""
    name = next((name for name in MODULI if name in choice.used), None)
    if name is None:
        return []
    index = choice.used[name]
    as_component = columns_option(choice, {index: "Bz"})
    as_modulus = columns_option(choice, {index: "|B|"})
    advice = f"--columns '{as_component}' or --columns '{as_modulus}'"
    notes = settle_modulus(columns, name, advice)
    if "B" not in columns:
        choice.ignore(name, "sigma_B")
    return notes


def _drop_empty_time(columns: Columns, choice: ColumnChoice) -> list[str]:
    if "time" not in columns or not np.isnan(columns["time"]).all():
        return []
    del columns["time"]
    choice.ignore("time")
    return ["The time is ignored: it has a unit, but no numbers. Correct the unit."]


def _describe_form(form: str, lines: NDArray | None) -> str:
    if lines is None:
        return f"Read {form}."
    return f"Read {form}, with rows from line {lines[0]}."
