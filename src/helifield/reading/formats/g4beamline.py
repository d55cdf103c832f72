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
from helifield.reading.formats.nodes import GridAxis, grid_nodes
from helifield.reading.headers.labels import Label, parse_columns
from helifield.reading.limits import check_row_count
from helifield.reading.raw import RawTable, table_of_arrays
from helifield.reading.text.cells import END_COMMENT, to_numbers
from helifield.reading.text.layout import Layout, fixed_layout
from helifield.reading.text.rows import read_all

FORM = "a G4beamline map"
COLUMNS = {"grid": "x[mm],y[mm],z[mm],Bx[T],By[T],Bz[T]", "cylinder": "r[mm],z[mm],Br[T],Bz[T]"}
_COMMAND = re.compile(r"\s*(param|grid|cylinder|extend[XYZ]|data|time|[BE](?:[rz]|phi))(?:\s|$)")


# Assumed for a cylinder that leaves them out.
DEFAULT_NODES = 2
DEFAULT_SPACING = 10  # mm


class _Commands:
    """Notes down the commands and the blocks, while the rows of `data` pass through."""

    def __init__(self) -> None:
        self.settings: dict[str, tuple[str, int]] = {}  # each value, with its line number
        self.blocks: dict[str, list[tuple[str, int]]] = defaultdict(list)  # each line, likewise
        self.seen: set[str] = set()

    def rows(self, lines: Iterator[str]) -> Iterator[str]:
        """Every line, with all but the rows of `data` left blank."""
        section = ""
        for number, line in enumerate(lines, start=1):
            command = _COMMAND.match(line)
            if command:
                section = command[1]
                self.seen.add(section)
                for key, value in re.findall(r'(\w+)="?([^\s"]+)', END_COMMENT.sub("", line)):
                    self.settings[key] = (value, number)
            elif section.startswith("B") and re.match(r"\s*[-+.\d]", line):
                self.blocks[section].append((line, number))
            yield line if section == "data" and not command else "\n"

    def number(self, key: str, default: float) -> float:
        """The value of a setting such as normB."""
        if key not in self.settings:
            return default
        text, line = self.settings[key]
        value = float(to_numbers([text], ".", [line], key)[0])
        return float(default) if math.isnan(value) else value


def open_g4beamline(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of a G4beamline map, or None for any other format."""
    text = "".join(head)
    grid = re.search(r"^[ \t]*(?P<kind>grid|cylinder)\s.*\bnZ=.*", text, re.MULTILINE)
    if not grid:
        return None
    commands = _Commands()
    head = [_uncommented(line) for line in head]
    rows = commands.rows(map(_uncommented, lines))
    layout = _data_layout(grid, head)
    if layout:
        labels = layout.labels
        values, line_numbers, notes = read_all(layout, rows)
    else:
        for _ in rows:  # which fills `commands`
            pass
        labels, values = _cylinder_blocks(commands)
        line_numbers = None
        notes = []

    scale = commands.number("normB", 1)
    if scale != 1:
        for index, label in enumerate(labels):
            if label.unit == "T":
                values[index] = values[index] * scale
        notes.append(f"The values are multiplied by normB = {scale:g}, as G4beamline does.")
    notes += _describe_unapplied(commands, text)
    return table_of_arrays(FORM, labels, values, line_numbers, notes)


def _uncommented(line: str) -> str:
    return "\n" if line.lstrip().startswith(("#", "*")) else line


def _data_layout(grid: re.Match[str], head: Sequence[str]) -> Layout | None:
    """The layout of the rows below `data`, if the map has that section."""
    stripped = [line.strip() for line in head]
    if "data" not in stripped:
        return None
    start = stripped.index("data") + 1
    counts = re.findall(r"\bn[XYZR]=(\d{1,12})", grid[0])
    labels = parse_columns(COLUMNS[grid["kind"]])
    return fixed_layout(FORM, labels, head, start, math.prod(map(int, counts)))


def _describe_unapplied(commands: _Commands, text: str) -> list[str]:
    """Notes on what the header tells G4beamline or Mu2e to do, and this reader does not."""
    notes = []
    current = commands.number("current", 1)
    if current != 1:
        notes.append(
            f"The values are the field at current = {current:g}. G4beamline scales them by the "
            "element's current over that."
        )
    mirrors = sorted(name for name in commands.seen if name.startswith("extend"))
    if mirrors:
        part = ("a half", "a quadrant", "an octant")[len(mirrors) - 1]
        notes.append(f"This is {part} of a map: the rows are read without {', '.join(mirrors)}.")
    if "time" in commands.seen:
        notes.append("The factors of the `time` section are not applied.")
    shift = re.search(r"Origin shift for Mu2e:(?=.*[1-9]).*", text)
    if shift:
        notes.append(f"The rows are read as listed, without {shift[0].strip()}.")
    return notes


def _cylinder_blocks(commands: _Commands) -> tuple[list[Label], list[Array]]:
    """The columns of a cylinder whose Bz and Br each have a line for each z."""
    names = [name for name in ("Br", "Bphi", "Bz") if name in commands.blocks]
    if not names or "cylinder" not in commands.seen:
        raise InputError(
            "this G4beamline map has neither a `data` line nor a cylinder's `Bz` block. Give a map "
            "of a magnetic field."
        )
    radii = max(int(commands.number("nR", DEFAULT_NODES)), 1)
    planes = max(int(commands.number("nZ", DEFAULT_NODES)), 1)
    check_row_count(radii * planes)
    first_z = commands.number("Z0", 0)
    last_z = first_z + commands.number("dZ", DEFAULT_SPACING) * (planes - 1)
    last_r = commands.number("dR", DEFAULT_SPACING) * (radii - 1)
    nodes = grid_nodes({"z": GridAxis(first_z, last_z, planes), "r": GridAxis(0, last_r, radii)})
    field = [_block_values(name, commands.blocks[name], radii, planes) for name in names]
    labels = parse_columns(["r[mm]", "z[mm]", *(f"{name}[T]" for name in names)])
    return labels, [nodes["r"], nodes["z"], *field]


def _block_values(name: str, block: Sequence[tuple[str, int]], radii: int, planes: int) -> Array:
    """The numbers (planes * radii,) of one component, with r running fastest."""
    rows = []
    for line, number in block:
        cells = END_COMMENT.sub("", line).replace(",", " ").split()
        if len(cells) != radii or len(block) != planes:
            raise InputError(
                f"the block {name} (line {number}) should have nZ = {planes} lines of nR = "
                f"{radii} numbers. Copy or write the file again."
            )
        rows.append(to_numbers(cells, ".", [number] * radii, name))
    return np.concatenate(rows)
