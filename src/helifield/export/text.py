"""Rows of numbers, written a block at a time."""

import gzip
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from helifield.coordinates import Array
from helifield.files import PathLike, atomic_path


@contextmanager
def open_text(path: PathLike) -> Iterator[TextIO]:
    """Write a text file atomically, and compress it if its name ends in .gz."""
    with atomic_path(path) as scratch, scratch.open("wb") as raw:
        # With no name and no time in its header, the same map is the same bytes.
        stream = gzip.GzipFile("", "wb", 4, raw, mtime=0) if str(path).endswith(".gz") else raw
        with io.TextIOWrapper(stream, encoding="ascii", newline="") as file:
            yield file


def ascii_line(text: str) -> str:
    """Text that any header can hold. It may quote a probe's or a file's name."""
    # BDSIM takes any line with a > for a setting, even a comment.
    return " ".join(text.split()).encode("unicode_escape").decode().replace(">", r"\x3e")


def write_rows(file: TextIO, rows: Array, styles: Sequence[str], separator: str) -> None:
    """Write `rows` (n, columns), each column in its % style."""
    # Adding zero turns -0 into 0.
    file.write((separator.join(styles) + "\n") * len(rows) % tuple((rows + 0.0).ravel().tolist()))
