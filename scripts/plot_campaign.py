"""Draw the differences and pulls between the surveys of one magnet."""

from job import start

from helifield.plots.study.campaign import campaign_figure
from helifield.plots.style import save_figure, use_style
from helifield.posterior.storage import load_posterior
from helifield.quantities.campaign import compare_models

settings = start(snakemake)
use_style(**settings.pop("look"))
models = dict(zip(settings["labels"], map(load_posterior, snakemake.input.models), strict=True))
pairs = compare_models(models, settings["currents"])
save_figure(campaign_figure(pairs, settings["title"]), *snakemake.output)
