"""Column labels: which quantity a label names, and which unit it states."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from helifield.errors import InputError
from helifield.reading.text.cells import SEPARATORS, split
from helifield.units import find_unit

POSITIONS = ("x", "y", "z", "r", "theta")
COMPONENTS = ("Bx", "By", "Bz", "Br", "Btheta")
# An NMR probe's own reading; |B|, which may be computed; and a plain B, which may be a component.
MODULI = ("NMR", "modulus", "B")
STEPS = {f"d{axis}": axis for axis in POSITIONS}
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}

# Spellings are matched in lower case, without blanks or punctuation.
_DIRECTIONS = {
    "x": "x",
    "y": "y",
    "z": "z|axial|long|longitudinal",
    "r": "r|rho|rad|radius|radial",
    "theta": "theta|th|phi|angle|azimuth|azimuthal|tangential",
}
_PLACE = "(?:pos|position|coord|coordinate)?"
_FIELD = "(?:r?b|b0|(?:b|mag|magnetic)?field|(?:magnetic)?fluxdensity)"
_VALUE = "(?:field|component|re|real|meas|measured|mean|avg)?"
_SIGMA = "(?:sigma|sig|sd|std|stdev|stddev|err|error|unc|uncertainty)"
_SIZE = "(?:abs|mod|modulus|mag|magnitude|norm|tot|total)"
_MODULUS = rf"\|b0?\||(?:b0?|b?field){_SIZE}|{_SIZE}(?:b0?|b?field)"
_NMR = "(?:b0?|field)?nmr(?:b|field)?"
_SPELLINGS = {
    "time": "(?:elapsed|unix|date)?time(?:stamp)?|elapsed",
    "NMR": _NMR,
    "modulus": _MODULUS,
    "B": "b0?",
    "sigma_B": f"{_SIGMA}(?:{_MODULUS}|{_NMR})|(?:{_MODULUS}|{_NMR}){_SIGMA}",
    "probe": "(?:hall)?(?:probe|sensor)(?:id|no|nr|num|number|name|index)?",
    "sigma": f"sigma|uncertainty|{_SIGMA}b|b{_SIGMA}",
}
for _axis, _words in _DIRECTIONS.items():
    _reading = f"(?:{_FIELD}(?:{_words})|(?:{_words})field){_VALUE}"
    _SPELLINGS[_axis] = f"{_PLACE}(?:{_words}){_PLACE}"
    _SPELLINGS[f"d{_axis}"] = f"(?:d|delta|step|move)(?:{_words})|(?:{_words})(?:step|move)"
    _SPELLINGS[f"B{_axis}"] = _reading
    _SPELLINGS[f"sigma_B{_axis}"] = f"(?:{_SIGMA}|s){_reading}|{_reading}{_SIGMA}"
_QUANTITY = re.compile("|".join(f"(?P<{name}>{words})" for name, words in _SPELLINGS.items()))

_GREEK = {
    ord(unicodedata.lookup(f"GREEK SMALL LETTER {name}")): name
    for name in ("phi", "theta", "rho", "sigma", "delta")
}
_BRACKETS = re.compile(r"[(\[{<]([^(\[{<>}\])]*)[>}\])]")
_PLACEHOLDER = re.compile(r"lengu|fluxu|anglu|-?", re.IGNORECASE)
_PROSE = {"of", "vs", "vs.", "versus", "against", "along", "and", "at", "the", "with"}


class Label(NamedTuple):
    text: str
    quantity: str | None = None  # None for a column that is ignored
    unit: str | None = None  # as written, so perhaps unknown
    sign: int = 1  # -1 for a column that the user reversed


def kind_of(quantity: str) -> str:
    """The kind of unit that a numeric column needs."""
    if quantity in ("time", "probe"):
        return quantity
    return "angle" if quantity == "theta" else "length" if quantity in POSITIONS else "field"


def quantity_of(name: str) -> str | None:
    """The quantity that a name without a unit spells: `B_phi` and `mf.Bphi` are Btheta."""
    name = unicodedata.normalize("NFKC", name).strip().lower().translate(_GREEK)
    name = re.sub(r"^(?:\w+\.)+(?=b|normb)", "", name)
    # Other signs stay, since they make another quantity: dBz/dr, |Bz|, -Br, Bz %.
    match = _QUANTITY.fullmatch(re.sub(r"[\s_.,:#$\\()\[\]{}<>]|(?<=\w)-", "", name))
    return match.lastgroup if match else None


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    """Read `Bz (mT)`, `Bz[mT]`, `Bz/mT`, `Bz_mT`, `Bz in mT`, `B(z)` and the like."""
    text = " ".join(text.replace('"', " ").split())
    name = re.sub("^'(.*)'$|@.*", r"\1", text)  # COMSOL adds "@ parameter=value"
    remarks = []
    for bracket in _BRACKETS.finditer(name):
        if not quantity_of(bracket[1]) or find_unit(bracket[1]):
            name = name.replace(bracket[0], " ")
            remarks += [] if _PLACEHOLDER.fullmatch(bracket[1].strip()) else [bracket[1].strip()]
    # In `Bz (raw) (T)` the unit is T, but in `Bz (x10) (T)` it is not.
    unit = max(remarks, key=lambda text: (is_scaled(text), bool(find_unit(text))), default=None)
    suffix = re.fullmatch(r"(.+?)(?:[\s_]in[\s_]|[\s_/,.-]+)([^\s_/,.-]+)", name.strip())
    if unit is None and suffix and not quantity_of(name) and _is_unit_of(*suffix.groups()):
        name, unit = suffix.groups()
    quantity = quantity_of(name)
    if quantity is None and unit:
        quantity = _quantity_by_unit(re.sub(r"(?<=[xyz])Re\b", "", name), unit)
    return with_unit(Label(text, quantity), unit)


def with_unit(label: Label, unit: str | None) -> Label:
    """Give a label the unit if it has none. That may settle what it is."""
    if label.unit or not unit:
        return label
    quantity = _quantity_by_unit(label.quantity or label.text, unit) or label.quantity
    return label._replace(quantity=quantity, unit=unit)


def _quantity_by_unit(name: str, unit: str) -> str | None:
    """`t (s)` is a time and no temperature, and CST's `x [V.s/m^2]` is a component."""
    name, known = name.strip().lower(), find_unit(unit)
    if name in POSITIONS and known and known.kind == "field":
        return f"B{name}"
    return "time" if name == "t" and time_unit(unit) else None


