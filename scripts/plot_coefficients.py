"""Draw the closed-form helical coefficients beside the fitted ones."""

from job import start

from helifield.plots.comparisons import coefficient_comparison
from helifield.plots.style import save_figure
from helifield.study.tables import load_tables, readable

settings = start(snakemake)
table = load_tables([snakemake.input.table])
table["model"] = table.model.map(readable)
save_figure(coefficient_comparison(table, settings["title"]), *snakemake.output)
