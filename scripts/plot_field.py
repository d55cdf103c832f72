"""Draw slices of a simulated field."""

from job import start

from helifield.files import load_dataset
from helifield.plots.study.slices import field_slices
from helifield.plots.style import save_figure, use_style

settings = start(snakemake)
use_style(**settings.pop("look"))
field = load_dataset(snakemake.input.field, "field")
save_figure(field_slices(field, settings["title"]), *snakemake.output)
