"""A source and the user's options -> named columns in SI, with notes on how they were read."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from helifield.errors import InputError
from helifield.reading.assembly.cleaning import drop_total
from helifield.reading.headers.labels import MODULI, Label
from helifield.reading.raw import CELLS, CLOCKS, Columns, Request, Source
from helifield.reading.tables.columns import (
    choose_columns,
    columns_option,
    rename,
    spare_modulus,
    spare_time,
)
from helifield.reading.tables.modulus import settle_modulus
from helifield.reading.tables.selection import find_column, matching
from helifield.reading.tables.steps import doubt_positions, find_steps, sum_steps
from helifield.reading.tables.times import name_clocks, settle_time
from helifield.reading.tables.units import settle_units
from helifield.units import Unit

# No magnet or survey reaches this many metres, teslas or radians; instruments' overload codes do.
LARGEST_VALUE = 1e6
LATEST_TIME = 1e20  # s


@dataclass
class Table:
    columns: Columns
    notes: list[str]
    option: str  # the --columns that gives the same reading
    starts: list[float]  # when it begins under each order of day and month, if that is open
    has_others: bool  # whether any column is not read
    skipped: Columns  # on request, the cells of those columns, by a name that --where takes
    copies: int


def read_table(source: Source, request: Request) -> Table:
    header = name_clocks(source.labels)
    named = request.columns is not None
    labels = header if request.columns is None else rename(header, name_clocks(request.columns))
    labels, stepped = find_steps(labels, request.steps)
    used = choose_columns(labels, request.readings, named)

    def units_of(chosen: Mapping[str, int]) -> tuple[dict[str, Unit], list[str]]:
        measured = {name: labels[i] for name, i in chosen.items() if name != "probe"}
        return settle_units(measured, source.above, request.units)

    units, notes = units_of(used)
    spare: dict[str, int] = {}
    if request.readings:
        # A modulus without a usable unit is ignored, since the components can do without it.
        with suppress(InputError):
            modulus = spare_modulus(labels, used)
            units, notes = units_of(used | modulus)
            spare |= modulus
        time, unit = spare_time(labels, source.dated)
        spare, units = spare | time, units | unit

    where = {name: find_column(name, header, labels) for name in request.where}
    others = set(range(len(labels)) if request.skipped else where.values())
    cells = {f"{CELLS}{i}": i for i in sorted(others - {*used.values(), *spare.values()})}
    rows = source.load(used, spare | cells)
    used |= spare
    columns = {quantity: rows.columns[index] for quantity, index in (used | cells).items()}
    if not len(columns["z"]):
        raise InputError("it holds no points. Check the path.")
    if rows.lines is not None:
        columns["line"] = rows.lines
    if where:
        chosen = [matching(rows.columns[i], name, request.where[name]) for name, i in where.items()]
        columns["chosen"] = np.all(chosen, axis=0)
    start = "" if rows.lines is None else f", with rows from line {rows.lines[0]}"
    columns, remarks = drop_total(columns) if request.readings else (columns, [])
    for quantity, unit_used in units.items():
        _to_si(columns, quantity, labels[used[quantity]], unit_used, quantity in spare)
    starts: list[float] = []
    if clocks := {name: labels[used[name]] for name in CLOCKS if name in used}:
        said, starts = settle_time(columns, clocks, named)
        remarks += said
        used = {key: i for key, i in used.items() if "time" in columns or key not in CLOCKS}
    if stepped:
        remarks += sum_steps(columns, [name for name, i in used.items() if i in stepped])
    elif request.readings:
        remarks += doubt_positions(columns, [header[i] for i in used.values()])
    if where:  # only now, since the rows that are left out move the probe too
        keep = columns.pop("chosen")
        if not keep.any():
            raise InputError("no row meets every --where. Give fewer, or other values.")
        columns = {name: values[keep] for name, values in columns.items()}
        asked = " and ".join(f"{name} = {' or '.join(one)}" for name, one in request.where.items())
        remarks.append(f"Rows with {asked}: {keep.sum():,} of {len(keep):,}.")
    texts = [label.text for label in labels]
    names = [t if texts.count(t) == 1 and t.strip("-") else str(i) for i, t in enumerate(texts, 1)]
    skipped = {names[i]: columns.pop(key) for key, i in cells.items()}

    def option(renamed: Mapping[int, str]) -> str:
        return columns_option(header, labels, used, units, {**stepped, **renamed})

    if name := next((name for name in MODULI if name in used), None):
        cure = " or ".join(f"--columns '{option({used[name]: it})}'" for it in ("Bz", "|B|"))
        remarks += settle_modulus(columns, name, cure)
        if "B" not in columns:
            used = {key: i for key, i in used.items() if key not in (name, "sigma_B")}
    if "time" in columns and np.isnan(columns["time"]).all():
        del columns["time"], used["time"]
        remarks.append("The time is ignored: it has a unit, but no numbers. Correct the unit.")
    notes = [f"Read {source.form}{start}.", *_describe_columns(labels, used, units), *notes]
    notes += [*source.notes, *rows.notes, *remarks]
    has_others = len(used) < len(labels)
    return Table(columns, notes, option({}), starts, has_others, skipped, source.copies)


def _to_si(columns: Columns, quantity: str, label: Label, unit: Unit, is_spare: bool) -> None:
    values = columns[quantity]
    largest = LATEST_TIME if quantity == "time" else LARGEST_VALUE
    for bad, fault in (
        (np.abs(values) > largest / unit.size, "is too large to be real"),
        ((values < 0) & quantity.startswith("sigma"), "is negative"),
    ):
        if bad.any() and not is_spare:
            place = f"line {columns['line'][bad][0]}, " if "line" in columns else ""
            raise InputError(
                f"{place}column {label.text or quantity!r}: {values[bad][0]:g} {fault}. Correct "
                "it, or write NaN for a missing reading."
            )
        values[bad] = np.nan
    values *= label.sign * unit.size
    values += 0.0  # a reversed zero would put its point at an angle of -pi


def _describe_columns(
    labels: Sequence[Label], used: Mapping[str, int], units: Mapping[str, Unit]
) -> list[str]:
    read = [
        f"{index + 1} = {'-' * (labels[index].sign < 0)}{quantity.replace('clock', 'time')}"
        + (f" ({units[quantity].symbol})" if quantity in units else "")
        for quantity, index in sorted(used.items(), key=lambda item: item[1])
    ]
    notes = [f"Columns: {', '.join(read)}."]
    ignored = {
        i: label
        for i, label in enumerate(labels)
        if i not in used.values() and label.text.strip("-")
    }
    if ignored:
        listed = ", ".join(f"{i + 1} = {label.text!r}" for i, label in ignored.items())
        notes.append(f"Ignored columns: {listed}.")
    has_sigmas = any(quantity.startswith("sigma") for quantity in used)
    has_readings = any(quantity.startswith("B") or quantity in MODULI for quantity in used)
    spare = any((label.quantity or "").startswith("sigma") for label in ignored.values())
    if spare and has_readings and not has_sigmas:
        notes.append("The sigmas are not used, because some component has none.")
    return notes
