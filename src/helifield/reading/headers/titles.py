"""Units that the text above a table states: "Length unit: mm", "(gauss, cm)", "z in mm".

A unit counts only where the words say that it is the table's. "Bore 250 mm" and "Step (mm): 5"
describe something else, and are passed over.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from helifield.reading.headers.labels import kind_of, quantity_of
from helifield.units import ANY_UNIT, Unit, find_unit


class UnitStatement(NamedTuple):
    """A unit that a line of text gives for the table."""

    unit: Unit
    quantity: str | None  # None: every column of the unit's kind
    line: int
    firm: bool  # a header entry, as against a remark that an option may overrule


_UNIT = rf"(?:{ANY_UNIT})(?![\w/^*°-])"
_LIST = re.compile(
    r"(?P<lead>\bin\s+(?:units\s+of\s+)?|[(\[]\s*|units?\b(?:\s+(?:are|is))?[\s:=,;\"(\[]+|[:=]\s*)"
    rf"(?P<units>{_UNIT}(?:(?:\s*[,;]?\s+and\s+|\s*[,;\t]\s*){_UNIT})*)",
    re.IGNORECASE,
)
_VALUE_FOLLOWS = re.compile(r"[)\]]?[\s:=,;\"]*(?:(?:is|was)\s+)?[+-]?\.?\d")
_ENTRY = re.compile(r"\W*(?:length|field|angle)[ _]units?\W+\S+\W*", re.IGNORECASE)
_SUBJECTS = {
    "length": "lengths?|positions?|coordinates?|coords|distances?|dimensions?",
    "field": "b|fields?|bfield|density|induction|readings",
    "angle": "angles?",
}
_FILLERS = "are|is|and|all|given|measured|expressed|values?|components?|strengths?|map|data"


def stated_units(lines: Iterable[str]) -> Iterator[UnitStatement]:
    """Every statement of a unit in `lines`, which start at line 1."""
    for number, line in enumerate(lines, start=1):
        for unit, quantity in _units_in_line(line):
            yield UnitStatement(unit, quantity, number, firm=bool(_ENTRY.fullmatch(line)))


def _units_in_line(line: str) -> Iterator[tuple[Unit, str | None]]:
    """Each unit that a line states, with its quantity, or with None if it is for a whole kind."""
    start = 0
    for match in _LIST.finditer(line):
        before = line[start : match.start()]
        start = match.end()
        units = _listed_units(match["units"], after=line[start:])
        # "Units: mm" is about the table, but "Bore unit: mm" is not.
        says_unit = "unit" in match["lead"].lower() and not re.search(r"[a-zA-Z][ _]$", before)
        lists_kinds = len({unit.kind for unit in units}) > 1
        for unit in units:
            subjects = _subjects(before, unit.kind)
            if not subjects and (says_unit or lists_kinds):
                subjects = [None]
            for quantity in subjects:
                yield unit, quantity


def _listed_units(text: str, after: str) -> list[Unit]:
    """The units in a list such as "mm and G", unless the text `after` it shows another meaning."""
    words = re.findall(_UNIT, text.replace(" and ", " "), re.IGNORECASE)
    is_preposition = words[-1].lower() == "in" and re.match(r" +\w", after)
    if _VALUE_FOLLOWS.match(after) or is_preposition:
        return []
    return [unit for unit in map(find_unit, words) if unit]


def _subjects(before: str, kind: str) -> list[str | None]:
    """What the words that lead up to a unit speak of: some columns, or (None) a whole kind."""
    subjects: list[str | None] = []
    for word in reversed(re.findall(r"\bB[ _][xyzr]\b|[^\W_]+", before)):
        quantity = quantity_of(word)
        if re.fullmatch(_SUBJECTS[kind], word, re.IGNORECASE):
            subjects.append(None)
        elif quantity and kind_of(quantity) == kind:
            subjects.append(quantity)
        elif not re.fullmatch(_FILLERS, word, re.IGNORECASE):
            break
    # "z position in mm" speaks of z alone.
    return [subject for subject in subjects if subject] or subjects
