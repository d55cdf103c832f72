"""Put a map into its file, a block at a time: as text, netCDF, openPMD or a ROOT tree."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.export.formats import Format
from helifield.export.grid import ExportGrid
from helifield.export.sampling import FieldBlock, block_coordinates
from helifield.export.text import ascii_writer, write_rows
from helifield.files import PathLike, atomic_path, save_dataset
from helifield.long_names import long_name
from helifield.version import __version__

TREE = "ntuple"  # the name of a ROOT file's tree
FIELD_STYLE = "%.15g"
LONGEST_COMMENT = 1000  # G4beamline stops reading at a line of 1,024 characters.
TESLA_DIMENSION = [0.0, 1, -2, -1, 0, 0, 0]  # kg s^-2 A^-1, in openPMD's powers of the SI units


class MapContents(NamedTuple):
    """All that goes into a map's file."""

    format: Format
    grid: ExportGrid  # in the file's own coordinates
    blocks: Iterable[FieldBlock]  # computed as they are written
    comments: list[str]  # sentences on its accuracy
    settings: dict[str, Any]  # what a netCDF file records of the export
    note: str  # the verdict, if it is bad, and the placement. The first comment starts with it.

    def rows(self) -> Iterator[Array]:
        """Each block as rows (n, 2 d) of position, in the format's unit, and field in T."""
        nodes = self.format.nodes(self.grid)
        for block in self.blocks:
            coordinates = block_coordinates(nodes, block.slices)
            rows = np.concatenate([coordinates, block.field], axis=-1)
            yield rows.reshape(-1, 2 * len(nodes))


def write_text(path: PathLike, contents: MapContents) -> None:
    """Write any of the text formats."""
    format = contents.format
    d = len(contents.grid.axes)
    styles = _column_styles(format, contents.grid)
    lines = _opening_lines(contents)
    with ascii_writer(path) as file:
        file.writelines(line + "\n" for line in lines)
        for rows in contents.rows():
            if format.modulus:
                modulus = np.linalg.norm(rows[:, d:], axis=1)
                rows = np.column_stack([rows, modulus])
            if format.field_rows:
                rows = rows[:, d:]
            write_rows(file, rows, styles, format.separator)


def _column_styles(format: Format, grid: ExportGrid) -> list[str]:
    if format.field_rows:
        return [format.field_rows[grid.form]]
    d = len(grid.axes)
    styles = [format.position_style] * d + [FIELD_STYLE] * d
    if format.modulus:
        styles.append(FIELD_STYLE)
    return styles


def _opening_lines(contents: MapContents) -> list[str]:
    """The comments, if the format allows any, and the header."""
    format = contents.format
    assert format.header is not None
    header = format.header(format.nodes(contents.grid))
    if contents.note and format.with_note:
        header = format.with_note(header, textwrap.shorten(contents.note, LONGEST_COMMENT))
    if not format.comments:
        return header
    comments = [f"# {textwrap.shorten(text, LONGEST_COMMENT)}" for text in contents.comments]
    return comments + header


def write_netcdf(path: PathLike, contents: MapContents) -> None:
    """Write the components, and which nodes are inside the region, over the grid's axes."""
    import netCDF4  # xarray cannot write a variable a block at a time

    grid = contents.grid
    coords = {name: (name, axis.values(), {"units": "m"}) for name, axis in grid.axes.items()}
    empty = xr.Dataset(coords=coords, attrs={"comment": " ".join(contents.comments)})
    variables = dict.fromkeys(grid.components, ("f8", "T"))
    variables["inside"] = ("i1", "1")
    with atomic_path(path) as scratch:
        save_dataset(empty, scratch, "map", contents.settings)
        with netCDF4.Dataset(scratch, "a") as file:
            for name, (dtype, unit) in variables.items():
                variable = file.createVariable(name, dtype, tuple(grid.axes))
                variable.setncatts({"units": unit, "long_name": long_name(name)})
            for block in contents.blocks:
                index = tuple(block.slices.values())
                file["inside"][index] = block.inside
                for i, name in enumerate(grid.components):
                    file[name][index] = block.field[..., i]


def write_openpmd(path: PathLike, contents: MapContents) -> None:
    """Write a static FieldMesh. Bmad needs complex values, and strings of fixed length."""
    import h5py

    grid = contents.grid
    labels = ["r", "theta", "z"] if grid.is_round else ["x", "y", "z"]
    mesh_attributes = _mesh_attributes(grid, labels)
    with atomic_path(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(_file_attributes(contents.comments))
        mesh = file.create_group("ExternalFieldPath/1")
        mesh.attrs.update(mesh_attributes)
        shape = mesh_attributes["gridSize"]
        components = [
            mesh.create_dataset(f"magneticField/{name}", shape, complex) for name in grid.axes
        ]
        for component in components:
            component.attrs.update(
                unitSI=1.0, unitDimension=TESLA_DIMENSION, unitSymbol=np.bytes_("T")
            )
        for block in contents.blocks:
            index = tuple(block.slices.get(name, 0) for name in labels)
            for i, component in enumerate(components):
                component[index] = block.field[..., i].astype(complex)


def _file_attributes(comments: list[str]) -> dict[str, np.bytes_]:
    texts = {
        "dataType": "openPMD",
        "openPMD": "2.0.0",
        "openPMDextension": "BeamPhysics",
        "externalFieldPath": "/ExternalFieldPath/%T/",
        "software": "helifield",
        "softwareVersion": __version__,
        "comment": " ".join(comments),
    }
    return {key: np.bytes_(text) for key, text in texts.items()}


def _mesh_attributes(grid: ExportGrid, labels: list[str]) -> dict[str, Any]:
    axes = [grid.axes.get(name) for name in labels]  # an r-z mesh has one node in theta
    return {
        "eleAnchorPt": np.bytes_("beginning"),
        "gridGeometry": np.bytes_("cylindrical" if grid.is_round else "rectangular"),
        "axisLabels": np.array(labels, dtype="S"),
        "gridLowerBound": [0, 0, 0],
        "gridOriginOffset": [axis.first if axis else 0.0 for axis in axes],
        "gridSpacing": [axis.step if axis else 0.0 for axis in axes],
        "gridSize": [axis.nodes if axis else 1 for axis in axes],
        "harmonic": 0,
    }


def branch_names(grid: ExportGrid) -> list[str]:
    """The names of a ROOT tree's branches, which carry their units."""
    names = ["rho" if name == "r" else name for name in grid.axes]
    return [f"{name}_mm" for name in names] + [f"B{name}_T" for name in names]


def write_root(path: PathLike, contents: MapContents) -> None:
    """Write a TTree with an entry for each node."""
    import uproot

    names = branch_names(contents.grid)
    dtype = contents.format.dtype
    title = " ".join(contents.comments)
    # uproot is given an open file, since it would take a name for a URL or an object's path.
    with atomic_path(path) as scratch, scratch.open("w+b") as raw, uproot.recreate(raw) as file:
        tree = file.mktree(TREE, dict.fromkeys(names, dtype), title=title)
        for rows in contents.rows():
            columns: Array = rows.T.astype(dtype, order="C")
            tree.extend(dict(zip(names, columns, strict=True)))


# By the suffix of the format.
BINARY_WRITERS = {".nc": write_netcdf, ".h5": write_openpmd, ".root": write_root}
