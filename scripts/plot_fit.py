"""Draw a model over the survey that it was fitted to, with the residuals."""

from job import start

from helifield.files import load_dataset
from helifield.plots.study.slices import fit_slices
from helifield.plots.style import save_figure, use_style
from helifield.posterior.storage import load_posterior

settings = start(snakemake)
use_style(**settings.pop("look"))
field = load_dataset(snakemake.input.field, "field")
model = load_posterior(snakemake.input.model)
save_figure(fit_slices(field, model, settings["title"]), *snakemake.output)
