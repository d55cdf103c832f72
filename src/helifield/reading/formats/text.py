"""Text: one of the programs' formats, or else any delimited table."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from helifield.errors import InputError
from helifield.reading.formats.ansys import open_ansys
from helifield.reading.formats.astra import open_astra
from helifield.reading.formats.bdsim import open_bdsim
from helifield.reading.formats.g4beamline import open_g4beamline
from helifield.reading.formats.opal import open_opal
from helifield.reading.formats.opera import open_opera
from helifield.reading.formats.sdds import open_sdds
from helifield.reading.formats.t7 import open_t7
from helifield.reading.raw import Request, Source
from helifield.reading.text.layout import find_layout
from helifield.reading.text.lines import HEAD_LINES
from helifield.reading.text.rows import text_source

# Each takes the first lines and all lines, and reads none of the latter if the format is another.
PROGRAMS = (open_sdds, open_opal, open_opera, open_g4beamline, open_bdsim, open_ansys)


def open_text(lines: Iterator[str], request: Request) -> Source:
    head = list(islice(lines, HEAD_LINES))
    if not "".join(head).strip():
        raise InputError("it is empty. Check the path, or export the table again.")
    lines = chain(head, lines)
    for open_program in (partial(open_t7, request=request), *PROGRAMS):
        if source := open_program(head, lines):
            return source
    named = request.columns is not None
    if request.readings and not named and (source := open_astra(head, lines)):
        return source
    layout = find_layout(head, named)
    # COMSOL's export is such a table under `%` lines, one of which counts the rows.
    above = "".join(head[: layout.start])
    if nodes := re.search(r"^% Nodes[:,;\s]+(\d{1,12})\b", above, re.MULTILINE):
        layout.form, layout.promised_rows = "a COMSOL export", int(nodes[1])
    return text_source(layout, head, lines)
