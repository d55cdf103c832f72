"""Fit one series at growing sizes, and judge each on a sample of the validation grid."""

from job import start

from helifield.files import load_dataset
from helifield.paper.ends import drawn_ends
from helifield.paper.fixed_terms import fit_fixed_terms
from helifield.paper.validation import summarise, validate
from helifield.study.tables.errors import error_row
from helifield.study.tables.files import save_table
from helifield.surveys.grids import sample_grid

settings = start(snakemake)
survey = load_dataset(snakemake.input.survey, "field", "survey")
truth = sample_grid(load_dataset(snakemake.input.truth, "field"), settings["nodes"])
ends = drawn_ends(settings)
rows = []
for recipe in settings["recipes"]:
    model = fit_fixed_terms(survey, recipe, ends)
    counts = {key: recipe[settings["family"]][key] for key in ("wavenumbers", "orders")}
    size = counts | {"parameters": model.n_parameters, "nodes": truth.Bz.size}
    rows.append(dict(snakemake.wildcards) | size | error_row(summarise(validate(model, truth))))
save_table(rows, snakemake.output.table)
