"""Text: one of the programs' formats, or else any delimited table."""

import re
from collections.abc import Callable, Iterator, Sequence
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
from helifield.reading.formats.srw import open_srw
from helifield.reading.formats.t7 import open_t7
from helifield.reading.raw import RawTable, ReadRequest, check_one_table
from helifield.reading.text.layout import find_layout
from helifield.reading.text.lines import HEAD_LINES
from helifield.reading.text.rows import table_of_text

# Takes the first lines and all lines, and reads none of the latter if the format is another.
Opener = Callable[[Sequence[str], Iterator[str]], RawTable | None]

PROGRAMS = (open_opal, open_opera, open_g4beamline, open_bdsim, open_ansys, open_srw)


def open_text_table(lines: Iterator[str], request: ReadRequest) -> RawTable:
    """The table in a file's lines, by the first format that recognises them."""
    head = list(islice(lines, HEAD_LINES))
    if not "".join(head).strip():
        raise InputError("it is empty. Check the path, or export the table again.")
    lines = chain(head, lines)
    if table := open_sdds(head, lines, request.table):
        return table
    check_one_table(request)
    named_by_user = request.columns is not None
    openers: list[Opener] = [partial(open_t7, request=request), *PROGRAMS]
    if request.readings and not named_by_user:
        openers.append(open_astra)
    for open_program in openers:
        if table := open_program(head, lines):
            return table

    layout = find_layout(head, named_by_user)
    # COMSOL's export is such a table under `%` lines, one of which counts the rows.
    above = "".join(head[: layout.start])
    nodes = re.search(r"^% Nodes[:,;\s]+(\d{1,12})\b", above, re.MULTILINE)
    if nodes:
        layout.form = "a COMSOL export"
        layout.promised_rows = int(nodes[1])
    return table_of_text(layout, head, lines)
