"""Fit and judge one model at one value of a sweep, once for each seed."""

from job import start

from helifield.errors import InputError
from helifield.files import load_dataset
from helifield.paper.circuits import built_source, with_built_design
from helifield.paper.ends import drawn_ends
from helifield.paper.recipes import fit_recipe
from helifield.paper.validation import pull, summarise, validate
from helifield.study.tables.errors import error_row
from helifield.study.tables.files import save_table
from helifield.surveys.instrument import measure

settings = start(snakemake)
field = load_dataset(snakemake.input.field, "field")
truth = load_dataset(snakemake.input.truth, "field")
source = built_source(settings["source"], snakemake.input.source)
recipe = with_built_design(settings["recipe"], snakemake.input.design)
errors = settings.get("errors")
rows = []
for seed in settings["seeds"]:
    survey = measure(field, source, **errors | {"seed": seed}) if errors else field
    try:
        model = fit_recipe(survey, recipe, drawn_ends(settings))
    except InputError as refusal:  # At some size this is the right answer.
        print(f"Seed {seed} is refused: {refusal}")
        rows.append({"seed": seed, "refused": True, "warned": False})
        continue
    print(f"Seed {seed}:", *model.describe(), *model.notes, *model.warnings, sep="\n")
    validation = validate(model, truth)
    rows.append(
        {"seed": seed, "refused": False, "warned": bool(model.warnings)}
        | {"parameters": model.n_parameters}
        | error_row(summarise(validation))
        | {"pull": pull(model, validation), "points": field.Bz.size}
    )
save_table(rows, snakemake.output.trials)
