"""BDSIM's map: `nx> 11` and the like, then `! X Y Z Fx Fy Fz`; always cm and T.

BDSFieldLoaderBDSIM.cc places each row by the header, and ignores the row's own coordinates.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.formats.nodes import Axis, grid_nodes
from helifield.reading.headers.labels import parse_label
from helifield.reading.notes import WARNING
from helifield.reading.raw import Source, array_source
from helifield.reading.text.layout import fixed_layout
from helifield.reading.text.rows import read_all

_ENTRY = re.compile(r"^\s*(\w+)\s*>\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)", re.MULTILINE)


def open_bdsim(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    end = next((i for i, line in enumerate(head) if re.match(r"\s*!.*\bFz\b", line)), 0)
    above = "".join(head[:end]).lower()
    header = {key: float(value) for key, value in _ENTRY.findall(above)}
    counts = [int(header[key]) for key in ("nx", "ny", "nz") if key in header]
    if not counts:
        return None
    names = head[end].replace("!", " ").lower().split()
    if "t" in names and header.get("nt", 1) > 1:
        raise InputError(
            f"this BDSIM map has a time axis of {header['nt']:g} nodes, and a model is of a static "
            "field. Keep the rows of one time, and write nt> 1."
        )
    labels = [
        parse_label(f"B{name[1:]}[T]" if name[0] == "f" else f"{name}[cm]" if name != "t" else name)
        for name in names
    ]
    layout = fixed_layout("a BDSIM map", labels, head, end + 1, math.prod(counts))
    values, numbers, notes = read_all(layout, lines)
    own = {name: column for name, column in zip(names, values, strict=False) if name in "xyz"}
    keys = {name: (f"{name}min", f"{name}max", f"n{name}") for name in own}
    if all(header.keys() >= set(three) for three in keys.values()):
        axes = {
            name: Axis(header[a], header[b], int(header[n])) for name, (a, b, n) in keys.items()
        }
        if own and min(counts) > 0 and math.prod(a.nodes for a in axes.values()) == len(numbers):
            first_is_slowest = re.search(r"^\s*looporder\s*>\s*tzyx", above, re.MULTILINE)
            order = list(axes) if first_is_slowest else reversed(axes)
            notes += _place(own, grid_nodes({name: axes[name] for name in order}))
    return array_source(layout.form, layout.labels, values, numbers, notes)


def _place(own: Mapping[str, Array], nodes: Mapping[str, Array]) -> list[str]:
    """Move the rows to the header's nodes, in place, unless they name the same nodes."""
    slack = 1e-4 * max(np.abs(values).max() for values in nodes.values())
    if all(np.allclose(own[name], nodes[name], 0, slack) for name in own):
        return []
    if all(np.allclose(np.sort(own[name]), np.sort(nodes[name]), 0, slack) for name in own):
        return [
            f"{WARNING}The rows are not in the header's loopOrder. They are placed by their own "
            "coordinates, but BDSIM would scramble this map."
        ]
    for name in own:
        own[name][:] = nodes[name]
    return [
        f"{WARNING}The rows' coordinates disagree with the header's limits. The rows are placed by "
        "the header, as BDSIM places them."
    ]
