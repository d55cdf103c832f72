# All the rules but `all`, which each of the two Snakefiles must define for itself.

from snakemake.utils import min_version

# Some earlier versions take the minutes of a profile's `runtime` for seconds.
min_version("9.20")


report: "../report/overview.rst"


include: "host.smk"
include: "common.smk"
include: "designs.smk"
include: "simulate.smk"
include: "fit.smk"
include: "validate.smk"
include: "surveys.smk"
include: "tables.smk"
include: "figures.smk"


# A target for each stage, such as fields, models, tables and figures.
for stage, files in STAGES.items():

    rule:
        name:
            stage
        input:
            files,


onsuccess:
    remove_abandoned_files()
    warn_of_old_reports()
