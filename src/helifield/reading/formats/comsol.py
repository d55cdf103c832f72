"""COMSOL's export: a delimited table under `%` lines, one of which counts the rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from helifield.reading.source import Source
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import text_source


def open_comsol(layout: Layout, head: Sequence[str], lines: Iterator[str]) -> Source | None:
    above = "".join(head[: layout.start])
    if not (nodes := re.search(r"^% Nodes[:,;\s]+(\d{1,12})\b", above, re.MULTILINE)):
        return None
    layout = replace(layout, form="a COMSOL export", promised_rows=int(nodes[1]))
    return text_source(layout, head, lines)
