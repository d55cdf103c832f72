"""Put a map into its file, a block at a time: as text, netCDF, openPMD or a ROOT tree."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.export.formats import Format
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Block
from helifield.export.text import open_text, write_rows
from helifield.files import PathLike, atomic_path, save_dataset
from helifield.long_names import long_name
from helifield.version import __version__

TREE = "ntuple"


class Map(NamedTuple):
    """All that goes into a map's file."""

    format: Format
    grid: ExportGrid  # in the file's own coordinates
    blocks: Iterable[Block]
    comments: list[str]  # sentences on its accuracy
    settings: dict[str, Any]
    note: str  # the verdict, if it is bad, and the placement. The first comment starts with it.

    def rows(self) -> Iterator[Array]:
        """Each block as rows (n, 2 d) of position, in the format's unit, and field in T."""
        nodes = self.format.nodes(self.grid)
        for where, field, _ in self.blocks:
            mesh = np.meshgrid(*(nodes[name][part] for name, part in where.items()), indexing="ij")
            at = dict(zip(where, mesh, strict=True))
            rows = np.concatenate([np.stack([at[name] for name in nodes], axis=-1), field], axis=-1)
            yield rows.reshape(-1, 2 * len(nodes))


def write_text(path: PathLike, map: Map) -> None:
    """Write any of the text formats."""
    format, d = map.format, len(map.grid.axes)
    assert format.header is not None
    lines = [f"# {_shortened(comment)}" for comment in map.comments if format.comments]
    header = format.header(format.nodes(map.grid))
    if map.note and format.with_note:
        header = format.with_note(header, _shortened(map.note))
    styles = [format.position_style] * d + ["%.15g"] * (d + format.modulus)
    with open_text(path) as file:
        file.writelines(line + "\n" for line in lines + header)
        for rows in map.rows():
            if format.modulus:
                rows = np.column_stack([rows, np.linalg.norm(rows[:, d:], axis=1)])
            if format.field_rows:
                rows, styles = rows[:, d:], [format.field_rows[map.grid.form]]
            write_rows(file, rows, styles, format.separator)


def _shortened(comment: str) -> str:
    """G4beamline stops reading at a line of 1,024 characters."""
    return textwrap.shorten(comment, 1000)


def write_netcdf(path: PathLike, map: Map) -> None:
    """Write the components, and which nodes are inside the region, over the grid's axes."""
    import netCDF4  # xarray cannot write a variable a block at a time

    axes = {name: (name, axis.values(), {"units": "m"}) for name, axis in map.grid.axes.items()}
    empty = xr.Dataset(coords=axes, attrs={"comment": " ".join(map.comments)})
    kinds = dict.fromkeys(map.grid.components, ("f8", "T")) | {"inside": ("i1", "1")}
    with atomic_path(path) as scratch:
        save_dataset(empty, scratch, "map", map.settings)
        with netCDF4.Dataset(scratch, "a") as file:
            for name, (kind, unit) in kinds.items():
                variable = file.createVariable(name, kind, tuple(axes))
                variable.setncatts({"units": unit, "long_name": long_name(name)})
            for where, field, inside in map.blocks:
                index = tuple(where.values())
                file["inside"][index] = inside
                for i, name in enumerate(map.grid.components):
                    file[name][index] = field[..., i]


def write_openpmd(path: PathLike, map: Map) -> None:
    """Write a static FieldMesh. Bmad needs complex values, and strings of fixed length."""
    import h5py

    labels = ["r", "theta", "z"] if map.grid.is_round else ["x", "y", "z"]
    axes = [map.grid.axes.get(name) for name in labels]  # an r-z mesh has one node in theta
    shape = [axis.nodes if axis else 1 for axis in axes]
    about = {
        "dataType": "openPMD",
        "openPMD": "2.0.0",
        "openPMDextension": "BeamPhysics",
        "externalFieldPath": "/ExternalFieldPath/%T/",
        "software": "helifield",
        "softwareVersion": __version__,
        "comment": " ".join(map.comments),
    }
    with atomic_path(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update({key: np.bytes_(text) for key, text in about.items()})
        mesh = file.create_group("ExternalFieldPath/1")
        mesh.attrs.update(
            eleAnchorPt=np.bytes_("beginning"),
            gridGeometry=np.bytes_("cylindrical" if map.grid.is_round else "rectangular"),
            axisLabels=np.array(labels, dtype="S"),
            gridLowerBound=[0, 0, 0],
            gridOriginOffset=[axis.first if axis else 0.0 for axis in axes],
            gridSpacing=[axis.step if axis else 0.0 for axis in axes],
            gridSize=shape,
            harmonic=0,
        )
        components = [
            mesh.create_dataset(f"magneticField/{name}", shape, complex) for name in map.grid.axes
        ]
        for component in components:
            # The tesla is kg s^-2 A^-1.
            component.attrs.update(
                unitSI=1.0, unitDimension=[0.0, 1, -2, -1, 0, 0, 0], unitSymbol=np.bytes_("T")
            )
        for where, field, _ in map.blocks:
            index = tuple(where.get(name, 0) for name in labels)
            for i, component in enumerate(components):
                component[index] = field[..., i].astype(complex)


def branches(grid: ExportGrid) -> list[str]:
    """The names of a ROOT tree's branches, which carry their units."""
    names = ["rho" if name == "r" else name for name in grid.axes]
    return [f"{name}_mm" for name in names] + [f"B{name}_T" for name in names]


def write_root(path: PathLike, map: Map) -> None:
    """Write a TTree with an entry for each node."""
    import uproot

    names, number = branches(map.grid), map.format.number
    # uproot is given an open file, since it would take a name for a URL or an object's path.
    with atomic_path(path) as scratch, scratch.open("w+b") as raw, uproot.recreate(raw) as file:
        tree = file.mktree(TREE, dict.fromkeys(names, number), title=" ".join(map.comments))
        for rows in map.rows():
            tree.extend(dict(zip(names, rows.T.astype(number, order="C"), strict=True)))


# By the suffix of the format.
BINARY_WRITERS = {".nc": write_netcdf, ".h5": write_openpmd, ".root": write_root}
