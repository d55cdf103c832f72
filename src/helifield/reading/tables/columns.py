"""Choose the columns to read, and put that choice in words for the user."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from helifield.errors import InputError
from helifield.reading.headers.labels import (
    CLOCKS,
    COMPONENTS,
    MODULI,
    SECONDS,
    Label,
    kind_of,
    name_clocks,
    name_strengths,
    padded_labels,
    time_unit,
)
from helifield.reading.raw import RawTable, ReadRequest
from helifield.reading.tables.steps import find_steps
from helifield.reading.tables.units import settle_units
from helifield.units import Unit, find_unit

_OPTION_WORDS = {"modulus": "|B|", "sigma_B": "sigma_Bmod", "clock": "time"}  # as in --columns
_NAME_THEM = "Name the columns in order with --columns, with - for one to skip."


@dataclass
class ColumnChoice:
    """Which column gives each quantity, and in which unit. Columns are counted from 0."""

    header: list[Label]  # as the file has them
    labels: list[Label]  # after --columns and --steps
    steps: dict[int, str]  # the columns of moves, with names such as "dz"
    required: dict[str, int]
    optional: dict[str, int]  # the time, and a modulus beside components
    units: dict[str, Unit]

    @property
    def used(self) -> dict[str, int]:
        return self.required | self.optional

    def label(self, quantity: str) -> Label:
        return self.labels[self.used[quantity]]

    def ignore(self, *quantities: str) -> None:
        """Count these columns as unread, since they proved to be of no use."""
        for quantity in quantities:
            self.required.pop(quantity, None)
            self.optional.pop(quantity, None)


def choose_columns(raw: RawTable, request: ReadRequest) -> tuple[ColumnChoice, list[str]]:
    """The columns to read, and notes on where their units came from."""
    option = request.units["field"].symbol if "field" in request.units else ""
    header = name_strengths(name_clocks(raw.labels), option)
    labels = header
    if request.columns is not None:
        labels = _rename(header, name_strengths(name_clocks(request.columns), option))
    labels, steps = find_steps(labels, request.steps)
    required = _required_columns(labels, request.readings, request.columns is not None)

    def units_of(chosen: Mapping[str, int]) -> tuple[dict[str, Unit], list[str]]:
        measured = {name: labels[index] for name, index in chosen.items() if name != "probe"}
        return settle_units(measured, raw.above, request.units)

    units, notes = units_of(required)
    optional: dict[str, int] = {}
    if request.readings:
        # A modulus without a usable unit is ignored, since the components can do without it.
        with suppress(InputError):
            modulus = _optional_modulus(labels, required)
            units, notes = units_of(required | modulus)
            optional |= modulus
        time, time_units = _optional_time(labels, raw.dated)
        optional |= time
        units |= time_units
    return ColumnChoice(header, labels, steps, required, optional, units), notes


def _rename(header: Sequence[Label], names: Sequence[Label]) -> list[Label]:
    """Apply --columns. A column keeps the header's unit unless the user wrote another."""
    if len(names) > len(header):
        raise InputError(
            f"--columns names {len(names)} columns, but the rows have {len(header)} cells. "
            "List the file's columns in order."
        )
    return [
        new._replace(
            text=old.text or new.text,
            unit=new.unit or old.unit,
            vouched=new.vouched or old.vouched,
        )
        for old, new in zip(header, padded_labels(names, len(header)), strict=True)
    ]


def _required_columns(
    labels: Sequence[Label], with_readings: bool, named_by_user: bool
) -> dict[str, int]:
    """Map each quantity to its column: one set of positions and, if wanted, one of readings."""
    found = {label.quantity for label in labels}
    coordinates, components = _coordinate_systems(found)
    wanted = [name for name in coordinates if name in found]
    if "z" not in wanted:
        raise _no_column("z", labels)
    if "theta" in wanted and "r" not in wanted:
        raise _no_column("r", labels)
    if not named_by_user:
        _check_no_position_is_lost(labels, wanted)
    if with_readings:
        readings = [name for name in components if name in found]
        if not readings:
            readings = [name for name in MODULI if name in found][:1]
        if not readings:
            raise _no_column("Bz, another component or |B|", labels)
        wanted += readings
        sigmas = [_sigma_for(name, found) for name in readings]
        if found.issuperset(sigmas):
            wanted += sigmas
        if "probe" in found:
            wanted.append("probe")
    return {quantity: _only_column(labels, quantity) for quantity in wanted}


def _coordinate_systems(found: set[str | None]) -> tuple[Sequence[str], Sequence[str]]:
    """The names of the coordinates and of the components, each Cartesian or cylindrical.

    Where a file lists both systems, the more complete is read. In a tie the components are
    Cartesian, and the coordinates follow the components.
    """

    def count_found(names: Sequence[str]) -> int:
        return len(found.intersection(names))

    components = max(("Bx", "By", "Bz"), ("Br", "Btheta", "Bz"), key=count_found)
    systems = [("x", "y", "z"), ("r", "theta", "z")]
    if "Br" in components:
        systems.reverse()
    return max(systems, key=count_found), components


def _no_column(what: str, labels: Sequence[Label]) -> InputError:
    seen = ", ".join(repr(label.text) for label in labels if label.text)
    return InputError(f"no column gives {what}. The columns are {seen}. {_NAME_THEM}")


