"""Fit one model to one simulated survey."""

from job import start

from helifield.files import load_dataset
from helifield.paper.circuits import with_built_design
from helifield.paper.ends import drawn_ends
from helifield.paper.recipes import fit_recipe
from helifield.posterior.storage import save_posterior

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "field", "survey")
recipe = with_built_design(settings["recipe"], snakemake.input.design)
model = fit_recipe(survey, recipe, drawn_ends(settings))
print(*model.describe(), *model.notes, *model.warnings, sep="\n")
save_posterior(model, snakemake.output.model, settings)
