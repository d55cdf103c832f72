"""Checks of the names in a config. `what` is the kind of thing named, as a message calls it."""

from collections.abc import Iterable

from helifield.errors import InputError


def check_known(name: str, known: Iterable[str], what: str) -> None:
    if name not in known:
        choices = ", ".join(known) or "none"
        raise InputError(f"there is no {what} {name!r}. Choose from: {choices}.")


def check_distinct(names: Iterable[str], what: str) -> None:
    seen = set()
    for name in names:
        # Many file systems ignore letter case.
        if name.lower() in seen:
            raise InputError(
                f"two {what} would be called {name!r}, letter case aside. Change a name."
            )
        seen.add(name.lower())
