# How the Snakemake workflow catalog tells its readers to run this workflow.
usage:
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
