# Snakemake reads this for every run, from beside the Snakefile. So each Snakefile has a copy.

# Not `code`, which goes by a script's date. Each job has a hash of its code among its params.
rerun-triggers: [mtime, params, input, software-env]
# An input with a new date and the same content reruns nothing, up to this size.
max-checksum-file-size: 1GB
rerun-incomplete: true
# The default scheduler starts a solver for each choice of jobs, which takes longer than many jobs.
scheduler: greedy
