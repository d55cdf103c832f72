"""Tabulate the grids that each solenoid uses."""

from job import start

from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import grid_row

settings = start(snakemake)
rows = [
    {"solenoid": solenoid, "grid": name} | grid_row(grid, validation_grid)
    for solenoid, name, grid, validation_grid in settings["uses"]
]
save_table(rows, *snakemake.output)
