"""A table in any text or workbook form -> named columns in SI, with notes on how it was read."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from helifield.errors import InputError
from helifield.surveys import dialects
from helifield.surveys.cells import TIMESTAMP, split
from helifield.surveys.columns import choose_columns, rename, settle_units, spare_modulus
from helifield.surveys.labels import SECONDS, Label, time_unit
from helifield.surveys.layout import Layout, find_layout
from helifield.surveys.rows import Columns, RowReader
from helifield.surveys.text import HEAD_LINES, text_lines
from helifield.surveys.units import Unit
from helifield.surveys.workbooks import open_sheets

# No magnet or survey reaches this many metres, teslas or radians; instruments' overload codes do.
LARGEST_VALUE = 1e6


@dataclass
class Table:
    columns: Columns  # by quantity, in SI; `line` where the rows have lines
    notes: list[str]


@dataclass(frozen=True)
class Request:
    """What the caller wants of a file, and what the user said about it."""

    readings: bool  # False: positions alone
    units: Mapping[str, Unit]  # by kind
    columns: Sequence[Label] | None
    sheet: str | None


def read_text(path: Path, request: Request) -> Table:
    with closing(text_lines(path)) as lines:
        return _read(*_lay_out(lines, request), request)


def read_workbook(path: Path, request: Request) -> Table:
    with open_sheets(path, request.sheet) as sheets:
        found, refusals = {}, []
        for name, lines in sheets.items():
            try:
                found[name] = _lay_out(lines, request)
            except InputError as error:
                refusals.append(f"sheet {name!r}: {error}")
        if not found:
            raise InputError(" ".join(refusals[:3]))
        if len(found) > 1:
            names = ", ".join(map(repr, found))
            raise InputError(f"sheets {names} each hold a table. Choose one with --sheet.")
        ((name, (layout, above, lines)),) = found.items()
        layout.form = f"sheet {name!r} of a workbook"
        try:
            return _read(layout, above, lines, request)
        except InputError as error:
            raise InputError(f"sheet {name!r}: {error}") from None


def _lay_out(lines: Iterator[str], request: Request) -> tuple[Layout, list[str], Iterator[str]]:
    """The layout, the lines above the first row, and the lines from there on."""
    head = list(islice(lines, HEAD_LINES))
    if not "".join(head).strip():
        raise InputError("it is empty. Check the path, or export the table again.")
    poisson = dialects.poisson(head)
    layout = (
        poisson
        or dialects.opera(head)
        or dialects.g4beamline(head)
        or dialects.bdsim(head)
        or find_layout(head, named=request.columns is not None)
    )
    above = head[: layout.start]
    rows: Iterator[str] = chain(head[layout.start :], lines)
    if nodes := re.search(r"^% Nodes[:,;\s]+(\d{1,12})\b", "".join(above), re.MULTILINE):
        layout.form, layout.promised_rows = "a COMSOL export", int(nodes[1])
    return layout, above, dialects.with_poisson_nodes(head, rows) if poisson else rows


def _read(layout: Layout, above: list[str], lines: Iterator[str], request: Request) -> Table:
    if request.columns is not None:
        layout.labels = rename(layout.labels, request.columns)
    used = choose_columns(layout.labels, request.readings, named=request.columns is not None)
    labels = {quantity: layout.labels[i] for quantity, i in used.items() if quantity != "probe"}
    units, unit_notes = settle_units(labels, above, request.units)
    spare = {}
    if request.readings:
        with suppress(InputError):
            modulus = spare_modulus(layout.labels, used)
            labels |= {quantity: layout.labels[i] for quantity, i in modulus.items()}
            units, unit_notes = settle_units(labels, above, request.units)
            spare = modulus
        first = next(lines, "")
        lines, cells = chain([first], lines), split(first, layout.separator)
        for i, label in enumerate(layout.labels):
            if label.quantity == "time" and "time" not in spare:
                symbol = time_unit(label.unit or "")
                if symbol or request.columns or TIMESTAMP.match("".join(cells[i : i + 1])):
                    spare["time"] = i
                    units["time"] = Unit(symbol or "s", "time", SECONDS[symbol or "s"])
                else:
                    unit_notes.append(f"Column {label.text!r} has no unit, so it is ignored.")
    reader = RowReader(layout, used, spare, above)
    columns = reader.read(lines)
    used |= spare
    lines_read = columns["line"]
    for quantity, unit in units.items():
        values = columns[quantity]
        for bad, fault in (
            (np.abs(values) * unit.size > LARGEST_VALUE, "is too large to be real"),
            ((values < 0) & quantity.startswith("sigma"), "is negative"),
        ):
            if bad.any() and quantity not in spare:
                raise InputError(
                    f"line {lines_read[bad][0]}, column {labels[quantity].text!r}: "
                    f"{values[bad][0]:g} {fault}. Correct it, or write NaN for a missing reading."
                )
        values *= unit.size

    notes = [f"Read {layout.form}, with rows from line {lines_read[0]}."]
    notes += _describe_columns(layout.labels, used, units) + unit_notes
    if layout.promised_rows not in (None, len(lines_read)):
        notes.append(
            f"The header promises {layout.promised_rows:,} rows, but there are "
            f"{len(lines_read):,}: check that the file is whole."
        )
    return Table(columns, notes + layout.notes + reader.notes)


def _describe_columns(
    labels: Sequence[Label], used: Mapping[str, int], units: Mapping[str, Unit]
) -> list[str]:
    read = [
        f"{index + 1} = {quantity}" + (f" ({units[quantity].symbol})" if quantity in units else "")
        for quantity, index in sorted(used.items(), key=lambda item: item[1])
    ]
    notes = [f"Columns: {', '.join(read)}."]
    ignored = {i: label for i, label in enumerate(labels) if i not in used.values() and label.text}
    if ignored:
        listed = ", ".join(f"{i + 1} = {label.text!r}" for i, label in ignored.items())
        notes.append(f"Ignored columns: {listed}.")
    has_sigmas = any(quantity.startswith("sigma") for quantity in used)
    has_readings = any(quantity.startswith("B") for quantity in used)
    spare = any((label.quantity or "").startswith("sigma") for label in ignored.values())
    if spare and has_readings and not has_sigmas:
        notes.append("The sigmas are not used, because some component has none.")
    return notes
