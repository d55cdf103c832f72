"""What each tracking code expects of a field map. Every one takes the field in T.

The layouts follow the codes' readers: BLFieldMap.cc (G4beamline), BFieldManagerMaker.cc (Mu2e
Offline), BDSFieldLoaderBDSIM.cc (BDSIM), FieldMapTextIo.cpp with MagneticField.cpp (ACTS),
PurgMagTabulatedField3D.cc (Geant4), TsMagneticFieldMap.cc (TOPAS), FieldMapXYZ.cpp and
FieldMapBrBz.cpp (DD4hep's k4geo), hdf5_read_grid_field.f90 (Bmad), lorentz.c (elegant) and Data.f90
(Impact-T).
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.export import headers
from helifield.export.grid import Axis, ExportGrid
from helifield.export.headers import Nodes
from helifield.files import PathLike

_FORM_NAMES = {"xyz": "three-dimensional", "rz": "r-z", "z": "on-axis"}
_FORM_FLAGS = {"xyz": "--x and --z", "rz": "--r and --z", "z": "--z alone"}
_COMPRESSED_SUFFIX = r"(?i)\.(gz|bz2|xz|zip|zst|tgz|tar|tar\.gz)$"

# For nodes that must be exact in binary. A quantum is the value of their last bit.
QUANTUM_SLACK = 1e-2  # so that a rounding error does not move an exact node by a whole quantum
FEWEST_QUANTA = 100  # in a step. With fewer, rounding it down could shorten the axis by over 1%.


@dataclass(frozen=True)
class Format:
    """The layout of one code's map, and the names under which the code reads it."""

    suffix: str
    orders: tuple[str, ...]  # for each form of grid, its axes from slowest to fastest
    per_metre: float = 1.0  # the file's units of length in a metre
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
    dtype: type = np.float64  # how the code holds the field
    from_axis: bool = False  # whether an r-z map must start at r = 0
    gzip: bool = False  # whether the file may be compressed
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
            quanta_per_metre = self.per_metre / self._quantum(axis)
            first = math.ceil(axis.first * quanta_per_metre - QUANTUM_SLACK)
            width = math.floor(axis.last * quanta_per_metre - first + QUANTUM_SLACK)
            step = width // (axis.nodes - 1)
            if step < FEWEST_QUANTA:
                raise InputError(
                    f"The nodes of --{name} are too close together for the precision of this "
                    "format's positions. Use fewer nodes, or another format."
                )
            last = first + step * (axis.nodes - 1)
            axes[name] = Axis(first / quanta_per_metre, last / quanta_per_metre, axis.nodes)
        return ExportGrid(axes)

    def as_written(self, grid: ExportGrid) -> ExportGrid:
        """The grid in the file's own coordinates."""
        if not self.from_entrance(grid):
            return grid
        z = grid.axes["z"]
        return ExportGrid(grid.axes | {"z": Axis(0.0, z.width, z.nodes)})

    def nodes(self, grid: ExportGrid) -> Nodes:
        """The positions to write, for a grid that is `snapped` and `as_written`."""
        return {name: self._positions(axis) for name, axis in grid.axes.items()}

    def _positions(self, axis: Axis) -> Array:
        if self.node_bits is None:
            return axis.values() * self.per_metre
        quantum = self._quantum(axis)
        first = np.round(axis.first * self.per_metre / quantum)
        step = np.round(axis.step * self.per_metre / quantum)
        return (first + step * np.arange(axis.nodes)) * quantum

    def _quantum(self, axis: Axis) -> float:
        """The value, in the file's unit, of the last of the `node_bits` of the farthest node."""
        assert self.node_bits is not None
        _, exponent = math.frexp(axis.reach * self.per_metre)
        return 2.0 ** (exponent - self.node_bits)


