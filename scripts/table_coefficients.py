"""Tabulate the closed-form helical coefficients beside each model's."""

from job import start

from helifield.posterior.storage import load_posterior
from helifield.sources.description import source_from
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import coefficient_rows

settings = start(snakemake)
rows = []
for case, file in zip(settings["cases"], snakemake.input.models, strict=True):
    coil = source_from(case["source"])
    model = load_posterior(file)
    names = {key: case[key] for key in ("solenoid", "model")}
    rows += [names | row for row in coefficient_rows(coil, model, case["count"], case["radius"])]
save_table(rows, *snakemake.output)
