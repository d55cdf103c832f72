"""An SDDS file in text, such as a map for elegant's BMXYZ.

The header has an entry such as `&column name=x, units=m &end` for each column. After `&data` come a
line for each parameter, the number of rows, and the rows. Those make a page, and a file may have
several.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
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


def open_sdds(head: Sequence[str], lines: Iterator[str], page: str | None) -> RawTable | None:
    """The table of an SDDS file's `page`, or of its only one; or None for any other format."""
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
    table = table_of_text(layout, head, _one_page(lines, layout, header.parameter_lines, page))
    table.above = ()  # each unit in the header is of one column or parameter alone
    return table


def _one_page(
    lines: Iterator[str], layout: Layout, parameter_lines: int, wanted: str | None
) -> Iterator[str]:
    """The file's lines, all blank but the rows of one page. `layout` gets that page's count."""
    yield from islice(lines, layout.start)
    chosen = "1" if wanted is None else wanted
    count = layout.promised_rows
    value_lines = parameter_lines + (count is not None)
    page = 1
    while True:
        is_chosen = str(page) == chosen
        if is_chosen:
            layout.promised_rows = count
        yield from (line if is_chosen else "\n" for line in _page_rows(lines, count))

        opening, values = _page_opening(lines, value_lines)
        last = values[-1].partition("!")[0].strip() if values else ""
        if not values or (count is not None and not last.isdecimal()):
            # The file ends, or has more rows than it promised.
            yield from (line if is_chosen else "\n" for line in chain(opening, lines))
            break
        page += 1
        count = None if count is None else int(last)
        if not value_lines:  # Nothing but a blank line parts the pages, so that was a row.
            yield from ("\n" for _ in opening[:-1])
            yield opening[-1] if str(page) == chosen else "\n"
        else:
            yield from ("\n" for _ in opening)

    if wanted is None and page > 1:
        raise InputError(
            f"this SDDS file has {page} pages, each with a table. Choose one with --table, from 1 "
            f"to {page}."
        )
    if chosen not in map(str, range(1, page + 1)):
        raise InputError(f"there is no page {wanted!r}. Give --table a number from 1 to {page}.")


def _page_rows(lines: Iterator[str], count: int | None) -> Iterator[str]:
    """The lines up to a page's last row. Without a count of rows, a blank line ends the page."""
    rows = 0
    while rows != count and (line := next(lines, "")):
        yield line
        rows += _is_filled(line)
        if count is None and rows and line.isspace():
            return


def _page_opening(lines: Iterator[str], value_lines: int) -> tuple[list[str], list[str]]:
    """The lines up to the last value above a page's rows, and those of them that are filled.

    At least one filled line is read, since only that shows that there is another page.
    """
    opening = []
    values = []
    for line in lines:
        opening.append(line)
        if _is_filled(line):
            values.append(line)
            if len(values) >= value_lines:
                break
    return opening, values


def _is_filled(line: str) -> bool:
    return not line.isspace() and not line.startswith("!")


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
