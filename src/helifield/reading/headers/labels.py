"""Column labels: which quantity a label names, and which unit it states."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from helifield.errors import InputError
from helifield.units import find_strength_unit, find_unit

POSITIONS = ("x", "y", "z", "r", "theta")
COMPONENTS = ("Bx", "By", "Bz", "Br", "Btheta")
# An NMR probe's own reading; |B|, which may be computed; and a plain B, which may be a component.
MODULI = ("NMR", "modulus", "B")
STEPS = {f"d{axis}": axis for axis in POSITIONS}
CLOCKS = ("date", "clock", "ampm")  # the parts of a time that load as text
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}

CACHED_LABELS = 4096  # The search for a header parses the same words many times.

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
_UNIT_SUFFIX = re.compile(r"(.+?)(?:[\s_]in[\s_]|[\s_/,.-]+)([^\s_/,.-]+)")
_CLOCK_NAME = re.compile(
    r"(?:utc|local)?(?:(?P<date>date(?:stamp)?)|(?P<ampm>ampm)"
    r"|(?P<time>(?:date(?:and)?|clock)?time(?:ofday|stamp)?))(?:utc|local|(?P<layout>[dmyhsf]{4,}))?"
)


class Label(NamedTuple):
    """A column's heading, and what it says."""

    text: str
    quantity: str | None = None  # None for a column that is ignored
    unit: str | None = None  # as written, so perhaps unknown
    sign: int = 1  # -1 for a column that the user reversed
    vouched: bool = False  # whether the unit is surely one, even if it is a rare one


def kind_of(quantity: str) -> str:
    """The kind of unit that a numeric column needs."""
    if quantity in ("time", "probe"):
        return quantity
    if quantity == "theta":
        return "angle"
    return "length" if quantity in POSITIONS else "field"


def quantity_of(name: str) -> str | None:
    """The quantity that a name without a unit spells: `B_phi` and `mf.Bphi` are Btheta."""
    name = unicodedata.normalize("NFKC", name).strip().lower()
    name = name.translate(_GREEK)
    name = re.sub(r"^(?:\w+\.)+(?=b|normb)", "", name)  # a prefix such as COMSOL's "mf."
    # Other signs stay, since they make another quantity: dBz/dr, |Bz|, -Br, Bz %.
    name = re.sub(r"[\s_.,:#$\\()\[\]{}<>]|(?<=\w)-", "", name)
    match = _QUANTITY.fullmatch(name)
    return match.lastgroup if match else None


@lru_cache(maxsize=CACHED_LABELS)
def parse_label(text: str) -> Label:
    """Read `Bz (mT)`, `Bz[mT]`, `Bz/mT`, `Bz_mT`, `Bz in mT`, `B(z)` and the like."""
    text = " ".join(text.replace('"', " ").split())
    name = re.sub("^'(.*)'$|@.*", r"\1", text)  # COMSOL adds "@ parameter=value"
    name, unit = _cut_bracketed_unit(name)
    if unit is None:
        name, unit = _cut_trailing_unit(name)
    quantity = quantity_of(name)
    if quantity is None and unit:
        without_real_part = re.sub(r"(?<=[xyz])Re\b", "", name)
        quantity = _quantity_by_unit(without_real_part, unit)
    return with_unit(Label(text, quantity), unit)


def _cut_bracketed_unit(text: str) -> tuple[str, str | None]:
    """Part `Bz (mT)` into name and unit. Brackets that hold a quantity, as in `B(z)`, stay."""
    name = text
    remarks = []
    for bracket in _BRACKETS.finditer(text):
        content = bracket[1]
        if quantity_of(content) and not find_unit(content):
            continue
        name = name.replace(bracket[0], " ")
        remark = content.strip()
        if not _PLACEHOLDER.fullmatch(remark):
            remarks.append(remark)
    # In `Bz (raw) (T)` the unit is T, but in `Bz (x10) (T)` it is not.
    unit = max(remarks, key=lambda text: (is_scaled(text), bool(find_unit(text))), default=None)
    return name, unit


def _cut_trailing_unit(text: str) -> tuple[str, str | None]:
    """Part `Bz/mT`, `Bz_mT` or `Bz in mT` into name and unit."""
    match = _UNIT_SUFFIX.fullmatch(text.strip())
    if not match or quantity_of(text):
        return text, None
    name, word = match.groups()
    if find_unit(word) or (time_unit(word) and quantity_of(name) == "time"):
        return name, word
    return text, None


