"""Read a user's survey files."""

from job import start, tell

from helifield.files import save_dataset
from helifield.reading.notes import WARNING
from helifield.reading.survey import read_survey

settings = start(snakemake)
files = list(snakemake.input.files)
survey = read_survey(files, **settings)
print(survey.attrs["notes"])
for note in survey.attrs["notes"].splitlines():
    if WARNING in note:
        tell(f"{WARNING}survey {snakemake.wildcards.survey}: {note.replace(WARNING, '')}")
origin = {"file": files if len(files) > 1 else files[0]}
save_dataset(survey, snakemake.output.survey, "survey", settings | origin)
