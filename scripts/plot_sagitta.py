"""Draw the error that one model's uncertainty leaves in the sagitta of a track."""

from job import start

from helifield.plots.style import save_figure, use_style
from helifield.plots.tracks import plot_sagitta
from helifield.posterior.storage import load_posterior

settings = start(snakemake)
use_style(**settings.pop("look"))
figure = plot_sagitta(load_posterior(snakemake.input.model), title=settings["title"])
save_figure(figure, *snakemake.output)
