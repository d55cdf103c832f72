"""Tabulate the grids that each solenoid uses."""

from job import start

from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import grid_row

settings = start(snakemake)
rows = [
    {"solenoid": solenoid, "grid": name} | grid_row(outline, validation_points)
    for solenoid, name, outline, validation_points in settings["uses"]
]
save_table(rows, *snakemake.output)
