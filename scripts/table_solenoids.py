"""Tabulate each source's geometry and mean field."""

from job import start

from helifield.coordinates import GAUSS
from helifield.files import load_dataset
from helifield.paper.circuits import as_list
from helifield.sources.description import source_from
from helifield.study.tables.files import save_table
from helifield.study.tables.simulations import coil_rows

settings = start(snakemake)
rows = []
for (name, source), file in zip(settings["sources"], snakemake.input.fields, strict=True):
    mean = {"mean_Bz_G": float(load_dataset(file, "field").Bz.mean()) / GAUSS}
    for circuit in as_list(source):
        parts = [{"map": circuit["map"]}] if "map" in circuit else coil_rows(source_from(circuit))
        rows += [{"solenoid": name} | row | mean for row in parts]
save_table(rows, *snakemake.output)