def with_unit(label: Label, unit: str | None) -> Label:
    """Give a label the unit if it has none. That may settle its quantity."""
    if label.unit or not unit:
        return label
    quantity = _quantity_by_unit(label.quantity or label.text, unit) or label.quantity
    return label._replace(quantity=quantity, unit=unit)


def _quantity_by_unit(name: str, unit: str) -> str | None:
    """`t (s)` is a time and no temperature, and CST's `x [V.s/m^2]` is a component."""
    name = name.strip().lower()
    known = find_unit(unit)
    if name in POSITIONS and known and known.kind == "field":
        return f"B{name}"
    if name == "t" and time_unit(unit):
        return "time"
    return None


def time_unit(text: str) -> str | None:
    """The key of SECONDS that `text` spells, if any."""
    words = "(?P<s>s|secs?|seconds?)|(?P<ms>ms|msec|milliseconds?)|(?P<min>mins?|minutes?)"
    match = re.fullmatch(f"{words}|(?P<h>h|hrs?|hours?)", text.strip(), re.IGNORECASE)
    return match.lastgroup if match else None


def is_scaled(unit: str) -> bool:
    """Whether this is a multiple or a fraction, such as `1e-4 T`, `x10` or `%`."""
    return re.search(r"^\W*x?\s*\d|%|ppm", unit) is not None


def name_clocks(labels: Sequence[Label]) -> list[Label]:
    """Recognise the parts of a time. `parse_label` does not, since titles use the same words."""
    return [label if label.quantity else _as_clock(label) for label in labels]


def _as_clock(label: Label) -> Label:
    name = re.sub(r"[(\[].*|[\W_]", "", label.text.lower())
    match = _CLOCK_NAME.fullmatch(name)
    if not match:
        return label
    quantity = next(part for part in ("date", "ampm", "time") if match[part])
    return label._replace(quantity=quantity, unit=label.unit or match["layout"])


def name_strengths(labels: Sequence[Label], option: str = "") -> list[Label]:
    """Take Hx, Hy and so on for the components, if no column gives B.

    Each needs a unit of H, its own or else the `option`, since Hz may be a frequency.
    """
    if any(label.quantity in COMPONENTS for label in labels):
        return list(labels)
    return [
        _as_component(label) if find_strength_unit(label.unit or option) else label
        for label in labels
    ]


def _as_component(label: Label) -> Label:
    as_flux_density = re.sub(r"(?i)(?<![a-z])h", "B", label.text, count=1)
    quantity = parse_label(as_flux_density).quantity
    if quantity not in COMPONENTS:
        return label
    return label._replace(quantity=quantity, vouched=bool(label.unit))


def parse_columns(columns: str | Sequence[str]) -> list[Label]:
    """The labels that the user gave with --columns."""
    if isinstance(columns, str):
        columns = columns.split(",") if "," in columns else columns.split()
    labels = [_parse_signed_label(str(name)) for name in columns]
    if not any(label.quantity in ("z", "dz") for label in labels):
        raise InputError(
            "--columns names no z. List the file's columns in order, such as r,z,Br,Bz, with - "
            "for one to skip."
        )
    return labels


def _parse_signed_label(name: str) -> Label:
    """One entry of --columns, in which a leading minus reverses the column."""
    name = name.strip().replace("\N{MINUS SIGN}", "-")
    label = parse_label(name.lstrip("+-"))._replace(text=name)
    label = label._replace(vouched=bool(label.unit))
    if not name.startswith("-") or not label.quantity:
        return label
    if label.quantity not in (*POSITIONS, *STEPS, *COMPONENTS):
        raise InputError(
            f"--columns has {name}, but only a position or a component can be reversed. "
            "To skip a column, write - alone."
        )
    return label._replace(sign=-1)


def names_columns(labels: Sequence[Label]) -> bool:
    """Whether these are the labels of a table of positions."""
    found = {label.quantity for label in labels} - {None}
    names_enough = len(found) >= min(2, len(labels))
    return names_enough and bool(found & {"z", "Bz", "x", "dz"})


def count_named(labels: Sequence[Label]) -> int:
    """How many of the labels name a quantity."""
    return sum(label.quantity is not None for label in labels)


def are_optional(labels: Sequence[Label]) -> bool:
    """Whether a table could do without these columns."""
    return all(label.quantity in (None, "time", *MODULI) for label in labels)


def padded_labels(labels: Sequence[Label], width: int) -> list[Label]:
    """The labels, followed by as many blank ones as make `width`."""
    blanks = [Label("")] * (width - len(labels))
    return [*labels, *blanks]
