"""Tabulate the value of each sweep at which each model's error passes each limit."""

from job import start

from helifield.study.tables.files import load_tables, save_table
from helifield.study.tables.sweeps import limit_rows

settings = start(snakemake)
table = load_tables([snakemake.input.table])
rows = [
    row
    for solenoid, limits in settings["limits"].items()
    for row in limit_rows(table[table.solenoid == solenoid], limits)
]
save_table(rows, *snakemake.output)
