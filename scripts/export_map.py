"""Write a survey's model as a field map for a tracking code."""

import shutil
from pathlib import Path

from job import start, tell

from helifield.export.elements import with_usable_suffix
from helifield.export.writing import export_model
from helifield.files import atomic_path
from helifield.posterior.storage import load_posterior

settings = start(snakemake)
result = Path(snakemake.output.map)
usable = with_usable_suffix(settings["format"], result)
for remark in export_model(load_posterior(snakemake.input.model), usable, **settings):
    tell(f"{usable}: {remark}")
if usable != result:
    with atomic_path(result) as scratch:
        shutil.copyfile(usable, scratch)
