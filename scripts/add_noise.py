"""Add one draw of measurement noise to a simulated survey."""

from job import start

from helifield.files import load_dataset, save_dataset
from helifield.surveys.noise import add_noise

settings = start(snakemake)
survey = add_noise(load_dataset(snakemake.input.field, "field"), **settings["noise"])
save_dataset(survey, snakemake.output.survey, "survey", settings)