def _is_unit_of(name: str, word: str) -> bool:
    return bool(find_unit(word) or (time_unit(word) and quantity_of(name) == "time"))


def time_unit(text: str) -> str | None:
    """The key of SECONDS that `text` spells, if any."""
    words = "(?P<s>s|secs?|seconds?)|(?P<ms>ms|msec|milliseconds?)|(?P<min>mins?|minutes?)"
    match = re.fullmatch(f"{words}|(?P<h>h|hrs?|hours?)", text.strip(), re.IGNORECASE)
    return match.lastgroup if match else None


def is_scaled(unit: str) -> bool:
    """Whether this is a multiple or a share, such as `1e-4 T`, `x10` or `%`."""
    return re.search(r"^\W*x?\s*\d|%|ppm", unit) is not None


def parse_columns(columns: str | Sequence[str]) -> list[Label]:
    """The labels that the user gave with --columns."""
    if isinstance(columns, str):
        columns = columns.split(",") if "," in columns else columns.split()
    labels = []
    for name in (str(name).strip().replace("\N{MINUS SIGN}", "-") for name in columns):
        label = parse_label(name.lstrip("+-"))._replace(text=name)
        if name.startswith("-") and label.quantity:
            if label.quantity not in (*POSITIONS, *STEPS, *COMPONENTS):
                raise InputError(
                    f"--columns has {name}, but only a position or a component can be reversed. "
                    "To skip a column, write - alone."
                )
            label = label._replace(sign=-1)
        labels.append(label)
    if not any(label.quantity in ("z", "dz") for label in labels):
        raise InputError(
            "--columns names no z. List the file's columns in order, such as r,z,Br,Bz, with - "
            "for one to skip."
        )
    return labels


def header_readings(line: str) -> Iterator[list[str]]:
    """Each way to cut a line into labels. A header need not use the separator of its rows."""
    bare = re.sub(r'^\s*(?:[#%!*]+|//) *|^("?)[#%] *', r"\1", line.rstrip("\n"))
    # "# Columns: x y z" is tried both whole and from its colon.
    for text in dict.fromkeys([bare, bare.lstrip(), re.sub(r"^[\w ]+[:=]\s*", "", bare)]):
        delimited = [split(text, separator) for separator in SEPARATORS if separator != " "]
        yield from delimited
        yield re.split(r"\s{2,}|\t", text.strip())
        words = re.findall(r'"[^"]*"|(?:[(\[][^(\[\])]*[)\]]|\S)+', text)
        # Blanks cut a delimited header in the wrong places, which could shift its columns.
        named = [count_named(list(map(parse_label, cells))) for cells in (words, *delimited)]
        is_delimited = max(named[1:]) >= max(2, named[0])
        if not is_delimited and not _PROSE & {word.lower() for word in words}:
            yield words
            yield _attach_units(words, bare_units=False)
            yield _attach_units(words, bare_units=True)
        # A header typed by hand may mix separators, and give a unit a cell of its own.
        yield _attach_units(re.split(r" *[,;] *|(?<=\S)(?:\s{2,}|\t)", text.rstrip()), False)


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


def names_columns(labels: Sequence[Label]) -> bool:
    """Whether these are the labels of a table of positions."""
    found = {label.quantity for label in labels} - {None}
    return len(found) >= min(2, len(labels)) and bool(found & {"z", "Bz", "x", "dz"})


def best_labels(line: str, width: int | None = None) -> list[Label]:
    """The reading of a line that names most quantities, among those with `width` labels."""
    readings = {tuple(cells): None for cells in header_readings(line) if any(map(str.strip, cells))}
    fitting = [
        [parse_label(cell) for cell in cells[:width]]
        for cells in readings
        if width is None or _has_width(cells, width)
    ]
    return max(fitting, key=count_named, default=[])


def count_named(labels: Sequence[Label]) -> int:
    return sum(label.quantity is not None for label in labels)


def can_be_spared(labels: Sequence[Label]) -> bool:
    """Whether a table could do without these columns."""
    return all(label.quantity in (None, "time", *MODULI) for label in labels)


def _has_width(cells: Sequence[str], width: int) -> bool:
    """A separator at the end of the header, or of the rows alone, adds no column."""
    return len(cells) >= width and not "".join(cells[width:]).strip()
