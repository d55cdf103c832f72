"""Draw the closed-form helical coefficients beside the fitted ones."""

from job import start

from helifield.plots.study.comparisons import coefficient_comparison
from helifield.plots.style import save_figure, use_style
from helifield.study.tables.files import load_tables

settings = start(snakemake)
use_style(**settings.pop("look"))
table = load_tables([snakemake.input.table])
labels = {
    tuple(run[:2]): label for run, label in zip(settings["runs"], settings["labels"], strict=True)
}
table[["solenoid", "model"]] = [labels[row.solenoid, row.model] for row in table.itertuples()]
save_figure(coefficient_comparison(table, settings["title"]), *snakemake.output)
