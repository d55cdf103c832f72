"""Prepare a user's field map, once for all the jobs that have it as their source or design."""

from job import start

from helifield.paper.preparing import prepared_map
from helifield.posterior.storage import save_posterior

settings = start(snakemake)
files = list(snakemake.input.files)
model = prepared_map(settings | {"map": files if len(files) > 1 else files[0]})
print(*model.describe(), *model.notes, *model.warnings, model.verdict, sep="\n")
save_posterior(model, snakemake.output.model, settings)
