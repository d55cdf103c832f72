"""Compute one source's field on one grid."""

from job import start

from helifield.files import save_dataset
from helifield.sources.description import source_from
from helifield.surveys.grids import grid_axes

settings = start(snakemake)
field = source_from(settings["source"]).field_on_grid(*grid_axes(settings["grid"]))
save_dataset(field, snakemake.output.field, "field", settings)
