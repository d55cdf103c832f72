"""Tabulate each coil as drawn and as built, for every model that started from a design."""

from job import start

from helifield.posterior.storage import load_posterior
from helifield.study.tables import run_row, save_table

settings = start(snakemake)
rows = []
for run, file in zip(settings["runs"], snakemake.input.models, strict=True):
    if (geometry := load_posterior(file).geometry) is not None:  # A useless design is left out.
        rows += [run_row(run) | row for row in geometry.to_dict("records")]
save_table(rows, *snakemake.output)
