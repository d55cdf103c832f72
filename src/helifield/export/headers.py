"""The headers of the text formats, and where each has room for a note.

A header is a function of the nodes that gives its lines. People's scripts skip a fixed number of
lines, so no header may ever gain or lose one: a note goes on a line that is there already.
"""

import math
import textwrap
from collections.abc import Mapping

from helifield.coordinates import Array

Nodes = Mapping[str, Array]  # each axis's positions, in the format's unit

G4BEAMLINE_DIGITS = 12  # enough for any grid, and too few to show rounding errors
EXACT_DIGITS = 17  # with so many, a double is read back exactly
GEANT4_LINE = 255  # the characters that Geant4 can pass over at once
CENTIMETRES_PER_METRE = 100


def column_labels(nodes: Nodes, unit: str) -> list[str]:
    """A label for each coordinate, in `unit`, and then for each component."""
    coordinates = [f"{name} ({unit})" for name in nodes]
    components = [f"B{name} (T)" for name in nodes]
    return coordinates + components


def g4beamline_header(nodes: Nodes, digits: int = G4BEAMLINE_DIGITS) -> list[str]:
    starts = []
    counts = []
    steps = []
    for name, positions in nodes.items():
        letter = name.upper()
        if name != "r":
            starts.append(f"{letter}0={positions[0]:.{digits}g}")
        counts.append(f"n{letter}={len(positions)}")
        step = (positions[-1] - positions[0]) / (len(positions) - 1)
        steps.append(f"d{letter}={step:.{digits}g}")
    kind = "cylinder" if "r" in nodes else "grid"
    return [" ".join([kind, *starts, *counts, *steps]), "data"]


def mu2e_header(nodes: Nodes) -> list[str]:
    # Without this line, Mu2e Offline moves the map by several metres.
    return ["# Origin shift for Mu2e: 0 0 0", *g4beamline_header(nodes, EXACT_DIGITS)]


def bdsim_header(nodes: Nodes) -> list[str]:
    lines = []
    for name, positions in nodes.items():
        lines.append(f"{name}min> {positions[0]:.15g}")
        lines.append(f"{name}max> {positions[-1]:.15g}")
        lines.append(f"n{name}> {len(positions)}")
    return [*lines, "! X Y Z Fx Fy Fz"]


def acts_header(nodes: Nodes) -> list[str]:
    return ["# " + " ".join(column_labels(nodes, "mm"))]


def geant4_header(nodes: Nodes) -> list[str]:
    # Geant4 skips the first line, and ends the header at a line whose second character is 0.
    # TOPAS needs that first line blank, and the units spelled out. The 2 is as Opera writes it.
    counts = " ".join(str(len(positions)) for positions in nodes.values())
    return [
        "",
        f" {counts} 2",
        " 1 X [METRE]",
        " 2 Y [METRE]",
        " 3 Z [METRE]",
        " 4 BX [TESLA]",
        " 5 BY [TESLA]",
        " 6 BZ [TESLA]",
        " 7 BMOD [TESLA]",
        " 0",
    ]


def topas_header(nodes: Nodes) -> list[str]:
    return ["X [m],Y [m],Z [m],Bx [T],By [T],Bz [T],Bmod [T]"]


def astra_header(nodes: Nodes) -> list[str]:
    return []


def elegant_header(nodes: Nodes) -> list[str]:
    column = "&column name={}, units={}, type=double &end"
    coordinates = [column.format(name, "m") for name in nodes]
    components = [column.format(f"B{name}", "T") for name in nodes]
    n_rows = math.prod(len(positions) for positions in nodes.values())
    return [
        "SDDS1",
        "! A map for BMXYZ.",
        *coordinates,
        *components,
        "&data mode=ascii &end",
        str(n_rows),
    ]


def impact_header(nodes: Nodes) -> list[str]:
    # Type 3 has its axes in cm, and type 111 in m.
    scale = CENTIMETRES_PER_METRE if "r" in nodes else 1
    lines = []
    for positions in nodes.values():
        first, last = scale * positions[[0, -1]]
        lines.append(f"{first:.15g} {last:.15g} {len(positions) - 1}")
    # Fortran reads no further than a slash.
    lines[0] += " / B in T."
    lines[1] += " /"
    return lines


def csv_header(nodes: Nodes) -> list[str]:
    return [",".join(column_labels(nodes, "m"))]


def note_after_counts(header: list[str], note: str) -> list[str]:
    """Geant4 and TOPAS pass over the rest of the line that holds the numbers of nodes."""
    room = GEANT4_LINE - len(header[1]) - 1
    return note_on_second_line(header, textwrap.shorten(note, room))


def note_on_second_line(header: list[str], note: str) -> list[str]:
    first, second, *rest = header
    return [first, f"{second} {note}", *rest]


def note_as_heading(header: list[str], note: str) -> list[str]:
    """A CSV's header, with the note as the heading of one more column, which stays empty."""
    return [f"{header[0]},# {_one_cell(note)}"]


def note_after_unit(header: list[str], note: str) -> list[str]:
    """TOPAS refuses an empty column, but ignores |B|, and what follows the unit in a heading."""
    return [f"{header[0]} # {_one_cell(note)}"]


def _one_cell(note: str) -> str:
    return note.replace(",", "").replace('"', "'")
