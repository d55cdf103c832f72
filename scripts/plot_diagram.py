"""Draw one of the diagrams that explain the geometry."""

from job import start

from helifield.plots.study import diagrams
from helifield.plots.style import save_figure, use_style

settings = start(snakemake)
use_style(**settings.pop("look"))
save_figure(getattr(diagrams, settings["diagram"])(**settings["arguments"]), *snakemake.output)
