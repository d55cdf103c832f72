# Run the study on a Slurm cluster: snakemake --profile workflow/profiles/slurm
# The rules set their own threads, memory and run time. The manual says what to change here.
__use_yte__: true # A value that begins with ? is Python.
__definitions__:
  - from helifield.study.slurm import status_command

executor: slurm
jobs: 50 # in the queue at once
local-cores: 2 # for the figures and tables, which are too small to be worth a job
retries: 2 # each with twice the memory and time
latency-wait: 60 # seconds that a shared file system may take to show a new file

# sacct where the site keeps accounts, or else squeue. With the wrong one, Snakemake waits for ever.
slurm-status-command: ?status_command()

# Most sites need these two:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

# To overrule a rule's own estimate:
# set-resources:
#   simulate:
#     runtime: 2h
