# The study that config/config.yaml describes, from simulated fields to figures and tables.
# workflow/Snakefile is the same, in the standard place.


include: "workflow/rules/study.smk"


# The first rule in this file is the default, unless an importing workflow has its own.
rule all:
    input:
        list(STAGES.values()),
