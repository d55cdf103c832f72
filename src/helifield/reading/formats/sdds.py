"""An SDDS file in text, such as a map for elegant's BMXYZ.

The header has an entry such as `&column name=x, units=m &end` for each column. After `&data` come a
line for each parameter, the number of rows, and the rows.
"""

import re
from collections.abc import Iterator, Sequence

from helifield.errors import InputError
from helifield.reading.headers.labels import parse_label, with_unit
from helifield.reading.raw import Source
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import text_source

_ENTRY = re.compile(r'^[ \t]*&(\w+)((?:"[^"]*"|[^"&])*+)&end', re.MULTILINE)
_SETTING = re.compile(r'(\w+)\s*=\s*(?:"([^"]*)"|([^\s,]*))')


def open_sdds(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    if not re.fullmatch(r"SDDS\d\s*", head[0]):
        return None
    text = "".join("\n" if line.startswith("!") else line for line in head)
    labels, parameters, data = [], 0, {}
    for entry in _ENTRY.finditer(text):
        settings = {key: quoted or bare for key, quoted, bare in _SETTING.findall(entry[2])}
        if entry[1] == "column":
            labels.append(with_unit(parse_label(settings.get("name", "")), settings.get("units")))
        elif entry[1] == "parameter":
            parameters += "fixed_value" not in settings
        elif entry[1] == "data":
            data, start = settings, text.count("\n", 0, entry.end()) + 1
            break
    if not labels or data.get("mode") != "ascii" or "&array" in text or "&include" in text:
        raise InputError(
            "this SDDS file is not a plain table of columns in text. Convert it with sddsconvert "
            "-ascii, and leave out any arrays."
        )
    extra = data.get("additional_header_lines", "")
    start += int(extra) if extra.isdecimal() else 0
    is_counted = data.get("no_row_counts", "0") == "0"
    below = [i for i, line in enumerate(head[start:], start + 1) if not line.startswith("!")]
    start = [start, *below][min(parameters + is_counted, len(below))]
    count = head[start - 1].partition("!")[0].strip()
    if is_counted and not count.isdecimal():
        raise InputError(f"line {start} should give the number of rows. Write the file again.")
    layout = Layout("an SDDS table", labels, " ", start, int(count) if is_counted else None)
    source = text_source(layout, head, lines)
    source.above = ()  # each unit in the header is of one column or parameter alone
    return source
