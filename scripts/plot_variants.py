"""Draw the residuals of a model's variants over those of its nominal fit."""

from job import start

from helifield.files import load_dataset
from helifield.plots.study.residuals import variant_histograms
from helifield.plots.style import save_figure, use_style

settings = start(snakemake)
use_style(**settings.pop("look"))
files = zip(settings["labels"], snakemake.input.validations, strict=True)
validations = {label: load_dataset(file, "validation") for label, file in files}
nominal = load_dataset(snakemake.input.nominal, "validation")
save_figure(variant_histograms(nominal, validations, settings["title"]), *snakemake.output)
