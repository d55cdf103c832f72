"""Add one draw of noise, or of the instrument's errors, to a simulated survey."""

from job import start

from helifield.files import load_dataset, save_dataset
from helifield.paper.circuits import built_source
from helifield.surveys.instrument import measure
from helifield.surveys.noise import add_noise

settings = start(snakemake)
field = load_dataset(snakemake.input.field, "field")
if "errors" in settings:
    source = built_source(settings["source"], snakemake.input.source)
    survey = measure(field, source, **settings["errors"])
else:
    survey = add_noise(field, **settings["noise"])
save_dataset(survey, snakemake.output.survey, "survey", settings)
