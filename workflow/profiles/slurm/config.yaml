# Run the study on a Slurm cluster: snakemake --profile workflow/profiles/slurm
# The rules set their own threads, memory and run time. docs/cluster.md says what to change here.
executor: slurm
jobs: 50 # in the queue at once
local-cores: 2 # for the figures and tables, which are too small to be worth a job
retries: 2 # each with twice the memory and time
latency-wait: 60 # seconds that a shared file system may take to show a new file

# sacct needs accounting, and hangs without it.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10

# Most sites need these two:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
