"""What each tracking code expects of a field map. Every one takes the field in T.

The layouts follow the codes' readers: BLFieldMap.cc (G4beamline), BFieldManagerMaker.cc (Mu2e
Offline), BDSFieldLoaderBDSIM.cc (BDSIM), FieldMapTextIo.cpp with MagneticField.cpp (ACTS),
PurgMagTabulatedField3D.cc (Geant4), TsMagneticFieldMap.cc (TOPAS), FieldMapXYZ.cpp and
FieldMapBrBz.cpp (DD4hep's k4geo), hdf5_read_grid_field.f90 (Bmad), lorentz.c (elegant) and Data.f90
(Impact-T). People's scripts skip a fixed number of lines, so no header may ever gain or lose one.
"""

import math
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.export.grid import Axis, ExportGrid
from helifield.files import PathLike

Nodes = Mapping[str, Array]  # each axis's positions, in the format's unit

_FORMS = {
    "xyz": ("three-dimensional", "--x and --z"),
    "rz": ("r-z", "--r and --z"),
    "z": ("on-axis", "--z alone"),
}
_PACKED = r"(?i)\.(gz|bz2|xz|zip|zst|tgz|tar|tar\.gz)$"


@dataclass(frozen=True)
class Format:
    """The layout of one code's map, and the names under which the code reads it."""

    suffix: str
    orders: tuple[str, ...]  # for each form of grid, its axes from slowest to fastest
    per_metre: float = 1.0
    header: Callable[[Nodes], list[str]] | None = None  # None: not a text format
    separator: str = " "
    position_style: str = "%.15g"
    comments: bool = False  # whether lines that begin with # may come first
    # In a format without comments: the header, with a note on one of the lines that it has.
    with_note: Callable[[list[str], str], list[str]] | None = None
    field_rows: Mapping[str, str] | None = None  # if rows hold no position: each form's % style
    # Whether, for this grid, the file's z must count from the first plane.
    from_entrance: Callable[[ExportGrid], bool] = lambda grid: False
    modulus: bool = False  # whether |B| ends each row
    node_bits: int | None = None  # if the nodes must be exact in binary: in how many bits
    number: type = np.float64  # how the code holds the field
    from_axis: bool = False  # whether an r-z map must start at r = 0
    gzip: bool = False
    misread: str | None = None  # in a name, this makes the code take the file for another kind

    @property
    def forms(self) -> list[str]:
        """The forms of grid that the format holds, the usual one first: "xyz", "rz" or "z"."""
        return ["".join(sorted(order)) for order in self.orders]

    @property
    def holds_verdict(self) -> bool:
        """Whether the file has a place to say that its model is not to be trusted."""
        return self.header is None or self.comments or self.with_note is not None

    def order(self, grid: ExportGrid) -> str:
        """The grid's axes, from the slowest to the fastest."""
        return self.orders[self.forms.index(grid.form)]

    def snapped(self, grid: ExportGrid) -> ExportGrid:
        """The grid, with its nodes moved inwards to positions that the code holds exactly.

        Mu2e rejects a row that misses X0 + i dX by one rounding error, and DD4hep counts the nodes
        from a step in single precision. With X0 and dX whole multiples of a power of two, those
        sums are exact however they are computed.
        """
        if self.node_bits is None:
            return grid
        axes = {}
        for name, axis in grid.axes.items():
            scale = self.per_metre / self._quantum(axis)
            first = math.ceil(axis.first * scale - 1e-2)
            step = math.floor(axis.last * scale - first + 1e-2) // (axis.nodes - 1)
            if step < 100:
                raise InputError(
                    f"The nodes of --{name} are too close together for the precision of this "
                    "format's positions. Use fewer nodes, or another format."
                )
            axes[name] = Axis(first / scale, (first + step * (axis.nodes - 1)) / scale, axis.nodes)
        return ExportGrid(axes)

    def as_written(self, grid: ExportGrid) -> ExportGrid:
        """The grid in the file's own coordinates."""
        first, last, nodes = grid.axes["z"]
        moved = ExportGrid(grid.axes | {"z": Axis(0.0, last - first, nodes)})
        return moved if self.from_entrance(grid) else grid

    def nodes(self, grid: ExportGrid) -> Nodes:
        """The positions to write, for a grid that is `snapped` and `as_written`."""
        nodes = {name: axis.values() * self.per_metre for name, axis in grid.axes.items()}
        for name, axis in grid.axes.items() if self.node_bits else ():
            quantum = self._quantum(axis)
            first, step = np.round(np.array([axis.first, axis.step]) * self.per_metre / quantum)
            nodes[name] = (first + step * np.arange(axis.nodes)) * quantum
        return nodes

    def _quantum(self, axis: Axis) -> float:
        reach = max(-axis.first, axis.last) * self.per_metre
        return 2.0 ** (math.frexp(reach)[1] - (self.node_bits or 0))


