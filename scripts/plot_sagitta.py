"""Draw the error that one model's uncertainty leaves in the sagitta of a track."""

from job import start

from helifield.model.model import load_model
from helifield.plots.style import save_figure
from helifield.plots.tracks import plot_sagitta

settings = start(snakemake)
figure = plot_sagitta(load_model(snakemake.input.model), title=settings["title"])
save_figure(figure, *snakemake.output)
