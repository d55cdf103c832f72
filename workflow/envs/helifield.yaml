# The jobs' libraries, for `--software-deployment-method conda`. helifield itself is not among them:
# scripts/job.py takes the copy that planned the jobs, from a checkout or from an installation.
channels: [conda-forge]
dependencies:
  - python>=3.11
  - click>=8.1
  - h5py
  - jinja2
  - jsonschema
  - matplotlib>=3.8
  - netcdf4
  - numba>=0.60
  - numpy>=2
  - openpyxl
  - pandas>=2.2
  - pillow
  - pyyaml
  - scipy>=1.13
  - threadpoolctl
  - tqdm
  - uproot>=5.6
  - xarray>=2025.7.1