FORMATS = {
    "g4beamline": Format(
        suffix=".txt",
        orders=("xyz", "rz"),
        per_metre=1e3,
        header=headers.g4beamline_header,
        comments=True,
        dtype=np.float32,
        from_axis=True,
    ),
    "mu2e": Format(
        suffix=".txt",
        orders=("xyz",),
        per_metre=1e3,
        header=headers.mu2e_header,
        position_style="%.17g",
        comments=True,
        node_bits=40,
        gzip=True,
        misread=r"\.header",
    ),
    # BDSIM and ACTS place each row by its turn in the file, so the order is everything.
    "bdsim": Format(
        suffix=".dat",
        orders=("zyx",),
        per_metre=1e2,
        header=headers.bdsim_header,
        comments=True,
        dtype=np.float32,
        gzip=True,
    ),
    "acts": Format(
        suffix=".txt",
        orders=("xyz", "zr"),
        per_metre=1e3,
        header=headers.acts_header,
        comments=True,
        misread=r"\.root$",
    ),
    # TOPAS takes a row that begins with a bare 0 for the end of the header.
    "geant4": Format(
        suffix=".table",
        orders=("xyz",),
        header=headers.geant4_header,
        position_style="%.14e",
        with_note=headers.note_after_counts,
        modulus=True,
    ),
    "topas": Format(
        suffix=".csv",
        orders=("xyz",),
        header=headers.topas_header,
        separator=",",
        with_note=headers.note_after_unit,
        modulus=True,
    ),
    "astra": Format(suffix=".dat", orders=("z",), header=headers.astra_header),
    "openpmd": Format(suffix=".h5", orders=("xyz", "rz"), from_axis=True),
    "bmad": Format(
        suffix=".h5",
        orders=("xyz", "rz"),
        from_axis=True,
        from_entrance=lambda grid: True,
    ),
    # elegant moves the first plane to the entrance only if it lies below z = 0.
    "elegant": Format(
        suffix=".sdds",
        orders=("zyx",),
        header=headers.elegant_header,
        with_note=headers.note_on_second_line,
        from_entrance=lambda grid: grid.axes["z"].first > 0,
    ),
    "impact-t": Format(
        suffix=".T7",
        orders=("zyx", "zr"),
        header=headers.impact_header,
        with_note=headers.note_on_second_line,
        field_rows={"xyz": "(0,0) (0,0) (0,0) (%.15g,0) (%.15g,0) (%.15g,0)", "rz": "%.15g %.15g"},
        from_entrance=lambda grid: not grid.is_round,
        from_axis=True,
    ),
    "root": Format(
        suffix=".root",
        orders=("zyx", "zr"),
        per_metre=1e3,
        node_bits=23,
        dtype=np.float32,
    ),
    "csv": Format(
        suffix=".csv",
        orders=("xyz", "rz"),
        header=headers.csv_header,
        separator=",",
        with_note=headers.note_as_heading,
        gzip=True,
    ),
    "netcdf": Format(suffix=".nc", orders=("xyz", "rz")),
}
# The suffix of each format that holds an undulator's kicks, and not its field.
KICK_FORMATS = {"kickmap": ".txt", "ukickmap": ".sdds"}
SUFFIXES = {name: format.suffix for name, format in FORMATS.items()} | KICK_FORMATS


def format_for(name: str, grid: ExportGrid | None = None, form: str | None = None) -> Format:
    """The named format, if it can hold a grid of this `form`, and the `grid` itself."""
    key = str(name).lower()
    if key not in FORMATS:
        raise InputError(f"There is no format {name!r}. Give one of {', '.join(SUFFIXES)}.")
    format = FORMATS[key]
    if form and form not in format.forms:
        options = ", or ".join(_FORM_FLAGS[other] for other in format.forms)
        raise InputError(
            f"The format {key} has no {_FORM_NAMES[form]} form, and needs a grid of other axes. "
            f"Give {options}, or no axes at all."
        )
    if format.from_axis and grid and grid.is_round and grid.axes["r"].first != 0:
        raise InputError(f"The r-z maps of {key} start on the axis. Give --r 0 LAST NODES.")
    return format


def check_name(key: str, path: PathLike) -> None:
    """Refuse a name that promises the code another kind of file."""
    format = FORMATS.get(key) or Format(KICK_FORMATS[key], orders=())
    name = Path(path).name
    endings = f"{format.suffix} or {format.suffix}.gz" if format.gzip else format.suffix
    cure = f"Give a name that ends in {endings}."

    if compressed := re.search(_COMPRESSED_SUFFIX, name):
        kind = "gzip" if compressed[0] == ".gz" else compressed[0]
        if not (format.gzip and kind == "gzip"):
            raise InputError(f"{path}: the format {key} is not read or written with {kind}. {cure}")
    misleading = re.search(format.misread, name) if format.misread else None
    if misleading:
        raise InputError(
            f"{path}: with {misleading[0]} in its name, {key} takes the map for a binary file. "
            f"{cure}"
        )
