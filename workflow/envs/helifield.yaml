# The jobs' libraries, for `--software-deployment-method conda`. helifield itself is not among them:
# scripts/job.py takes the copy that planned the jobs, from a checkout or from an installation.
channels: [conda-forge]
dependencies:
  - python>=3.11
  - click>=8.2
  - h5py>=3.12.1
  - jinja2>=3.1
  - jsonschema>=4.18
  - lazy-loader>=0.4
  - matplotlib>=3.8
  - netcdf4>=1.7.2
  - numba>=0.60
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=10
  - pyyaml>=6.0.1
  - scipy>=1.16
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - uproot>=5.7.2
  - xarray>=2025.7.1
