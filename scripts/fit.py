"""Fit one model to one simulated survey."""

from job import start

from helifield.files import load_dataset
from helifield.fitting.paper.recipes import fit_recipe
from helifield.sources.description import source_from

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "field", "survey")
model = fit_recipe(survey, settings["recipe"], source_from(settings["source"]).ends)
print(*model.describe(), *model.notes, *model.warnings, sep="\n")
model.save(snakemake.output.model, settings)
