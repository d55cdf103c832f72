"""What each tracking code expects of a field map. Every one takes the field in T.

The layouts follow the codes' readers: BLFieldMap.cc (G4beamline), BFieldManagerMaker.cc (Mu2e
Offline), BDSFieldLoaderBDSIM.cc (BDSIM), and FieldMapTextIo.cpp with MagneticField.cpp (ACTS).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.export.grid import ExportGrid

Nodes = Mapping[str, Array]  # each axis's positions, in the format's unit


@dataclass(frozen=True)
class Format:
    suffix: str
    orders: tuple[str, ...]  # for each kind of grid, its axes from slowest to fastest
    per_metre: float = 1.0
    header: Callable[[Nodes], list[str]] | None = None  # None: not a text format
    separator: str = " "
    exact_nodes: bool = False

    def order(self, grid: ExportGrid) -> str | None:
        return next((order for order in self.orders if set(order) == set(grid.axes)), None)

    def nodes(self, grid: ExportGrid) -> Nodes:
        """The positions to write."""
        if not self.exact_nodes:
            return {name: axis.values() * self.per_metre for name, axis in grid.axes.items()}
        # Mu2e rejects a row that misses X0 + i dX by one rounding error. With X0 and dX whole
        # multiples of 2^-30 mm (a picometre), that sum is exact however it is computed.
        nodes = {}
        for name, axis in grid.axes.items():
            first, step = np.round(np.array([axis.first, axis.step]) * self.per_metre * 2**30)
            nodes[name] = (first + step * np.arange(axis.nodes)) / 2**30
        return nodes

    @property
    def position_style(self) -> str:
        return "%.17g" if self.exact_nodes else "%.15g"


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


def _labels(nodes: Nodes, unit: str) -> list[str]:
    return [f"{name} ({unit})" for name in nodes] + [f"B{name} (T)" for name in nodes]


FORMATS = {
    "g4beamline": Format(".txt", ("xyz", "rz"), 1e3, _g4beamline),
    "mu2e": Format(".txt", ("xyz",), 1e3, _mu2e, exact_nodes=True),
    # BDSIM and ACTS place each row by its turn in the file, so the order is everything.
    "bdsim": Format(".dat", ("zyx",), 1e2, _bdsim),
    "acts": Format(".txt", ("xyz", "zr"), 1e3, lambda at: [" ".join(["#", *_labels(at, "mm")])]),
    "csv": Format(".csv", ("xyz", "rz"), 1.0, lambda at: [",".join(_labels(at, "m"))], ","),
    "netcdf": Format(".nc", ("xyz", "rz")),
}


def format_for(name: str, grid: ExportGrid) -> Format:
    """The named format, if it can hold the grid."""
    key = str(name).lower()
    if key not in FORMATS:
        raise InputError(f"There is no format {name!r}. Give one of {', '.join(FORMATS)}.")
    if FORMATS[key].order(grid) is None:
        raise InputError(f"A {key} map has no r-z form. Give --x in place of --r.")
    if key == "g4beamline" and grid.is_round and grid.axes["r"].first != 0:
        raise InputError("G4beamline's r-z maps start on the axis. Give --r 0 LAST NODES.")
    return FORMATS[key]
