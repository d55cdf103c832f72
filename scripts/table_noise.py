"""Tabulate each noise ensemble over its seeds."""

from job import start

from helifield.files import load_dataset
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import noise_row, ratio_row, run_row

settings = start(snakemake)
rows = []
references = {}
for run, file in zip(settings["runs"], snakemake.input.ensembles, strict=True):
    solenoid, model, variant = run
    ensemble = load_dataset(file, "ensemble")
    # Each model is compared with its solenoid's first, which is a featured one.
    name, reference = references.setdefault((solenoid, variant), (model, ensemble))
    comparison = {"reference": name} | ratio_row(ensemble, reference)
    rows.append(run_row(run) | noise_row(ensemble) | comparison)
save_table(rows, *snakemake.output)
