"""Draw each model's error, or its pull, against the value of each sweep of one solenoid."""

from job import start

from helifield.coordinates import PPM
from helifield.plots.study.sweeps import sweep_curves
from helifield.plots.style import save_figure, use_style
from helifield.study.tables.files import load_tables
from helifield.study.tables.simulations import COVERING_PULL

settings = start(snakemake)
use_style(**settings.pop("look"))
table = load_tables([snakemake.input.table])
table = table[table.solenoid == settings["solenoid"]]
table = table.assign(
    sweep=table.sweep.map(settings["sweeps"]), model=table.model.map(settings["models"])
)
column = settings["column"]
levels = [COVERING_PULL] if column == "pull" else [limit / PPM for limit in settings["limits"]]
save_figure(sweep_curves(table, column, levels, settings["title"]), *snakemake.output)