def _g4beamline(nodes: Nodes, digits: int = 12) -> list[str]:
    axes = {name.upper(): values for name, values in nodes.items()}
    words = [
        "cylinder" if "R" in axes else "grid",
        *(f"{name}0={at[0]:.{digits}g}" for name, at in axes.items() if name != "R"),
        *(f"n{name}={len(at)}" for name, at in axes.items()),
        *(f"d{name}={(at[-1] - at[0]) / (len(at) - 1):.{digits}g}" for name, at in axes.items()),
    ]
    return [" ".join(words), "data"]


def _mu2e(nodes: Nodes) -> list[str]:
    # Without this line, Mu2e Offline moves the map by several metres.
    return ["# Origin shift for Mu2e: 0 0 0", *_g4beamline(nodes, digits=17)]


def _bdsim(nodes: Nodes) -> list[str]:
    lines = []
    for name, at in nodes.items():
        lines += [f"{name}min> {at[0]:.15g}", f"{name}max> {at[-1]:.15g}", f"n{name}> {len(at)}"]
    return [*lines, "! X Y Z Fx Fy Fz"]


def _geant4(nodes: Nodes) -> list[str]:
    # Geant4 skips the first line, and ends the header at a line whose second character is 0.
    # TOPAS needs that first line blank, and the units spelled out. The 2 is as Opera writes it.
    counts = " ".join(str(len(at)) for at in nodes.values())
    labels = [f"{a} [METRE]" for a in "XYZ"] + [f"B{a} [TESLA]" for a in ("X", "Y", "Z", "MOD")]
    return ["", f" {counts} 2", *(f" {i} {label}" for i, label in enumerate(labels, 1)), " 0"]


def _after_counts(header: list[str], note: str) -> list[str]:
    # Both codes pass over the rest of this line, of which Geant4 can take 255 characters.
    blank, counts, *rest = header
    return [blank, counts + " " + textwrap.shorten(note, 254 - len(counts)), *rest]


def _csv(nodes: Nodes) -> list[str]:
    return [",".join(_labels(nodes, "m"))]


def as_heading(header: list[str], note: str) -> list[str]:
    """A CSV's header, with the note as the heading of one more column, which stays empty."""
    return [f"{header[0]},# {_one_cell(note)}"]


def _topas(nodes: Nodes) -> list[str]:
    return ["X [m],Y [m],Z [m],Bx [T],By [T],Bz [T],Bmod [T]"]


def _after_unit(header: list[str], note: str) -> list[str]:
    # TOPAS refuses an empty column, but ignores |B|, and what follows the unit in a heading.
    return [f"{header[0]} # {_one_cell(note)}"]


def _one_cell(note: str) -> str:
    return note.replace(",", "").replace('"', "'")


def _elegant(nodes: Nodes) -> list[str]:
    units = dict.fromkeys(nodes, "m") | {f"B{name}": "T" for name in nodes}
    columns = (
        f"&column name={name}, units={unit}, type=double &end" for name, unit in units.items()
    )
    rows = math.prod(map(len, nodes.values()))
    return ["SDDS1", "! A map for BMXYZ.", *columns, "&data mode=ascii &end", str(rows)]


def _impact(nodes: Nodes) -> list[str]:
    # Fortran reads no further than a slash. Type 3 has its axes in cm, and type 111 in m.
    scale = 100 if "r" in nodes else 1
    ends = [f"{scale * at[0]:.15g} {scale * at[-1]:.15g} {len(at) - 1}" for at in nodes.values()]
    return [f"{ends[0]} / B in T.", f"{ends[1]} /", *ends[2:]]


def _on_second_line(header: list[str], note: str) -> list[str]:
    return [header[0], f"{header[1]} {note}", *header[2:]]


