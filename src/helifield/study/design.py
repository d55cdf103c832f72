"""A magnet's design, from a YAML file."""

import os

from helifield.files import PathLike
from helifield.sources.description import source_from
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid
from helifield.study.config import Config, at, read_yaml, typed


def read_design(path: PathLike) -> Solenoid | Magnet:
    """Read a magnet from a YAML file, which holds what a study's config has under `source`.

    Parameters
    ----------
    path : str or Path
        A file with a solenoid's arguments, or with lists of `coils`, `conductors` and `dipoles`.
        Values are SI. Any fault in it raises an `InputError` that names the place.

    Returns
    -------
    Solenoid or Magnet
        For `fit(survey, design=...)`, or to simulate.

    Examples
    --------
    >>> import helifield as hf, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "magnet.yaml")
    ...     _ = path.write_text("{length: 1, inner_radius: 0.2, pitch: 1e-2, current: 100}")
    ...     hf.read_design(path).turns
    100.0
    """
    return source_from(read_description(path))


def read_description(path: PathLike) -> Config:
    """The checked content of a design file, which may be wrapped in `source`."""
    content = read_yaml(os.path.expanduser(path))
    if list(content) == ["source"]:
        content = content["source"]
    with at(str(path)):
        description = typed(content, "source")
        source_from(description)  # so that a fault in the geometry names the file too
    return description
