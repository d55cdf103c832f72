"""Write a survey's model as a field map for a tracking code."""

from job import start, tell

from helifield.export.writing import export_model
from helifield.model.model import load_model

settings = start(snakemake)
for remark in export_model(load_model(snakemake.input.model), snakemake.output.map, **settings):
    tell(f"{snakemake.output.map}: {remark}")
