"""What every format refuses: a file that is too large, and one that its library cannot open."""

from collections.abc import Iterator
from contextlib import contextmanager

from helifield.errors import InputError
from helifield.files import MAX_UNPACKED_BYTES
from helifield.surveys.dataset import MAX_ROWS

GIB = 2**30
MAX_REASON_LENGTH = 120  # characters of a library's own message that are passed on


def check_unpacked_size(size: int, limit: int | None = None) -> None:
    """Refuse a file that unpacks to more than `limit` bytes, by default the general limit."""
    limit = limit or MAX_UNPACKED_BYTES
    if size > limit:
        raise InputError(
            f"the file unpacks to more than the limit of {limit / GIB:g} GiB. "
            "Thin the table, or leave out columns."
        )


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the table is longer than the limit of {MAX_ROWS:,} rows. Thin it.")


@contextmanager
def refusing_damage(form: str, cure: str = "Copy or write it again.") -> Iterator[None]:
    """Report any error within as damage to a file of this form.

    Libraries pass on whatever their decoders raise, so no narrower class of errors would do.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:MAX_REASON_LENGTH]
        raise InputError(f"this is not a whole {form} ({reason}). {cure}") from None
