"""Fit the automatic model to a user's survey, and by default check it on withheld planes."""

import json

from job import start, tell

from helifield.files import load_dataset, save_dataset
from helifield.fitting.fit import check_fit, fit_survey
from helifield.fitting.inputs.options import Options
from helifield.fitting.progress import Progress
from helifield.paper.circuits import built_design
from helifield.posterior.storage import save_posterior
from helifield.surveys.mapper import Mapper

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "survey")
options = dict(settings)
check = options.pop("check", True)
if "design" in settings:
    options["design"] = built_design(settings["design"], snakemake.input.design)
if "mapper" in settings:
    options["mapper"] = Mapper(**settings["mapper"])
fitted = fit_survey(survey, Options.of(**options), Progress(shown=False))
if check:
    model, residuals = check_fit(fitted, Progress(shown=False))
else:
    model = fitted.model
    residuals = fitted.residuals()

notes = list(model.notes)
warnings = list(model.warnings)
if model.trusted:
    notes.append(model.verdict)
else:
    warnings.append(model.verdict)
print(*model.describe(), *notes, sep="\n")
for warning in warnings:
    tell(f"Warning: survey {snakemake.wildcards.survey}: {warning}")

parameters = json.loads(survey.attrs["parameters"]) | settings
save_posterior(model, snakemake.output.model, parameters)
save_dataset(residuals, snakemake.output.residuals, "residuals", parameters)
