"""Set each claim of the paper beside our value, with a verdict."""

from job import start

from helifield.study.claims.table import claim_rows
from helifield.study.tables.files import save_table

settings = start(snakemake)
files = dict(zip(settings["labels"], snakemake.input, strict=True))
save_table(claim_rows(files, settings["departures"]), *snakemake.output)
