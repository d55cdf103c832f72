"""Compute one source's field on one grid."""

from job import start

from helifield.coordinates import to_cartesian
from helifield.files import load_dataset, save_dataset
from helifield.paper.circuits import built_source
from helifield.posterior.as_source import check_covers
from helifield.surveys.grids import grid_axes, is_arm_grid, lattice_points
from helifield.surveys.instrument import field_at_points

settings = start(snakemake)
source = built_source(settings["source"], snakemake.input.source)
grid = settings["grid"]
if is_arm_grid(grid):
    r, theta, z = grid_axes(grid)
    check_covers(source, to_cartesian(r[-1], theta[:, None], z).reshape(-1, 3))
    field = source.field_on_grid(r, theta, z)
else:
    files = snakemake.input.points
    points = load_dataset(files[0], "points").position.values if files else lattice_points(grid)
    check_covers(source, points)
    field = field_at_points(source, points, turning=None if files else False)
save_dataset(field, snakemake.output.field, "field", settings)
