"""BDSIM's map: `nx> 11` and the like, then `! X Y Z Fx Fy Fz`; always cm and T.

BDSFieldLoaderBDSIM.cc places each row by the header, and ignores the row's own coordinates.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.formats.nodes import GridAxis, grid_nodes
from helifield.reading.headers.labels import Label, parse_label
from helifield.reading.notes import WARNING
from helifield.reading.raw import RawTable, table_of_arrays
from helifield.reading.text.layout import fixed_layout
from helifield.reading.text.rows import read_all

_ENTRY = re.compile(r"^\s*(\w+)\s*>\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)", re.MULTILINE)


NODE_TOLERANCE = 1e-4  # of the grid's reach; allows for coordinates written with few digits


def open_bdsim(head: Sequence[str], lines: Iterator[str]) -> RawTable | None:
    """The table of a BDSIM map, or None for any other format."""
    names_line = next((i for i, line in enumerate(head) if re.match(r"\s*!.*\bFz\b", line)), 0)
    above = "".join(head[:names_line]).lower()
    header = {key: float(value) for key, value in _ENTRY.findall(above)}
    counts = [int(header[key]) for key in ("nx", "ny", "nz") if key in header]
    if not counts:
        return None
    names = head[names_line].replace("!", " ").lower().split()
    labels = _labels(names, time_nodes=header.get("nt", 1))
    layout = fixed_layout("a BDSIM map", labels, head, names_line + 1, math.prod(counts))
    values, line_numbers, notes = read_all(layout, lines)

    listed = {name: column for name, column in zip(names, values, strict=False) if name in "xyz"}
    axes = _header_axes(header, listed)
    if axes and min(counts) > 0:
        notes += _place_rows(listed, _slowest_first(axes, above), len(line_numbers))
    return table_of_arrays(layout.form, layout.labels, values, line_numbers, notes)


def _labels(names: Sequence[str], time_nodes: float) -> list[Label]:
    if "t" in names and time_nodes > 1:
        raise InputError(
            f"this BDSIM map has a time axis of {time_nodes:g} nodes, and a model is of a static "
            "field. Keep the rows of one time, and write nt> 1."
        )
    labels = []
    for name in names:
        if name.startswith("f"):
            labels.append(parse_label(f"B{name[1:]}[T]"))
        elif name == "t":
            labels.append(parse_label(name))
        else:
            labels.append(parse_label(f"{name}[cm]"))
    return labels


def _header_axes(header: Mapping[str, float], names: Iterable[str]) -> dict[str, GridAxis]:
    """The named axes, or none unless the header gives them all."""
    try:
        return {
            name: GridAxis(header[f"{name}min"], header[f"{name}max"], int(header[f"n{name}"]))
            for name in names
        }
    except KeyError:
        return {}


def _slowest_first(axes: dict[str, GridAxis], above: str) -> dict[str, GridAxis]:
    """The first column runs fastest, unless loopOrder is tzyx."""
    if re.search(r"^\s*looporder\s*>\s*tzyx", above, re.MULTILINE):
        return axes
    return dict(reversed(axes.items()))


def _place_rows(
    listed: Mapping[str, Array], axes: Mapping[str, GridAxis], row_count: int
) -> list[str]:
    """Move the `listed` coordinates to the header's nodes, in place, unless they are those nodes.

    Returns warnings.
    """
    if math.prod(axis.nodes for axis in axes.values()) != row_count:
        return []
    nodes = grid_nodes(axes)
    reach = max(np.abs(values).max() for values in nodes.values())
    agree = partial(np.allclose, rtol=0, atol=NODE_TOLERANCE * reach)
    if all(agree(listed[name], nodes[name]) for name in listed):
        return []
    if all(agree(np.sort(listed[name]), np.sort(nodes[name])) for name in listed):
        return [
            f"{WARNING}The rows are not in the header's loopOrder. They are placed by their own "
            "coordinates, but BDSIM would scramble this map."
        ]
    for name in listed:
        listed[name][:] = nodes[name]
    return [
        f"{WARNING}The rows' coordinates disagree with the header's limits. The rows are placed by "
        "the header, as BDSIM places them."
    ]
