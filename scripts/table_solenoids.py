"""Tabulate each source's geometry and mean field."""

from job import start

from helifield.coordinates import GAUSS
from helifield.files import load_dataset
from helifield.sources.description import source_from
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import coil_rows

settings = start(snakemake)
rows = []
for (name, source), file in zip(settings["sources"], snakemake.input.fields, strict=True):
    mean = {"mean_Bz_G": float(load_dataset(file, "field").Bz.mean()) / GAUSS}
    rows += [{"solenoid": name} | row | mean for row in coil_rows(source_from(source))]
save_table(rows, *snakemake.output)
