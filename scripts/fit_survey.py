"""Fit the automatic model to a user's survey, and check it on withheld planes."""

import json

from job import start, tell

from helifield.files import load_dataset, save_dataset
from helifield.fitting.checking import fit_and_check

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "survey")
model, residuals = fit_and_check(survey, **settings)
print(*model.describe(), *model.notes, sep="\n")
for warning in model.warnings:
    tell(f"Warning: survey {snakemake.wildcards.survey}: {warning}")
parameters = json.loads(survey.attrs["parameters"]) | settings
model.save(snakemake.output.model, parameters)
save_dataset(residuals, snakemake.output.residuals, "residuals", parameters)
