"""Draw the errors of every solenoid's models side by side."""

from job import start

from helifield.files import load_dataset
from helifield.plots.study.comparisons import model_comparison
from helifield.plots.style import save_figure, use_style

settings = start(snakemake)
use_style(**settings.pop("look"))
validations = {}
for (solenoid, model), file in zip(settings["labels"], snakemake.input.validations, strict=True):
    validations.setdefault(solenoid, {})[model] = load_dataset(file, "validation")
save_figure(model_comparison(validations, settings["title"]), *snakemake.output)
