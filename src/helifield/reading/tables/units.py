"""Settle the unit of each column, from its label, the options and the text above the table."""

from collections.abc import Mapping, Sequence

from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS, Label, is_scaled, kind_of
from helifield.reading.headers.titles import Statement, stated_units
from helifield.reading.text.layout import row_of_units
from helifield.units import Unit, find_unit, symbols

_EXAMPLES = {"length": "mm", "field": "G", "angle": "deg"}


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
                    f"or within --columns, as in {quantity}[{_EXAMPLES[kind]}]."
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
        f"column {labels[quantity].text or quantity!r} has no unit"
        + (f", and the text gives {what} in {clash}" if said else "")
        + f". Give {' and '.join(f'--{kind}-unit ({symbols(kind)})' for kind in kinds)}."
    )
