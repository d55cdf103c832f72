"""A line of text as a table's header: the ways to cut it into labels, or a row of units."""

import re
from collections.abc import Iterator, Sequence

from helifield.errors import InputError
from helifield.reading.headers.labels import Label, count_named, parse_label, with_unit
from helifield.reading.text.cells import SEPARATORS, count_numbers, split_cells
from helifield.units import Unit, find_unit

_PROSE = {"of", "vs", "vs.", "versus", "against", "along", "and", "at", "the", "with"}
MAX_SYMBOL_LENGTH = 3  # a word so short may be the unit of another column: A, s, mV


def header_cuts(line: str) -> Iterator[list[str]]:
    """Each way to cut a line into labels. A header need not use the separator of its rows."""
    uncommented = re.sub(r'^\s*(?:[#%!*]+|//) *|^("?)[#%] *', r"\1", line.rstrip("\n"))
    # "# Columns: x y z" is tried both whole and from its colon.
    from_colon = re.sub(r"^[\w ]+[:=]\s*", "", uncommented)
    for text in dict.fromkeys([uncommented, uncommented.lstrip(), from_colon]):
        delimited = [split_cells(text, separator) for separator in SEPARATORS if separator != " "]
        yield from delimited
        yield re.split(r"\s{2,}|\t", text.strip())
        words = re.findall(r'"[^"]*"|(?:[(\[][^(\[\])]*[)\]]|\S)+', text)
        if _words_may_be_labels(words, delimited):
            yield words
            yield _attach_units(words, bare_units=False)
            yield _attach_units(words, bare_units=True)
        # A header typed by hand may mix separators, and give a unit a cell of its own.
        mixed = re.split(r" *[,;] *|(?<=\S)(?:\s{2,}|\t)", text.rstrip())
        yield _attach_units(mixed, bare_units=False)


def _words_may_be_labels(words: list[str], delimited: Sequence[list[str]]) -> bool:
    """Blanks cut a delimited header in the wrong places, which could shift its columns."""
    named_by_blanks = count_named(_parse_cells(words))
    named_by_separator = max(count_named(_parse_cells(cells)) for cells in delimited)
    is_delimited = named_by_separator >= max(2, named_by_blanks)
    is_prose = any(word.lower() in _PROSE for word in words)
    return not is_delimited and not is_prose


def _parse_cells(cells: Sequence[str]) -> list[Label]:
    return [parse_label(cell) for cell in cells]


def _attach_units(words: list[str], bare_units: bool) -> list[str]:
    """Join `z`, `(mm)` into one label. A bare `T` may be a unit or a column of its own."""
    labels: list[str] = []
    for word in words:
        attaches = (
            word.lstrip('"').startswith(tuple("([{/@"))
            or "=" in word
            or (bare_units and find_unit(word))
        )
        if labels and attaches:
            labels[-1] += f" {word}"
        else:
            labels.append(word)
    return labels


def best_labels(line: str, width: int | None = None) -> list[Label]:
    """The labels of the cut that names most quantities, among the cuts with `width` cells."""
    cuts = dict.fromkeys(map(tuple, header_cuts(line)))
    candidates = [
        _parse_cells(cells[:width])
        for cells in cuts
        if not _are_blank(cells) and _has_width(cells, width)
    ]
    return max(candidates, key=count_named, default=[])


def _has_width(cells: Sequence[str], width: int | None) -> bool:
    """A separator at the end of the header, or of the rows alone, adds no column."""
    if width is None:
        return True
    return len(cells) >= width and _are_blank(cells[width:])


def _are_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def row_of_units(line: str) -> list[Unit]:
    """The units of a line such as `(cm) (cm) (G) (G)`; none if it is another kind of line."""
    units = []
    others = []
    for word in re.findall(r'[^\s,;|"#%!()\[\]]+', line):
        if unit := find_unit(word):
            units.append(unit)
        else:
            others.append(word)
    long_words = [word for word in others if len(word) > MAX_SYMBOL_LENGTH and word.isalpha()]
    mostly_units = len(units) > 2 * len(long_words) and len(units) > count_numbers(others)
    subjects = re.findall(r"\b(\w+) in ", line)
    is_sentence = any(word in others for word in subjects) or re.search("[:=]", line)
    is_header = any(parse_label(word).quantity for word in others)
    if not mostly_units or is_sentence or is_header:
        return []
    return units


def add_units_row(labels: list[Label], line: str) -> list[Label]:
    """Give the labels their units from `line`, if it is a row of units."""
    if not row_of_units(line):
        return labels
    cells = _lined_up(line, labels)
    if cells is None:
        return labels  # `settle_units` can still take a unit for each kind from it
    result = list(labels)
    for index, (label, cell) in enumerate(zip(labels, cells, strict=False)):
        unbracketed = cell.strip().strip("()[]")
        unit = parse_label(f"({unbracketed})").unit
        if unit and label.unit and label.quantity and find_unit(unit) != find_unit(label.unit):
            raise InputError(
                f"column {label.text!r} has {unit!r} in the row of units. Correct one of the two."
            )
        result[index] = with_unit(label, unit)
    return result


def _lined_up(line: str, labels: Sequence[Label]) -> list[str] | None:
    """The first cut of a line that has a cell for every heading, and none beyond the columns."""
    width = len(labels)
    headed = [number for number, label in enumerate(labels, start=1) if label.text]
    fewest = max(headed, default=width)
    for cells in header_cuts(line):
        if fewest <= len(cells) <= width + 1 and _are_blank(cells[width:]):
            return cells
    return None
