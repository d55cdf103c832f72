"""A magnet's design from a file: coils in YAML, a field map, or a saved model."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from helifield.errors import InputError
from helifield.files import PathLike
from helifield.paper.circuits import PLACING_KEYS, placed_as_described
from helifield.reading.options import READING_KEYS, listed
from helifield.sources.description import source_from
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid
from helifield.study.config import Config, at, read_yaml, typed
from helifield.study.plan import LIMIT_KEYS

if TYPE_CHECKING:
    from helifield.api.model import Model

YAML_SUFFIXES = (".yaml", ".yml", ".json")
# No file of coils is longer than this many bytes, so a longer one is not tried as YAML.
MAX_YAML_BYTES = 100_000


def read_design(path: PathLike, **options: Any) -> "Solenoid | Magnet | Model":
    """Read a magnet's design: its coils, a field map of it, or a saved model.

    A map is *prepared* here, which takes as long as a fit of it. It becomes the model of its
    current-free part, which also holds all the map's nodes. Save that with `Model.save`, and this
    function opens it at once. A half or an octant is mirrored, if its field shows the symmetry.

    Parameters
    ----------
    path : str or Path
        Any map that `read_survey` reads, a model's file, or a YAML file. That holds what a study's
        config has under `source`, in SI units: a solenoid's arguments, or lists of `coils`,
        `conductors` and `dipoles`, or the path of a `map` with any of the options below.
    **options
        For a map: the options of `read_survey`; `r_max`, `z_min` and `z_max`, to choose its
        current-free part yourself; and `origin`, `rotation` and `scale`, as for `Model.placed`.

    Returns
    -------
    Solenoid, Magnet or Model
        For `fit(survey, design=...)` or `simulate_survey`.

    Raises
    ------
    InputError
        For any fault in the file. The message names the place.

    Examples
    --------
    >>> import helifield as hf, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "magnet.yaml")
    ...     _ = path.write_text("{length: 1, inner_radius: 0.2, pitch: 1e-2, current: 100}")
    ...     hf.read_design(path).turns
    100.0
    """
    known = (*READING_KEYS, *LIMIT_KEYS, *PLACING_KEYS)
    for key in options.keys() - set(known):
        raise InputError(f"read_design has no option {key!r}. It has {', '.join(known)}.")
    description = read_description(path)
    if "map" not in description:
        if options:
            raise InputError(
                f"{path}: this holds coils, and only a map takes options. Remove them."
            )
        return source_from(description)

    from helifield.api.model import as_model  # A study's plan has no need of the fit.
    from helifield.paper.preparing import prepared_map

    description |= options
    return as_model(placed_as_described(prepared_map(description), description))


def read_description(path: PathLike) -> Config:
    """A design file as a config's `source`. YAML is checked, and may be wrapped in `source`."""
    if not isinstance(path, str | os.PathLike):
        return {"map": path}  # several files, or a table
    file = Path(os.path.expanduser(path))
    if not _is_yaml(file):
        return {"map": str(path)}
    content = read_yaml(file)
    if list(content) == ["source"]:
        content = content["source"]
    with at(str(path)):
        description = typed(content, "source")
        if "map" not in description:
            source_from(description)  # so that a fault in the geometry names the file too
            return description
    # A map's path counts from the folder of the file that names it.
    maps = [str(file.parent / os.path.expanduser(each)) for each in listed(description["map"])]
    return description | {"map": maps if len(maps) > 1 else maps[0]}


def _is_yaml(file: Path) -> bool:
    """Whether a file is named as YAML, or else has the keys of a design."""
    if file.suffix.lower() in YAML_SUFFIXES:
        return True
    with suppress(InputError, OSError):
        if file.stat().st_size <= MAX_YAML_BYTES:
            keys = {"source", "map", "coils", "conductors", "dipoles", "inner_radius"}
            return bool(keys & read_yaml(file).keys())
    return False
