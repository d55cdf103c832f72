"""Formats whose header is not a line of labels: Opera, Poisson T7, G4beamline, Mu2e, BDSIM.

Each function looks at the first lines of a file, and returns None if the format is another.
"""

import math
import re
from collections.abc import Iterator, Sequence

from helifield.errors import InputError
from helifield.surveys.cells import COMMENT, END_COMMENT, count_numbers, to_numbers
from helifield.surveys.labels import (
    Label,
    can_be_spared,
    kind_of,
    names_columns,
    parse_columns,
    parse_label,
)
from helifield.surveys.layout import Layout, row_shape
from helifield.surveys.text import check_row_count
from helifield.surveys.units import Unit, find_unit


def opera(head: Sequence[str]) -> Layout | None:
    """Node counts; `1 X [MM]`, `2 Y [MM]`, ... on a line each; then `0`, perhaps with a unit."""
    labels: list[Label] = []
    lines = [line.strip().lstrip("# ") for line in head]
    for i, line in enumerate(lines):
        entry = re.fullmatch(r"(\d{1,3})\s+([A-Za-z].*)", line)
        if entry and int(entry[1]) == 1:
            labels, first = [parse_label(entry[2])], i
        elif entry and labels and int(entry[1]) == len(labels) + 1:
            labels.append(parse_label(entry[2]))
        elif line and (len(labels) < 2 or not names_columns(labels)):
            labels = []
        elif line:
            closing = re.fullmatch(r"0\s*(\[.*)?", line)
            for unit in filter(None, map(find_unit, re.findall(r"\w+", line) if closing else [])):
                labels = [_with_default(label, unit) for label in labels]
            counts = next(filter(None, reversed(lines[:first])), "").split()[:3]
            counted = len(counts) == 3 and all(re.fullmatch(r"\d{1,9}", n) for n in counts)
            rows = math.prod(map(int, counts)) if counted else None
            return _layout("an Opera table", labels, head, i + bool(closing), rows)
    return None


def _with_default(label: Label, unit: Unit) -> Label:
    applies = label.quantity and not label.unit and kind_of(label.quantity) == unit.kind
    return label._replace(unit=unit.symbol) if applies else label


def g4beamline(head: Sequence[str]) -> Layout | None:
    """`grid ...` or `cylinder ...`, then `data`; always mm and T. Mu2e's maps are the same."""
    text = "".join(head)
    grid = re.search(r"^[ \t]*(grid|cylinder)\s.*\bnZ=.*", text, re.MULTILINE)
    if not grid:
        return None
    start = next((i + 1 for i, line in enumerate(head) if line.strip() == "data"), None)
    if start is None:
        raise InputError(
            "this G4beamline map has no `data` line. Give a map that lists its nodes row by row."
        )
    columns = {
        "grid": "x[mm],y[mm],z[mm],Bx[T],By[T],Bz[T]",
        "cylinder": "r[mm],z[mm],Br[T],Bz[T]",
    }[grid[1]]
    rows = math.prod(int(count) for count in re.findall(r"\bn[XYZR]=(\d{1,12})", grid[0]))
    layout = _layout("a G4beamline map", parse_columns(columns), head, start, rows)
    # Mirror images, a scale and a shift are for the tracking code to apply.
    settings = r"extend[XYZ]|\bnormB=(?!1\.?0*\s)\S+|Origin shift for Mu2e:(?=.*[1-9]).*"
    if found := re.findall(settings, "".join(head[:start])):
        layout.notes.append(f"The rows are read as listed, without {', '.join(found)}.")
    return layout


def bdsim(head: Sequence[str]) -> Layout | None:
    """`nx> 11` and the like, then `! X Y Z Fx Fy Fz`; always cm and T."""
    for i, line in enumerate(head):
        if re.match(r"\s*!.*\bFz\b", line):
            counts = re.findall(r"\bn[xyz]\s*>\s*(\d{1,12})", "".join(head[:i]))
            names = [
                f"B{name[1:]}[T]" if name.startswith("F") else f"{name}[cm]"
                for name in line.replace("!", " ").split()
            ]
            labels, rows = list(map(parse_label, names)), math.prod(map(int, counts))
            return _layout("a BDSIM map", labels, head, i + 1, rows) if counts else None
    return None


def poisson(head: Sequence[str]) -> Layout | None:
    """`rmin rmax nr-1`, `zmin zmax nz-1`, then `Br Bz` with r fastest; always cm and G."""
    axes = _poisson_axes(head)
    if axes is None:
        return None
    start, (_, _, nr), (_, _, nz) = axes
    check_row_count(nr * nz)
    layout = Layout("a Poisson T7 map", parse_columns("r[cm],z[cm],Br[G],Bz[G]"), " ", start)
    layout.notes.append("A T7 file does not say whether its field is magnetic; it is taken to be.")
    return layout


def with_poisson_nodes(head: Sequence[str], rows: Iterator[str]) -> Iterator[str]:
    """Write before each row of a T7 file the r and z that its place implies."""
    axes = _poisson_axes(head)
    assert axes is not None
    _, (r_min, r_step, nr), (z_min, z_step, nz) = axes
    count = 0
    for line in rows:
        if re.search(r"\w", line) and not COMMENT.match(line):
            plane, ring = divmod(count, nr)
            line = f"{r_min + ring * r_step:.14g} {z_min + plane * z_step:.14g} {line}"
            count += 1
        yield line
    if count != nr * nz:
        raise InputError(
            f"the header of this T7 map promises {nr} x {nz} = {nr * nz:,} rows, but there are "
            f"{count:,}, so their positions are unknown. Copy or write the file again."
        )


_Axis = tuple[float, float, int]  # first node, step, nodes


def _poisson_axes(head: Sequence[str]) -> tuple[int, _Axis, _Axis] | None:
    filled = [
        i for i, line in enumerate(head) if re.search(r"\d", line) and not COMMENT.match(line)
    ]
    lines = [END_COMMENT.sub("", head[i]).split() for i in filled[:4]]
    if [len(cells) for cells in lines] != [3, 3, 2, 2]:
        return None
    axes = []
    for i, cells in zip(filled, lines[:2], strict=False):
        if count_numbers(cells) < 3:
            return None
        first, last, steps = map(float, to_numbers(cells, ".", [i + 1] * 3, "extent"))
        if steps < 0 or steps % 1:
            return None
        axes.append((first, (last - first) / max(steps, 1), int(steps) + 1))
    return filled[1] + 1, axes[0], axes[1]


def _layout(
    form: str, labels: list[Label], head: Sequence[str], start: int, rows: int | None
) -> Layout:
    separator, width = row_shape(head[start:])
    # The header and the rows may differ in last columns that are ignored, such as |B| or E.
    if can_be_spared(labels[width:]):
        labels = labels[:width]
    return Layout(form, labels + [Label("")] * (width - len(labels)), separator, start, rows)
