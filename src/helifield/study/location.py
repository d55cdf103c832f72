"""Where the workflow's own files are: inside the package in a wheel, else in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]

CONFIG = Path("config/config.yaml")
SCHEMA = Path("workflow/schemas/config.schema.yaml")
SLURM_PROFILE = Path("workflow/profiles/slurm/config.yaml")


def local_or_bundled(path: Path) -> Path:
    """`path` if the working folder has it, else the workflow's own copy."""
    return path if path.exists() else ROOT / path
