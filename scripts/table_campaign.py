"""Tabulate the differences and pulls between the surveys of one magnet."""

from job import start, tell

from helifield.posterior.storage import load_posterior
from helifield.quantities.campaign import compare_models
from helifield.study.tables.files import save_table
from helifield.study.tables.surveys import comparison_rows

settings = start(snakemake)
models = dict(zip(settings["labels"], map(load_posterior, snakemake.input.models), strict=True))
pairs = compare_models(models, settings["currents"])
for pair in pairs:
    if not pair.agree:
        tell(f"Warning: surveys {pair.first} and {pair.second}: {pair.message}")
save_table([row for pair in pairs for row in comparison_rows(pair)], *snakemake.output)
