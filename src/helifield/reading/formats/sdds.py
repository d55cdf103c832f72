"""An SDDS file in text, such as a map for elegant's BMXYZ.

The header has an entry such as `&column name=x, units=m &end` for each column. After `&data` come a
line for each parameter, the number of rows, and the rows.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from helifield.errors import InputError
from helifield.reading.headers.labels import Label, parse_label, with_unit
from helifield.reading.raw import RawTable
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import table_of_text

_ENTRY = re.compile(r'^[ \t]*&(\w+)((?:"[^"]*"|[^"&])*+)&end', re.MULTILINE)
_SETTING = re.compile(r'(\w+)\s*=\s*(?:"([^"]*)"|([^\s,]*))')


class _Header(NamedTuple):
    labels: list[Label]
    parameter_lines: int  # one for each parameter whose value is not in the header
    data: dict[str, str]  # the settings of `&data`
    length: int  # in lines


def open_sdds(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of an SDDS file, or None for any other format."""
    if not re.fullmatch(r"SDDS\d\s*", head[0]):
        return None
    text = "".join("\n" if line.startswith("!") else line for line in head)
    header = _parse_header(text)
    is_plain = "&array" not in text and "&include" not in text
    if not header.labels or header.data.get("mode") != "ascii" or not is_plain:
        raise InputError(
            "this SDDS file is not a plain table of columns in text. Convert it with sddsconvert "
            "-ascii, and leave out any arrays."
        )
    has_count = header.data.get("no_row_counts", "0") == "0"
    start = _lines_above_rows(head, header, has_count)
    count = head[start - 1].partition("!")[0].strip()
    if has_count and not count.isdecimal():
        raise InputError(f"line {start} should give the number of rows. Write the file again.")
    layout = Layout("an SDDS table", header.labels, " ", start, int(count) if has_count else None)
    table = table_of_text(layout, head, lines)
    table.above = ()  # each unit in the header is of one column or parameter alone
    return table


def _parse_header(text: str) -> _Header:
    labels: list[Label] = []
    parameter_lines = 0
    for entry in _ENTRY.finditer(text):
        command, body = entry.groups()
        settings = {key: quoted or bare for key, quoted, bare in _SETTING.findall(body)}
        if command == "column":
            label = parse_label(settings.get("name", ""))
            labels.append(with_unit(label, settings.get("units")))
        elif command == "parameter" and "fixed_value" not in settings:
            parameter_lines += 1
        elif command == "data":
            length = text.count("\n", 0, entry.end()) + 1
            return _Header(labels, parameter_lines, settings, length)
    return _Header(labels, parameter_lines, data={}, length=0)


def _lines_above_rows(head: Sequence[str], header: _Header, has_count: bool) -> int:
    """Pass the header, the parameters' values, the number of rows, and comments among them."""
    start = header.length
    additional = header.data.get("additional_header_lines", "")
    if additional.isdecimal():
        start += int(additional)
    value_lines = header.parameter_lines + (1 if has_count else 0)
    below = enumerate(head[start:], start + 1)
    uncommented = [number for number, line in below if not line.startswith("!")]
    return max(uncommented[:value_lines], default=start)
