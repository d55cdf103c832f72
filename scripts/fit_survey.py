"""Fit the automatic model to a user's survey, and check it on withheld planes."""

import json

from job import start, tell

from helifield.files import load_dataset, save_dataset
from helifield.fitting.fit import fit_survey
from helifield.fitting.inputs.options import Options
from helifield.fitting.progress import Progress
from helifield.posterior.storage import save_posterior
from helifield.sources.description import source_from
from helifield.surveys.mapper import Mapper

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "survey")
design = {"design": source_from(settings["design"])} if "design" in settings else {}
mapper = {"mapper": Mapper(**settings["mapper"])} if "mapper" in settings else {}
options = Options.of(**settings | design | mapper)
model, residuals = fit_survey(survey, options, Progress(shown=False), check=True)
print(*model.describe(), *model.notes, *[model.verdict] * model.trusted, sep="\n")
for warning in [*model.warnings, *[model.verdict] * (not model.trusted)]:
    tell(f"Warning: survey {snakemake.wildcards.survey}: {warning}")
parameters = json.loads(survey.attrs["parameters"]) | settings
save_posterior(model, snakemake.output.model, parameters)
save_dataset(residuals, snakemake.output.residuals, "residuals", parameters)
