"""Settle the unit of each column, from its label, the options and the text above the table."""

from collections.abc import Mapping, Sequence

from helifield.errors import InputError
from helifield.reading.headers.labels import POSITIONS, Label, is_scaled, kind_of
from helifield.reading.headers.titles import UnitStatement, stated_units
from helifield.reading.text.header import row_of_units
from helifield.units import Unit, find_rare_unit, find_strength_unit, find_unit, symbols

_EXAMPLES = {"length": "mm", "field": "G", "angle": "deg"}
UNITS_ROW_REACH = 3  # lines; a row of units further above the first row is not the table's


def settle_units(
    labels: Mapping[str, Label], above: Sequence[str], options: Mapping[str, Unit]
) -> tuple[dict[str, Unit], list[str]]:
    """The unit of each quantity, and notes on where they came from.

    A column's own label decides. For columns without one, the option of that kind (`options`
    maps kinds to units) does, and failing that the text `above` the table.
    """
    statements = list(stated_units(above))
    if not any(label.unit for label in labels.values()):
        statements += _loose_rows_of_units(above)
    units = {}
    notes = []
    for quantity, label in labels.items():
        kind = kind_of(quantity)
        option = options.get(kind)
        stated = _statements_about(quantity, statements)
        agreed = stated[0] if len({one.unit for one in stated}) == 1 else None
        if label.unit:
            units[quantity], remarks = _unit_of_label(quantity, labels, option)
            notes += remarks
        elif option:
            units[quantity] = option
            notes += _overrule(agreed, option, quantity)
        elif agreed:
            units[quantity] = agreed.unit
            notes.append(f"The {kind} unit {agreed.unit.symbol} is from line {agreed.line}.")
        else:
            raise _missing_units(labels, quantity, stated, statements, options)
    if any(find_strength_unit(unit.symbol) for unit in units.values()):
        notes.append("The file gives H, which is read as B = mu0 H. That holds only in air.")
    return units, list(dict.fromkeys(notes))


def _loose_rows_of_units(above: Sequence[str]) -> list[UnitStatement]:
    """A row of units that could not be lined up with the columns still speaks for each kind."""
    numbered = list(enumerate(above, start=1))
    statements = []
    for number, line in numbered[-UNITS_ROW_REACH:]:
        row = row_of_units(line)
        if len(row) > 1:
            statements += [UnitStatement(unit, None, number, firm=True) for unit in row]
    return statements


def _statements_about(quantity: str, statements: Sequence[UnitStatement]) -> list[UnitStatement]:
    """The statements that name this quantity, or else those about its whole kind."""
    of_kind = [one for one in statements if one.unit.kind == kind_of(quantity)]
    specific = [one for one in of_kind if one.quantity == quantity]
    return specific or [one for one in of_kind if one.quantity is None]


def _unit_of_label(
    quantity: str, labels: Mapping[str, Label], option: Unit | None
) -> tuple[Unit, list[str]]:
    """The unit of a column whose label states one. The option may stand in for an unknown word."""
    label = labels[quantity]
    kind = kind_of(quantity)
    written = label.unit or ""
    rare = find_rare_unit(written)
    own = rare if rare and (label.vouched or rare == option) else find_unit(written)
    if own and own.kind == kind:
        # The option may be meant for another column of this kind, which has no unit.
        all_have_units = all(other.unit for name, other in labels.items() if kind_of(name) == kind)
        if option and option != own and all_have_units:
            raise _contradiction(option, f"column {label.text!r} is in {own.symbol}", quantity)
        return own, []
    if rare and rare.kind == kind:
        raise InputError(
            f"column {label.text!r} is in {written!r}, which is not a known {kind} unit "
            f"({symbols(kind)}). If that is its unit, confirm it with --{kind}-unit {rare.symbol}. "
            f"Or state its unit within --columns, as in {quantity}[{_EXAMPLES[kind]}]."
        )
    # A ratio, a percentage or a multiple is not put right by calling it a unit.
    if not option or own or "/" in written or is_scaled(written):
        raise InputError(
            f"column {label.text!r} is in {written!r}, which is not a known {kind} unit "
            f"({symbols(kind)}). Convert the column, or state its unit with --{kind}-unit "
            f"or within --columns, as in {quantity}[{_EXAMPLES[kind]}]."
        )
    return option, [f"--{kind}-unit stands in for {written!r}, which is not a known unit."]


def _overrule(statement: UnitStatement | None, option: Unit, quantity: str) -> list[str]:
    """A note if the option overrules a remark in the text. A header entry cannot be overruled."""
    if statement is None or statement.unit == option:
        return []
    clash = f"line {statement.line} says {statement.unit.symbol}"
    if statement.firm:
        raise _contradiction(option, clash, quantity)
    return [f"--{option.kind}-unit {option.symbol} is used, although {clash}."]


def _contradiction(option: Unit, fact: str, quantity: str) -> InputError:
    return InputError(
        f"--{option.kind}-unit is {option.symbol}, but {fact}. Leave the option out or, if the "
        f"file is wrong, give the unit within --columns, as in {quantity}[{option.symbol}]."
    )


def _missing_units(
    labels: Mapping[str, Label],
    quantity: str,
    conflicting: Sequence[UnitStatement],
    statements: Sequence[UnitStatement],
    options: Mapping[str, Unit],
) -> InputError:
    """The error for a quantity without a unit. It names at once every option that is needed."""
    message = f"column {labels[quantity].text or quantity!r} has no unit"
    if conflicting:
        what = "positions" if quantity in POSITIONS else "readings"
        places = dict.fromkeys(f"{one.unit.symbol} on line {one.line}" for one in conflicting)
        message += f", and the text gives {what} in {' and '.join(places)}"

    settled = set(options) | {one.unit.kind for one in statements}
    bare = [kind_of(name) for name, label in labels.items() if not label.unit]
    unsettled = [kind for kind in bare if kind not in settled]
    kinds = dict.fromkeys([kind_of(quantity), *unsettled])
    needed = " and ".join(f"--{kind}-unit ({symbols(kind)})" for kind in kinds)
    return InputError(f"{message}. Give {needed}.")
