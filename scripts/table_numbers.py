"""Tabulate each of the magnets' numbers across the surveys."""

from job import start

from helifield.study.tables.files import save_table
from helifield.study.tables.numbers import numbers_across

settings = start(snakemake)
table = numbers_across(snakemake.input.tables, **settings)
save_table(table.to_dict("records"), *snakemake.output, figures=10)
