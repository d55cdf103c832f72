"""Write a survey's model as a field map for a tracking code."""

from job import start, tell

from helifield.export.writing import export_model
from helifield.posterior.storage import load_posterior

settings = start(snakemake)
for remark in export_model(load_posterior(snakemake.input.model), snakemake.output.map, **settings):
    tell(f"{snakemake.output.map}: {remark}")
