"""Fit one model at many counts of terms."""

from job import start

from helifield.files import load_dataset, save_dataset
from helifield.paper.ends import drawn_ends
from helifield.paper.scan import scan_terms

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "field", "survey")
ends = drawn_ends(settings)
scan = scan_terms(survey, settings["recipe"], **settings["scan"], ends=ends)
save_dataset(scan, snakemake.output.scan, "scan", settings)
