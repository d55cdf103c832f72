# Used only with `--software-deployment-method conda` in a checkout. Snakemake runs pip from
# .snakemake/conda, two folders down.
channels: [conda-forge]
dependencies:
  - python >=3.11
  - pip
  - pip:
      - --constraint ../../constraints.txt
      - --editable ../..