def _only_column(labels: Sequence[Label], quantity: str) -> int:
    first, *others = [index for index, label in enumerate(labels) if label.quantity == quantity]
    if others:
        second = others[0]
        raise InputError(
            f"columns {first + 1} ({labels[first].text!r}) and "
            f"{second + 1} ({labels[second].text!r}) both give {quantity}. {_NAME_THEM}"
        )
    return first


def _sigma_for(reading: str, found: Collection[str | None]) -> str:
    """The name of a reading's own sigma if the file has it, or else that of the shared one."""
    own = "sigma_B" if reading in MODULI else f"sigma_{reading}"
    return own if own in found else "sigma"


def _check_no_position_is_lost(labels: Sequence[Label], coordinates: Sequence[str]) -> None:
    """An absent coordinate is taken as zero, which is wrong if it only has an unknown name."""
    if len(coordinates) == 3:
        return
    kind = "angle" if "r" in coordinates else "length"
    for label in labels:
        unit = find_unit(label.unit or "")
        if label.quantity is None and unit and unit.kind == kind:
            raise InputError(
                f"the position has only {' and '.join(coordinates)}, and column {label.text!r} may "
                f"be another coordinate. {_NAME_THEM}"
            )


def _optional_modulus(labels: Sequence[Label], required: Mapping[str, int]) -> dict[str, int]:
    """The column of a modulus that stands beside components, with its sigma if they have any."""
    found = [label.quantity for label in labels]
    moduli = [name for name in MODULI if found.count(name) == 1]
    if not moduli or required.keys() & set(MODULI):
        return {}
    modulus = moduli[0]
    columns = {modulus: found.index(modulus)}
    if any(name.startswith("sigma") for name in required):
        sigma = _sigma_for(modulus, found)
        if sigma in found and sigma not in required:
            columns[sigma] = found.index(sigma)
    return columns


def _optional_time(
    labels: Sequence[Label], dated: Collection[int]
) -> tuple[dict[str, int], dict[str, Unit]]:
    """The column of the time with its unit, or else the columns of its parts, which have none."""
    found = [label.quantity for label in labels]
    times = [index for index, quantity in enumerate(found) if quantity == "time"]
    clock = times[0] if times else None
    for index in times:
        if index in dated and "date" in found:
            clock = index  # Beside a date, a timestamp may hold only the time of day.
            break
        symbol = "s" if index in dated else time_unit(labels[index].unit or "")
        if symbol:
            return {"time": index}, {"time": Unit(symbol, "time", SECONDS[symbol])}
    parts = {}
    if "date" in found:
        parts["date"] = found.index("date")
    if clock is not None:
        parts["clock"] = clock
    if parts and "ampm" in found:
        parts["ampm"] = found.index("ampm")
    return parts, {}


def columns_option(choice: ColumnChoice, renamed: Mapping[int, str] = {}) -> str:
    """The --columns that makes the same choice, but for the names that `renamed` gives by index."""
    names = {**choice.steps, **renamed}
    words = ["-"] * (max(choice.used.values()) + 1)
    for quantity, index in choice.used.items():
        name = names.get(index, _OPTION_WORDS.get(quantity, quantity))
        word = _signed(name, choice.labels[index])
        unit = _unit_to_state(quantity, choice.labels[index], choice.header[index], choice.units)
        words[index] = f"{word}[{unit}]" if unit else word
    return ",".join(words)


def _unit_to_state(
    quantity: str, label: Label, in_header: Label, units: Mapping[str, Unit]
) -> str | None:
    """The unit that --columns must state for a column to keep it, even if names are swapped."""
    if quantity in CLOCKS:
        return label.unit
    if quantity not in units:
        return None
    # A unit that the text above gives for one name would follow the name, not the column.
    of_this_kind = {unit for name, unit in units.items() if kind_of(name) == kind_of(quantity)}
    follows_name = len(of_this_kind) > 1 and not label.unit
    is_vouched_for = label.vouched and not in_header.vouched and not find_unit(label.unit or "")
    if label.unit != in_header.unit or follows_name or is_vouched_for:
        return units[quantity].symbol
    return None


def _signed(name: str, label: Label) -> str:
    return f"-{name}" if label.sign < 0 else name


def describe_columns(choice: ColumnChoice) -> list[str]:
    """Notes on the columns that are read, and on those that are not."""
    quantities = {index: quantity for quantity, index in choice.used.items()}
    read = []
    ignored = []
    ignores_sigma = False
    for index, label in enumerate(choice.labels):
        if index in quantities:
            read.append(f"{index + 1} = {_describe(quantities[index], label, choice.units)}")
        elif label.text.strip("-"):
            ignored.append(f"{index + 1} = {label.text!r}")
            ignores_sigma |= (label.quantity or "").startswith("sigma")
    notes = [f"Columns: {', '.join(read)}."]
    if ignored:
        notes.append(f"Ignored columns: {', '.join(ignored)}.")
    has_sigmas = any(quantity.startswith("sigma") for quantity in choice.used)
    has_readings = any(quantity in (*COMPONENTS, *MODULI) for quantity in choice.used)
    if ignores_sigma and has_readings and not has_sigmas:
        notes.append("The sigmas are not used, because some component has none.")
    return notes


def _describe(quantity: str, label: Label, units: Mapping[str, Unit]) -> str:
    name = _signed(quantity.replace("clock", "time"), label)
    return f"{name} ({units[quantity].symbol})" if quantity in units else name
