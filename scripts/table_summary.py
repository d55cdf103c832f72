"""Tabulate the size and the errors of every model and variant."""

from job import start

from helifield.files import load_dataset
from helifield.paper.validation import summarise
from helifield.posterior.storage import load_posterior
from helifield.study.tables.errors import error_row
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import model_row, run_row

settings = start(snakemake)
files = zip(settings["runs"], snakemake.input.models, snakemake.input.validations, strict=True)
rows = [
    run_row(run)
    | model_row(load_posterior(model))
    | error_row(summarise(load_dataset(validation, "validation")))
    for run, model, validation in files
]
save_table(rows, *snakemake.output)
