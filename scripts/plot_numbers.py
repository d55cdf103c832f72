"""Draw each of the magnets' numbers across the surveys."""

from job import start

from helifield.plots.study.numbers import numbers_figure
from helifield.plots.style import save_figure, use_style
from helifield.study.tables.numbers import numbers_across

settings = start(snakemake)
use_style(**settings.pop("look"))
table = numbers_across(snakemake.input.tables, **settings)
save_figure(numbers_figure(table, settings["labels"]), *snakemake.output)
