"""Choose the columns to read, and put that choice in the words of --columns."""

from collections.abc import Collection, Mapping, Sequence

from helifield.errors import InputError
from helifield.reading.headers.labels import MODULI, SECONDS, Label, kind_of, time_unit
from helifield.reading.raw import CLOCKS
from helifield.units import Unit, find_unit

_WRITTEN = {"modulus": "|B|", "sigma_B": "sigma_Bmod", "clock": "time"}
_NAME_THEM = "Name the columns in order with --columns, with - for one to skip."


def rename(labels: Sequence[Label], given: Sequence[Label]) -> list[Label]:
    """Apply --columns. A column keeps the header's unit unless the user wrote another."""
    if len(given) > len(labels):
        raise InputError(
            f"--columns names {len(given)} columns, but the rows have {len(labels)} cells. "
            "List the file's columns in order."
        )
    return [
        Label(old.text or new.text, new.quantity, new.unit or old.unit, new.sign)
        for old, new in zip(labels, [*given, *[Label("")] * len(labels)], strict=False)
    ]


def choose_columns(labels: Sequence[Label], readings: bool, named: bool) -> dict[str, int]:
    """Map each quantity to its column: one set of positions and, if wanted, one of readings."""
    found = {label.quantity for label in labels}
    seen = f"The columns are {', '.join(repr(label.text) for label in labels if label.text)}."
    # Where a file lists both systems, the more complete is read.
    components = max(("Bx", "By"), ("Br", "Btheta"), key=lambda pair: len(found & set(pair)))
    systems = [("x", "y"), ("r", "theta")][:: 1 if "Bx" in components else -1]
    across = max(systems, key=lambda pair: len(found & set(pair)))
    wanted = [name for name in (*across, "z") if name in found]
    if "z" not in found or ("theta" in wanted and "r" not in wanted):
        raise InputError(f"no column gives {'r' if 'z' in found else 'z'}. {seen} {_NAME_THEM}")
    if not named:
        _check_no_position_is_lost(labels, wanted)
    if readings:
        fields = [name for name in (*components, "Bz") if name in found]
        fields = fields or [name for name in MODULI if name in found][:1]
        if not fields:
            raise InputError(f"no column gives Bz, another component or |B|. {seen} {_NAME_THEM}")
        sigmas = [_sigma_for(name, found) for name in fields]
        wanted += fields + (sigmas if found >= set(sigmas) else [])
        wanted += ["probe"] if "probe" in found else []
    used = {}
    for quantity in wanted:
        used[quantity], *others = [i for i, one in enumerate(labels) if one.quantity == quantity]
        if others:
            raise InputError(
                f"columns {used[quantity] + 1} ({labels[used[quantity]].text!r}) and "
                f"{others[0] + 1} ({labels[others[0]].text!r}) both give {quantity}. {_NAME_THEM}"
            )
    return used


def spare_modulus(labels: Sequence[Label], used: Mapping[str, int]) -> dict[str, int]:
    """The column of a modulus that stands beside components, with its sigma if they have any."""
    found = [label.quantity for label in labels]
    names = [name for name in MODULI if found.count(name) == 1][:1]
    if not names or used.keys() & set(MODULI):
        return {}
    if any(name.startswith("sigma") for name in used):
        names.append(_sigma_for(names[0], found))
    return {name: found.index(name) for name in names if name in found and name not in used}


def spare_time(
    labels: Sequence[Label], dated: Collection[int]
) -> tuple[dict[str, int], dict[str, Unit]]:
    """The column of the time with its unit, or else the columns of its parts, which have none."""
    found = [label.quantity for label in labels]
    times = [index for index, quantity in enumerate(found) if quantity == "time"]
    for index in times:
        if index in dated and "date" in found:
            times = [index]
            break
        if symbol := "s" if index in dated else time_unit(labels[index].unit or ""):
            return {"time": index}, {"time": Unit(symbol, "time", SECONDS[symbol])}
    parts = {"date": found.index("date")} if "date" in found else {}
    parts |= {"clock": times[0]} if times else {}
    return parts | ({"ampm": found.index("ampm")} if parts and "ampm" in found else {}), {}


def columns_option(
    header: Sequence[Label],
    labels: Sequence[Label],
    used: Mapping[str, int],
    units: Mapping[str, Unit],
    renamed: Mapping[int, str],
) -> str:
    """The --columns that reads the columns `used` as `labels` has them, even with names swapped."""
    words = ["-"] * (max(used.values()) + 1)
    for quantity, index in used.items():
        label = labels[index]
        word = "-" * (label.sign < 0) + renamed.get(index, _WRITTEN.get(quantity, quantity))
        # A unit that the text above gives for one name would follow the name, not the column.
        peers = {unit for name, unit in units.items() if kind_of(name) == kind_of(quantity)}
        if quantity in CLOCKS:
            word += f"[{label.unit}]" if label.unit else ""
        elif label.unit != header[index].unit or (len(peers) > 1 and not label.unit):
            word += f"[{units[quantity].symbol}]" if quantity in units else ""
        words[index] = word
    return ",".join(words)


def _sigma_for(reading: str, found: Collection[str | None]) -> str:
    own = "sigma_B" if reading in MODULI else f"sigma_{reading}"
    return own if own in found else "sigma"


def _check_no_position_is_lost(labels: Sequence[Label], wanted: Sequence[str]) -> None:
    """An absent coordinate is taken as zero, which is wrong if it only has an unknown name."""
    if len(wanted) == 3:
        return
    kind = "angle" if "r" in wanted else "length"
    for label in labels:
        unit = find_unit(label.unit or "")
        if label.quantity is None and unit and unit.kind == kind:
            raise InputError(
                f"the position has only {' and '.join(wanted)}, and column {label.text!r} may be "
                f"another coordinate. {_NAME_THEM}"
            )
