"""Set each model's error in each component beside the figures that others have published."""

from job import start

from helifield.files import load_dataset
from helifield.paper.validation import pull
from helifield.posterior.storage import load_posterior
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import component_row, published_row, run_row

settings = start(snakemake)
files = zip(settings["runs"], snakemake.input.models, snakemake.input.validations, strict=True)
rows = []
for run, model, file in files:
    validation = load_dataset(file, "validation")
    errors = component_row(validation, pull(load_posterior(model), validation))
    rows.append(run_row(run) | errors | {"data": "This study's simulated survey."})
for solenoid, published in settings["published"].items():
    rows += [published_row(solenoid, entry, published["caveat"]) for entry in published["errors"]]
order = [(row["solenoid"], row["variant"]) for row in rows]
rows.sort(key=lambda row: order.index((row["solenoid"], row["variant"])))
save_table(rows, *snakemake.output)
