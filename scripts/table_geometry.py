"""Tabulate each coil as drawn and as built, for every model that started from a design."""

from job import start

from helifield.posterior.storage import load_posterior
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import run_row

settings = start(snakemake)
rows = []
for run, file in zip(settings["runs"], snakemake.input.models, strict=True):
    geometry = load_posterior(file).geometry
    if geometry is not None:  # A useless design is left out.
        rows += [run_row(run) | row for row in geometry.to_dict("records")]
save_table(rows, *snakemake.output)
