"""ASTRA's solenoid map: z and Bz on the axis, with no header.

Any scan could look like this, and ASTRA scales the field itself, so the user gives the units.
"""

from collections.abc import Iterator, Sequence

from helifield.reading.headers.labels import parse_columns
from helifield.reading.raw import RawTable
from helifield.reading.text.cells import count_numbers
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import table_of_text


def open_astra(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of two bare columns of numbers, or None for any other text."""
    rows = [line.split() for line in head if line.strip()]
    if not all(len(row) == count_numbers(row) == 2 for row in rows):
        return None
    layout = Layout("an ASTRA map", parse_columns("z,Bz"), separator=" ", start=0)
    table = table_of_text(layout, head, lines)
    table.notes.append(
        "Two columns without a header are taken as z and Bz on the axis. If they are not, name "
        "them with --columns."
    )
    return table
