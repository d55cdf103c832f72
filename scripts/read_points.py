"""Read the positions of a grid from a user's file."""

import xarray as xr
from job import start

from helifield.files import save_dataset
from helifield.reading.survey import read_points

settings = start(snakemake)
options = {key: value for key, value in settings.items() if key != "points"}
points, notes = read_points(snakemake.input.file, **options)
print(*notes, sep="\n")
positions = xr.Dataset({"position": (("point", "axis"), points, {"units": "m"})})
save_dataset(positions, snakemake.output.points, "points", settings)
