"""G4beamline's and Mu2e's maps: commands, some of which head a section of numbers; mm and T.

BLFieldMap.cc takes the field as the value times normB, at the current that `param` gives.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.formats.nodes import Axis, grid_nodes
from helifield.reading.headers.labels import Label, parse_columns
from helifield.reading.limits import check_row_count
from helifield.reading.raw import Source, array_source
from helifield.reading.text.cells import END_COMMENT, to_numbers
from helifield.reading.text.layout import fixed_layout
from helifield.reading.text.rows import read_all

FORM = "a G4beamline map"
COLUMNS = {"grid": "x[mm],y[mm],z[mm],Bx[T],By[T],Bz[T]", "cylinder": "r[mm],z[mm],Br[T],Bz[T]"}
_COMMAND = re.compile(r"\s*(param|grid|cylinder|extend[XYZ]|data|time|[BE](?:[rz]|phi))(?:\s|$)")


class _Commands:
    """Notes down the commands and the blocks, while the rows of `data` pass through."""

    def __init__(self) -> None:
        self.settings: dict[str, tuple[str, int]] = {}
        self.blocks: dict[str, list[tuple[str, int]]] = defaultdict(list)
        self.seen: set[str] = set()

    def rows(self, lines: Iterator[str]) -> Iterator[str]:
        """Every line, with all but the rows of `data` left blank."""
        section = ""
        for number, line in enumerate(lines, start=1):
            if command := _COMMAND.match(line):
                self.seen.add(section := command[1])
                pairs = re.findall(r'(\w+)="?([^\s"]+)', END_COMMENT.sub("", line))
                self.settings |= {key: (value, number) for key, value in pairs}
            elif section.startswith("B") and re.match(r"\s*[-+.\d]", line):
                self.blocks[section].append((line, number))
            yield line if section == "data" and not command else "\n"

    def number(self, key: str, default: float) -> float:
        if key not in self.settings:
            return default
        value, line = self.settings[key]
        return float(np.nan_to_num(to_numbers([value], ".", [line], key)[0], nan=default))


def open_g4beamline(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    text = "".join(head)
    grid = re.search(r"^[ \t]*(grid|cylinder)\s.*\bnZ=.*", text, re.MULTILINE)
    if not grid:
        return None
    commands = _Commands()
    head, lines = list(map(_uncommented, head)), map(_uncommented, lines)
    start = next((i + 1 for i, line in enumerate(head) if line.strip() == "data"), None)
    if start is None:
        for _ in commands.rows(lines):
            pass
        labels, values = _blocks(commands)
        numbers, notes = None, list[str]()
    else:
        rows = math.prod(int(count) for count in re.findall(r"\bn[XYZR]=(\d{1,12})", grid[0]))
        layout = fixed_layout(FORM, parse_columns(COLUMNS[grid[1]]), head, start, rows)
        values, numbers, notes = read_all(layout, commands.rows(lines))
        labels = layout.labels

    if (scale := commands.number("normB", 1)) != 1:
        values = [
            v * scale if label.unit == "T" else v for label, v in zip(labels, values, strict=True)
        ]
        notes.append(f"The values are multiplied by normB = {scale:g}, as G4beamline does.")
    if (current := commands.number("current", 1)) != 1:
        notes.append(
            f"The values are the field at current = {current:g}. G4beamline scales them by the "
            "element's current over that."
        )
    if mirrors := sorted(name for name in commands.seen if name.startswith("extend")):
        part = ("a half", "a quadrant", "an octant")[len(mirrors) - 1]
        notes.append(f"This is {part} of a map: the rows are read without {', '.join(mirrors)}.")
    if "time" in commands.seen:
        notes.append("The factors of the `time` section are not applied.")
    if shift := re.search(r"Origin shift for Mu2e:(?=.*[1-9]).*", text):
        notes.append(f"The rows are read as listed, without {shift[0].strip()}.")
    return array_source(FORM, labels, values, numbers, notes)


def _uncommented(line: str) -> str:
    return "\n" if line.lstrip().startswith(("#", "*")) else line


def _blocks(commands: _Commands) -> tuple[list[Label], list[Array]]:
    """The columns of a cylinder whose Bz and Br each have a line for each z."""
    names = [name for name in ("Br", "Bphi", "Bz") if name in commands.blocks]
    if not names or "cylinder" not in commands.seen:
        raise InputError(
            "this G4beamline map has neither a `data` line nor a cylinder's `Bz` block. Give a map "
            "of a magnetic field."
        )
    radii, planes = (max(int(commands.number(key, 2)), 1) for key in ("nR", "nZ"))
    check_row_count(radii * planes)
    first = commands.number("Z0", 0)
    z = Axis(first, first + commands.number("dZ", 10) * (planes - 1), planes)
    nodes = grid_nodes({"z": z, "r": Axis(0, commands.number("dR", 10) * (radii - 1), radii)})
    values = [nodes["r"], nodes["z"]]
    for name in names:
        rows = []
        for line, number in commands.blocks[name]:
            cells = END_COMMENT.sub("", line).replace(",", " ").split()
            if len(cells) != radii or len(commands.blocks[name]) != planes:
                raise InputError(
                    f"the block {name} (line {number}) should have nZ = {planes} lines of nR = "
                    f"{radii} numbers. Copy or write the file again."
                )
            rows.append(to_numbers(cells, ".", [number] * radii, name))
        values.append(np.concatenate(rows))
    return parse_columns(["r[mm]", "z[mm]", *(f"{name}[T]" for name in names)]), values