def _acts(nodes: Nodes) -> list[str]:
    return [" ".join(["#", *_labels(nodes, "mm")])]


def _labels(nodes: Nodes, unit: str) -> list[str]:
    return [f"{name} ({unit})" for name in nodes] + [f"B{name} (T)" for name in nodes]


FORMATS = {
    "g4beamline": Format(
        ".txt", ("xyz", "rz"), 1e3, _g4beamline, comments=True, number=np.float32, from_axis=True
    ),
    "mu2e": Format(
        ".txt",
        ("xyz",),
        1e3,
        _mu2e,
        position_style="%.17g",
        comments=True,
        node_bits=40,
        gzip=True,
        misread=r"\.header",
    ),
    # BDSIM and ACTS place each row by its turn in the file, so the order is everything.
    "bdsim": Format(".dat", ("zyx",), 1e2, _bdsim, comments=True, number=np.float32, gzip=True),
    "acts": Format(".txt", ("xyz", "zr"), 1e3, _acts, comments=True, misread=r"\.root$"),
    # TOPAS takes a row that begins with a bare 0 for the end of the header.
    "geant4": Format(
        ".table",
        ("xyz",),
        1.0,
        _geant4,
        position_style="%.14e",
        with_note=_after_counts,
        modulus=True,
    ),
    "topas": Format(".csv", ("xyz",), 1.0, _topas, ",", with_note=_after_unit, modulus=True),
    "astra": Format(".dat", ("z",), 1.0, lambda at: []),
    "openpmd": Format(".h5", ("xyz", "rz"), from_axis=True),
    "bmad": Format(".h5", ("xyz", "rz"), from_axis=True, from_entrance=lambda grid: True),
    # elegant moves the first plane to the entrance only if it lies below z = 0.
    "elegant": Format(
        ".sdds",
        ("zyx",),
        1.0,
        _elegant,
        with_note=_on_second_line,
        from_entrance=lambda grid: grid.axes["z"].first > 0,
    ),
    "impact-t": Format(
        ".T7",
        ("zyx", "zr"),
        1.0,
        _impact,
        with_note=_on_second_line,
        field_rows={"xyz": "(0,0) (0,0) (0,0) (%.15g,0) (%.15g,0) (%.15g,0)", "rz": "%.15g %.15g"},
        from_entrance=lambda grid: not grid.is_round,
        from_axis=True,
    ),
    "root": Format(".root", ("zyx", "zr"), 1e3, node_bits=23, number=np.float32),
    "csv": Format(".csv", ("xyz", "rz"), 1.0, _csv, ",", with_note=as_heading, gzip=True),
    "netcdf": Format(".nc", ("xyz", "rz")),
}


def format_for(name: str, grid: ExportGrid | None = None, form: str | None = None) -> Format:
    """The named format, if it can hold a grid of this `form`, and the `grid` itself."""
    key = str(name).lower()
    if key not in FORMATS:
        raise InputError(f"There is no format {name!r}. Give one of {', '.join(FORMATS)}.")
    format = FORMATS[key]
    if form and form not in format.forms:
        options = ", or ".join(_FORMS[other][1] for other in format.forms)
        raise InputError(
            f"The format {key} has no {_FORMS[form][0]} form, and needs a grid of other axes. "
            f"Give {options}, or no axes at all."
        )
    if format.from_axis and grid and grid.is_round and grid.axes["r"].first != 0:
        raise InputError(f"The r-z maps of {key} start on the axis. Give --r 0 LAST NODES.")
    return format


def check_name(key: str, path: PathLike) -> None:
    """Refuse a name that promises the code another kind of file."""
    format, name = FORMATS[key], Path(path).name
    cure = f"Give a name that ends in {format.suffix}"
    cure += f" or {format.suffix}.gz." if format.gzip else "."
    if (packed := re.search(_PACKED, name)) and not (format.gzip and packed[0] == ".gz"):
        kind = "gzip" if packed[0] == ".gz" else packed[0]
        raise InputError(f"{path}: the format {key} is not read or written with {kind}. {cure}")
    if format.misread and (word := re.search(format.misread, name)):
        raise InputError(
            f"{path}: with {word[0]} in its name, {key} takes the map for a binary file. {cure}"
        )
