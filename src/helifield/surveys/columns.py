"""Choose the columns to read, and settle the unit of each."""

from collections.abc import Collection, Mapping, Sequence

from helifield.errors import InputError
from helifield.surveys.labels import MODULI, POSITIONS, Label, is_scaled, kind_of
from helifield.surveys.layout import row_of_units
from helifield.surveys.titles import Statement, stated_units
from helifield.surveys.units import Unit, find_unit, symbols

_NAME_THEM = "Name the columns in order with --columns, with - for one to skip."


def rename(labels: Sequence[Label], given: Sequence[Label]) -> list[Label]:
    """Apply --columns. A column keeps the header's unit unless the user wrote another."""
    if len(given) > len(labels):
        raise InputError(
            f"--columns names {len(given)} columns, but the rows have {len(labels)} cells. "
            "List the file's columns in order."
        )
    return [
        Label(old.text or new.text, new.quantity, new.unit or old.unit)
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


def settle_units(
    labels: Mapping[str, Label], above: Sequence[str], options: Mapping[str, Unit]
) -> tuple[dict[str, Unit], list[str]]:
    """The unit of each quantity, and notes on where they came from.

    A column's own label decides. For columns without one, the option of that kind (`options`
    maps kinds to units) does, and failing that the text `above` the table.
    """
    statements = list(stated_units(above))
    if not any(label.unit for label in labels.values()):
        # A row of units that could not be lined up with the columns still speaks for each kind.
        for number, line in list(enumerate(above, start=1))[-3:]:
            if len(row := row_of_units(line)) > 1:
                statements += [Statement(unit, None, number, firm=True) for unit in row]
    units, notes = {}, []
    for quantity, label in labels.items():
        kind = kind_of(quantity)
        option, own = options.get(kind), find_unit(label.unit or "")
        about = [one for one in statements if one.unit.kind == kind]
        said = [one for one in about if one.quantity == quantity] or [
            one for one in about if one.quantity is None
        ]
        agreed = len({one.unit for one in said}) == 1
        if own and own.kind == kind:
            peers = [other for name, other in labels.items() if kind_of(name) == kind]
            if option and option != own and all(other.unit for other in peers):
                raise _contradiction(option, f"column {label.text!r} is in {own.symbol}", quantity)
            units[quantity] = own
        elif label.unit:
            # A ratio, a percentage or a multiple is not put right by calling it a unit.
            if not option or own or "/" in label.unit or is_scaled(label.unit):
                raise InputError(
                    f"column {label.text!r} is in {label.unit!r}, which is not a known {kind} unit "
                    f"({symbols(kind)}). Convert the column, or state its unit with --{kind}-unit "
                    f"or within --columns, as in {quantity}[{_example(kind)}]."
                )
            units[quantity] = option
            notes.append(f"--{kind}-unit stands in for {label.unit!r}, which is not a known unit.")
        elif option:
            if agreed and said[0].unit != option:
                clash = f"line {said[0].line} says {said[0].unit.symbol}"
                if said[0].firm:
                    raise _contradiction(option, clash, quantity)
                notes.append(f"--{kind}-unit {option.symbol} is used, although {clash}.")
            units[quantity] = option
        elif agreed:
            units[quantity] = said[0].unit
            notes.append(f"The {kind} unit {said[0].unit.symbol} is from line {said[0].line}.")
        else:
            raise _missing_units(labels, quantity, said, statements, options)
    return units, list(dict.fromkeys(notes))


def _example(kind: str) -> str:
    return {"length": "mm", "field": "G", "angle": "deg"}[kind]


def _contradiction(option: Unit, fact: str, quantity: str) -> InputError:
    return InputError(
        f"--{option.kind}-unit is {option.symbol}, but {fact}. Leave the option out or, if the "
        f"file is wrong, give the unit within --columns, as in {quantity}[{option.symbol}]."
    )


def _missing_units(
    labels: Mapping[str, Label],
    quantity: str,
    said: Sequence[Statement],
    statements: Sequence[Statement],
    options: Mapping[str, Unit],
) -> InputError:
    """Name at once every option that will be needed."""
    settled = {*options, *(one.unit.kind for one in statements)}
    bare = [kind_of(name) for name, label in labels.items() if not label.unit]
    kinds = dict.fromkeys([kind_of(quantity), *(kind for kind in bare if kind not in settled)])
    clash = " and ".join(dict.fromkeys(f"{one.unit.symbol} on line {one.line}" for one in said))
    what = "positions" if quantity in POSITIONS else "readings"
    return InputError(
        f"column {labels[quantity].text!r} has no unit"
        + (f", and the text gives {what} in {clash}" if said else "")
        + f". Give {' and '.join(f'--{kind}-unit ({symbols(kind)})' for kind in kinds)}."
    )
