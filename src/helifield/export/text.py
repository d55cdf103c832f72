"""Rows of numbers, written a block at a time."""

import gzip
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from helifield.coordinates import Array
from helifield.files import PathLike, atomic_path

GZIP_LEVEL = 4  # trades the time of writing against the file's size


@contextmanager
def ascii_writer(path: PathLike) -> Iterator[TextIO]:
    """Write a text file atomically, and compress it if its name ends in .gz."""
    with atomic_path(path) as scratch, scratch.open("wb") as raw:
        stream: Any = raw
        if str(path).endswith(".gz"):
            # With no name and no time in its header, the same map is the same bytes.
            stream = gzip.GzipFile("", "wb", GZIP_LEVEL, raw, mtime=0)
        with io.TextIOWrapper(stream, encoding="ascii", newline="") as file:
            yield file


def ascii_line(text: str) -> str:
    """Text that any header can hold. It may quote a probe's or a file's name."""
    one_line = " ".join(text.split())
    escaped = one_line.encode("unicode_escape").decode()
    # BDSIM takes any line with a > for a setting, even a comment.
    return escaped.replace(">", r"\x3e")


def write_rows(file: TextIO, rows: Array, styles: Sequence[str], separator: str) -> None:
    """Write `rows` (n, columns), each column in its % style."""
    numbers = (rows + 0.0).ravel().tolist()  # Adding zero turns -0 into 0.
    line = separator.join(styles) + "\n"
    template = line * len(rows)  # One call formats the whole block, which is quickest.
    file.write(template % tuple(numbers))
