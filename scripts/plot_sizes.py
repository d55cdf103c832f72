"""Draw each series' error against its number of parameters."""

from job import start

from helifield.plots.study.comparisons import error_against_size
from helifield.plots.style import save_figure, use_style
from helifield.study.tables.files import load_tables

settings = start(snakemake)
use_style(**settings.pop("look"))
table = load_tables(snakemake.input.tables)
table["series"] = table.series.map(settings["labels"])
save_figure(error_against_size(table, settings["title"]), *snakemake.output)
