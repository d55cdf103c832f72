"""Tabulate the numbers that suit a survey's magnet, and judge them by their limits."""

from job import start, tell

from helifield.posterior.storage import load_posterior
from helifield.quantities.specification import Specification
from helifield.quantities.suited import MagnetNumbers
from helifield.quantities.table import complaints, numbers_table, save_numbers

settings = start(snakemake)
found = MagnetNumbers(load_posterior(snakemake.input.model), Specification.of(**settings))
for complaint in complaints(found):
    tell(f"Warning: survey {snakemake.wildcards.survey}: {complaint}")
save_numbers(numbers_table(found), snakemake.output.table)
