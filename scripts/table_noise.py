"""Tabulate each noise ensemble over its seeds."""

from job import start

from helifield.files import load_dataset
from helifield.study.tables import noise_row, run_row, save_table

settings = start(snakemake)
files = zip(settings["runs"], snakemake.input.ensembles, strict=True)
rows = [run_row(run) | noise_row(load_dataset(file, "ensemble")) for run, file in files]
save_table(rows, *snakemake.output)
