"""Tabulate each model at each value of each sweep, over its seeds."""

from job import start

from helifield.study.tables.files import load_tables, save_table
from helifield.study.tables.sweeps import over_seeds

settings = start(snakemake)
files = zip(settings["points"], snakemake.input.trials, strict=True)
save_table(
    [dict(point) | over_seeds(load_tables([file])) for point, file in files], *snakemake.output
)
