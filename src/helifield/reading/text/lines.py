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
from itertools import islice
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.reading.limits import check_row_count, check_unpacked_size

MAX_LINE_LENGTH = 20_000
HEAD_LINES = 3_000  # the table must start within this many lines

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

# Bytes that are not UTF-8 arrive as surrogates, and are read as Windows-1252. Under another code
# page a title comes out garbled, which does no harm, and a unit unknown, which is refused.
_PLAIN: dict[int, str] = {
    **{0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)},
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys([0xA0, 0xDCA0, 0x2009, 0x202F, 0x3000], " "),
    **dict.fromkeys([0x2212, 0x2013, 0xDC96], "-"),
    **dict.fromkeys([0xFEFF, 0x200B], ""),
}
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_CLOSING_QUOTE = re.compile(r'[^"]*"(?:[,;\t]|$)')


def text_lines(path: Path) -> Generator[str, None, None]:
    """Yield one string for each line of the file, with its line end if it has one."""
    with path.open("rb") as file:
        magic = file.read(6)
    opener = next((use for start, use in _OPENERS.items() if magic.startswith(start)), open)
    try:
        with opener(path, "rb") as stream:
            encoding = _encoding(stream.read(4096))
            stream.seek(0)
            _check_size(stream)
            stream.seek(0)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(stream, encoding, errors) as text:
                yield from _join_quoted(_plain_lines(text))
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        raise InputError(
            f"the file is cut short or damaged ({error}). Copy or download it again."
        ) from None


def plain(text: str) -> str:
    """Replace typographic minus signs, blanks and the like with their plain forms."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_PLAIN))


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" not in start:
        return "utf-8"
    # Digits in UTF-16 have a zero in every second byte, and nowhere else.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.01 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    cure = "Save the table as CSV or xlsx, or take it out of its archive."
    cure = "Convert it with sddsconvert -ascii." if start.startswith(b"SDDS") else cure
    raise InputError(f"this is a binary file of a kind that helifield does not read. {cure}")


def _check_size(stream: io.BufferedIOBase) -> None:
    """Count bytes and lines, which is many times faster than parsing them."""
    size = lines = 0
    while block := stream.read(2**22):
        size += len(block)
        lines += block.count(b"\n") or block.count(b"\r")
        check_unpacked_size(size)
        check_row_count(lines - HEAD_LINES)


def _plain_lines(text: io.TextIOBase) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH), ""), start=1):
        if len(line) == MAX_LINE_LENGTH:
            raise InputError(
                f"line {number} is longer than the limit of {MAX_LINE_LENGTH:,} characters. "
                "Give a table with one point on each line."
            )
        yield plain(line)


def _join_quoted(lines: Iterator[str]) -> Iterator[str]:
    """Put a quoted cell that spans lines on its first line, and blank the rest to keep count."""
    for line in lines:
        group = [line]
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for following in islice(lines, 10):
                group.append(following)
                if "".join(group).count('"') % 2 == 0:
                    break
            if len(group) > 1 and _CLOSING_QUOTE.match(group[-1]):
                joined = " ".join(part.rstrip("\n") for part in group)
                group = [joined + "\n"] + ["\n"] * (len(group) - 1)
        yield from group
