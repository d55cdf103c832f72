"""Read a user's survey file."""

from job import start

from helifield.files import save_dataset
from helifield.surveys.reading import read_survey

settings = start(snakemake)
survey = read_survey(snakemake.input.file, **settings)
print(survey.attrs["notes"])
save_dataset(survey, snakemake.output.survey, "survey", settings | {"file": snakemake.input.file})
