"""Tabulate how well each user's survey is fitted and predicted."""

from job import start

from helifield.files import load_dataset
from helifield.posterior.storage import load_posterior
from helifield.study.tables.files import save_table
from helifield.study.tables.surveys import survey_rows
from helifield.surveys.residuals import residual_summary

settings = start(snakemake)
files = zip(settings["labels"], snakemake.input.models, snakemake.input.residuals, strict=True)
rows = [
    {"survey": name} | row
    for name, model, residuals in files
    for row in survey_rows(
        load_posterior(model), residual_summary(load_dataset(residuals, "residuals"))
    )
]
save_table(rows, *snakemake.output)
