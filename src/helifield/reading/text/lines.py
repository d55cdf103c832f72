"""From a file's bytes to lines of text: compression, encoding, line ends and limits of size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.reading.limits import check_row_count, check_unpacked_size

MAX_LINE_LENGTH = 20_000
HEAD_LINES = 3_000  # the table must start within this many lines

MAX_CELL_LINES = 10  # further lines that a quoted cell may span; beyond, its quote is a stray one
MAGIC_BYTES = 6  # the longest signature of a compressed file
SAMPLE_BYTES = 4096  # from which the encoding is told
BLOCK_BYTES = 2**22  # counted at a time
# In UTF-16, nearly half of a table's bytes are zeros, nearly all at even or all at odd places.
MIN_UTF16_ZEROS = 0.4
MAX_STRAY_ZEROS = 0.01

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

# Bytes that are not UTF-8 arrive as surrogates, and are read as Windows-1252. Under another code
# page a title comes out garbled, which does no harm, and a unit unknown, which is refused.
_PLAIN: dict[int, str] = {
    **{0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)},
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys([0xA0, 0xDCA0, 0x2009, 0x202F, 0x3000], " "),  # fixed, thin and wide blanks
    **dict.fromkeys([0x2212, 0x2013, 0xDC96], "-"),  # minus signs and dashes
    **dict.fromkeys([0xFEFF, 0x200B], ""),  # marks of no width
}
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_CLOSING_QUOTE = re.compile(r'[^"]*"(?:[,;\t]|$)')


def text_lines(path: Path) -> Generator[str, None, None]:
    """Yield one string for each line of the file, with its line end if it has one."""
    with _unpacked(path) as (stream, encoding):
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            yield from _join_quoted(_plain_lines(text))


def count_lines(path: Path) -> int:
    """The lines up to the last that is filled, which is many times faster than parsing them.

    A file that is plainly beyond the limits of size is refused.
    """
    size = 0
    line_ends = 0
    filled = 0
    with _unpacked(path) as (stream, _):
        while block := stream.read(BLOCK_BYTES):
            size += len(block)
            end = b"\n" if b"\n" in block else b"\r"
            if content := block.rstrip(b"\0\t\n\r "):
                filled = line_ends + content.count(end) + 1
            line_ends += block.count(end)
            check_unpacked_size(size)
            check_row_count(line_ends - HEAD_LINES)
    return filled


@contextmanager
def _unpacked(path: Path) -> Iterator[tuple[Any, str]]:
    """The file's bytes without any compression, and their encoding."""
    with path.open("rb") as file:
        magic = file.read(MAGIC_BYTES)
    opener = next((use for start, use in _OPENERS.items() if magic.startswith(start)), open)
    try:
        with opener(path, "rb") as stream:
            encoding = _encoding(stream.read(SAMPLE_BYTES))
            stream.seek(0)
            yield stream, encoding
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        raise InputError(
            f"the file is cut short or damaged ({error}). Copy or download it again."
        ) from None


def plain_characters(text: str) -> str:
    """Replace typographic minus signs, blanks and the like with their plain forms."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.translate(_PLAIN))


def _encoding(start: bytes) -> str:
    """The encoding of a text that starts with these bytes. A binary file is refused."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" not in start:
        return "utf-8"
    # Digits in UTF-16 have a zero in every second byte, and nowhere else.
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > MIN_UTF16_ZEROS * len(start) and fewer < MAX_STRAY_ZEROS * len(start):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if start.startswith(b"SDDS"):
        advice = "Convert it with sddsconvert -ascii."
    else:
        advice = "Save the table as CSV or xlsx, or take it out of its archive."
    raise InputError(f"this is a binary file of a kind that helifield does not read. {advice}")


def _plain_lines(text: io.TextIOBase) -> Iterator[str]:
    lines = iter(lambda: text.readline(MAX_LINE_LENGTH), "")
    for number, line in enumerate(lines, start=1):
        if len(line) == MAX_LINE_LENGTH:
            raise InputError(
                f"line {number} is longer than the limit of {MAX_LINE_LENGTH:,} characters. "
                "Give a table with one point on each line."
            )
        yield plain_characters(line)


def _join_quoted(lines: Iterator[str]) -> Iterator[str]:
    """Put a quoted cell that spans lines on its first line, and blank the rest to keep count."""
    for line in lines:
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            yield from _close_quote(line, lines)
        else:
            yield line


def _close_quote(first: str, lines: Iterator[str]) -> list[str]:
    """Read on from a line that opens a quote. The lines are joined if a cell closes it."""
    group = [first]
    for following in islice(lines, MAX_CELL_LINES):
        group.append(following)
        if "".join(group).count('"') % 2 == 0:
            break
    if len(group) == 1 or not _CLOSING_QUOTE.match(group[-1]):
        return group
    joined = " ".join(part.rstrip("\n") for part in group)
    blanks = ["\n"] * (len(group) - 1)
    return [joined + "\n", *blanks]
