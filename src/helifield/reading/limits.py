"""What every format refuses: a file that is too large, and one that its library cannot open."""

from collections.abc import Iterator
from contextlib import contextmanager

from helifield.errors import InputError
from helifield.files import MAX_UNPACKED_BYTES
from helifield.surveys.dataset import MAX_ROWS


def check_unpacked_size(size: int, limit: int | None = None) -> None:
    if size > (limit := limit or MAX_UNPACKED_BYTES):
        raise InputError(
            f"the file unpacks to more than the limit of {limit / 2**30:g} GiB. "
            "Thin the table, or leave out columns."
        )


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the table is longer than the limit of {MAX_ROWS:,} rows. Thin it.")


@contextmanager
def refusing_damage(form: str, cure: str = "Copy or write it again.") -> Iterator[None]:
    """Libraries pass on whatever their decoders raise, so no narrower net would hold."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120]
        raise InputError(f"this is not a whole {form} ({reason}). {cure}") from None
