"""Gather every series' errors against its number of parameters."""

from job import start

from helifield.study.tables.files import load_tables, save_table

start(snakemake)
save_table(load_tables(snakemake.input.tables).to_dict("records"), *snakemake.output)
