"""Draw histograms of models' residuals on the validation grid."""

from job import start

from helifield.files import load_dataset
from helifield.plots.study.residuals import residual_histograms
from helifield.plots.style import save_figure, use_style

settings = start(snakemake)
use_style(**settings.pop("look"))
files = zip(settings["labels"], snakemake.input.validations, strict=True)
validations = {label: load_dataset(file, "validation") for label, file in files}
save_figure(residual_histograms(validations, settings["title"]), *snakemake.output)
