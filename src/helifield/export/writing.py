"""Write a model's field on a regular grid, for a tracking code."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from helifield.coordinates import GAUSS
from helifield.errors import InputError
from helifield.export.formats import Format, format_for
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Block, Sampler
from helifield.export.text import is_gzip_name, open_text, write_rows
from helifield.files import PathLike, atomic_path, save_dataset

if TYPE_CHECKING:
    from helifield.model.model import Model

OUTSIDE = ("refuse", "extrapolate", "zero")

AxisLike = Sequence[Any] | None


def export_model(
    model: "Model",
    path: PathLike,
    format: str,
    *,
    x: AxisLike = None,
    y: AxisLike = None,
    z: AxisLike = None,
    r: AxisLike = None,
    outside: str = "refuse",
    progress: bool = False,
) -> list[str]:
    """Write a field map, and return sentences that say what it holds. Show them to the user.

    `format` is g4beamline, mu2e, bdsim, acts, csv or netcdf. Each axis is (first, last, nodes), in
    m. Give x and z (and y, if it differs from x), or r and z for the field's mean over theta.

    Nodes outside `model.region` are refused, unless `outside` is "extrapolate" or "zero".
    """
    grid = ExportGrid.from_axes(x, y, z, r)
    form = format_for(format, grid)
    if outside not in OUTSIDE:
        raise InputError(f"outside is {outside!r}. Give one of {', '.join(OUTSIDE)}.")
    if is_gzip_name(path) and form.header is None:
        raise InputError(f"{path}: netCDF is not written with gzip. Give a name that ends in .nc.")
    if outside == "refuse" and not grid.fits(model.region):
        smaller = grid.shrunk_into(model.region)
        raise InputError(
            f"The grid {grid} reaches outside the fitted region ({model.region}). "
            + (f"The largest like it that fits is {smaller}. Use that, or" if smaller else "")
            + (" add" if smaller else "No grid like it fits. Add")
            + " --outside zero or --outside extrapolate."
        )

    sampler = Sampler(model, grid, zero_outside=outside == "zero")
    blocks = sampler.blocks(str(form.order(grid)), progress)
    if form.header is None:
        settings = {**grid.axes, "outside": outside, "region": str(model.region)}
        _write_netcdf(path, grid, blocks, settings)
    else:
        _write_text(path, grid, blocks, form)

    counts = " x ".join(str(axis.nodes) for axis in grid.axes.values())
    remarks = [f"Wrote {counts} nodes in {', '.join(grid.axes)} to {path}."]
    if sampler.nodes_outside:
        fate = "is written as zero" if outside == "zero" else "is extrapolated, and can be far off"
        remarks.append(
            f"Warning: {sampler.nodes_outside:,} of {grid.size:,} nodes lie outside the fitted "
            f"region ({model.region}). The field there {fate}."
        )
    if sampler.largest_departure > 0 and not model.axisymmetric:
        remarks.append(
            "An r-z map holds the mean over theta, from which the model departs by up to "
            f"{sampler.largest_departure / GAUSS:.3g} G."
        )
    if format.lower() == "acts" and not str(path).endswith(".txt"):
        remarks.append("Warning: ACTS's Python loaders need a name that ends in .txt.")
    return remarks


def _write_text(path: PathLike, grid: ExportGrid, blocks: Iterable[Block], form: Format) -> None:
    assert form.header is not None
    nodes = form.nodes(grid)
    styles = [form.position_style] * len(nodes) + ["%.15g"] * len(nodes)
    with open_text(path) as file:
        file.writelines(line + "\n" for line in form.header(nodes))
        for where, field, _ in blocks:
            mesh = np.meshgrid(*(nodes[name][part] for name, part in where.items()), indexing="ij")
            at = dict(zip(where, mesh, strict=True))
            rows = np.concatenate([np.stack([at[name] for name in nodes], axis=-1), field], axis=-1)
            write_rows(file, rows.reshape(-1, len(styles)), styles, form.separator)


def _write_netcdf(
    path: PathLike, grid: ExportGrid, blocks: Iterable[Block], settings: dict[str, Any]
) -> None:
    import netCDF4  # xarray cannot write a variable a block at a time

    axes = {name: (name, axis.values(), {"units": "m"}) for name, axis in grid.axes.items()}
    with atomic_path(path) as scratch:
        save_dataset(xr.Dataset(coords=axes), scratch, "map", settings)
        with netCDF4.Dataset(scratch, "a") as file:
            for name in grid.components:
                file.createVariable(name, "f8", tuple(axes)).units = "T"
            file.createVariable("inside", "i1", tuple(axes)).units = "1"
            for where, field, inside in blocks:
                index = tuple(where.values())
                file["inside"][index] = inside
                for i, name in enumerate(grid.components):
                    file[name][index] = field[..., i]
