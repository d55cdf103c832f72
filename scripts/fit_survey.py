"""Fit the automatic model to a user's survey, and check it on withheld planes."""

import json

from job import start, tell

from helifield.files import load_dataset, save_dataset
from helifield.fitting.fit import fit_and_check
from helifield.sources.description import source_from
from helifield.surveys.mapper import Mapper

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "survey")
design = {"design": source_from(settings["design"])} if "design" in settings else {}
mapper = {"mapper": Mapper(**settings["mapper"])} if "mapper" in settings else {}
model, residuals = fit_and_check(survey, **settings | design | mapper)
print(*model.describe(), *model.notes, *[model.verdict] * model.trusted, sep="\n")
for warning in [*model.warnings, *[model.verdict] * (not model.trusted)]:
    tell(f"Warning: survey {snakemake.wildcards.survey}: {warning}")
parameters = json.loads(survey.attrs["parameters"]) | settings
model.save(snakemake.output.model, parameters)
save_dataset(residuals, snakemake.output.residuals, "residuals", parameters)
