"""Draw chi-square against the counts of terms."""

from job import start

from helifield.files import load_dataset
from helifield.plots.study.scans import scan_maps
from helifield.plots.style import save_figure, use_style

settings = start(snakemake)
use_style(**settings.pop("look"))
files = zip(settings["labels"], snakemake.input.scans, strict=True)
scans = {label: load_dataset(file, "scan") for label, file in files}
save_figure(scan_maps(scans, settings["title"], settings["chosen"]), *snakemake.output)
