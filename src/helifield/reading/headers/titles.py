"""Units that the text above a table states: "Length unit: mm", "(gauss, cm)", "z in mm".

A unit counts only where the words say that it is the table's. "Bore 250 mm" and "Step (mm): 5"
describe something else, and are passed over.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from helifield.reading.headers.labels import kind_of, quantity_of
from helifield.units import ANY_UNIT, Unit, find_unit


class Statement(NamedTuple):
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


def stated_units(lines: Iterable[str]) -> Iterator[Statement]:
    """Every statement of a unit in `lines`, which start at line 1."""
    for number, line in enumerate(lines, start=1):
        start = 0
        for match in _LIST.finditer(line):
            before, after = line[start : match.start()], line[match.end() :]
            start = match.end()
            words = re.findall(_UNIT, match["units"].replace(" and ", " "), re.IGNORECASE)
            is_preposition = words[-1].lower() == "in" and re.match(r" +\w", after)
            if _VALUE_FOLLOWS.match(after) or is_preposition:
                continue
            units = [unit for word in words if (unit := find_unit(word))]
            says_unit = "unit" in match["lead"].lower() and not re.search(r"[a-zA-Z][ _]$", before)
            lists_kinds = len({unit.kind for unit in units}) > 1
            for unit in units:
                everywhere: list[str | None] = [None] if says_unit or lists_kinds else []
                for quantity in _subjects(before, unit.kind) or everywhere:
                    yield Statement(unit, quantity, number, bool(_ENTRY.fullmatch(line)))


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
