"""Fit one model to many draws of noise at one level."""

from job import start

from helifield.files import load_dataset, save_dataset
from helifield.paper.circuits import with_built_design
from helifield.paper.ends import drawn_ends
from helifield.paper.ensemble import noise_ensemble

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "field")
truth = load_dataset(snakemake.input.truth, "field")
ends = drawn_ends(settings)
recipe = with_built_design(settings["recipe"], snakemake.input.design)
ensemble = noise_ensemble(survey, truth, recipe, **settings["noise"], ends=ends)
save_dataset(ensemble, snakemake.output.ensemble, "ensemble", settings)
