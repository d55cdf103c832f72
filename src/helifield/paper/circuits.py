"""A study's sources and designs, from their descriptions and the files of their prepared maps.

A *circuit* is described by its coils, by a `map` with its options, or by the name of a `survey`.
A source or a design is one circuit or a list of them.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from helifield.posterior.as_source import as_source
from helifield.posterior.placing import checked_placement, place_model
from helifield.posterior.posterior import Posterior
from helifield.posterior.storage import read_members
from helifield.sources.description import source_from
from helifield.sources.source import Source

Circuit = Mapping[str, Any]

PLACING_KEYS = ("origin", "rotation", "scale")
NAME_LETTERS = 40  # of a map's own name that its prepared file keeps
DIGEST_DIGITS = 8


def as_list(value: Any) -> list[Any]:
    """The circuits of a design, or the files of a map, of which a config may give just one."""
    return value if isinstance(value, list) else [value]


def is_model(circuit: Circuit) -> bool:
    """Whether a circuit is a map's or a survey's model, and not coils."""
    return "map" in circuit or "survey" in circuit


def unplaced(circuit: Circuit) -> dict[str, Any]:
    """All that decides how a map is prepared."""
    return {key: value for key, value in circuit.items() if key not in PLACING_KEYS}


def prepared_name(circuit: Circuit) -> str:
    """The name of a prepared map, which all circuits with its files and its options share."""
    stem = re.sub(r"[^A-Za-z0-9_]", "_", Path(as_list(circuit["map"])[0]).stem)
    text = json.dumps(unplaced(circuit), sort_keys=True)
    return f"{stem[:NAME_LETTERS]}-{hashlib.sha256(text.encode()).hexdigest()[:DIGEST_DIGITS]}"


def placed_as_described(model: Posterior, circuit: Circuit) -> Posterior:
    """A model after the `origin`, the `rotation` and the `scale` that its circuit may have."""
    origin = circuit.get("origin", (0, 0, 0))
    return place_model(
        model, *checked_placement(origin, circuit.get("rotation"), circuit.get("scale", 1))
    )


def built_design(design: Circuit | list[Circuit], files: Iterable[str]) -> list[Source | Posterior]:
    """A design as `fit` takes it. `files` has the model of each circuit that `is_model`."""
    paths = iter(files)
    return [
        _loaded(circuit, next(paths)) if is_model(circuit) else source_from(circuit)
        for circuit in as_list(design)
    ]


def with_built_design(recipe: Mapping[str, Any], files: Iterable[str]) -> Mapping[str, Any]:
    """A recipe, with its design as `built_design` gives it if it has one."""
    design = recipe.get("auto", {}).get("design")
    if not design:
        return recipe
    return {**recipe, "auto": recipe["auto"] | {"design": built_design(design, files)}}


def built_source(source: Circuit | list[Circuit], files: Iterable[str]) -> Source:
    """The source of a simulation. `files` are as for `built_design`."""
    return as_source(built_design(source, files))


def _loaded(circuit: Circuit, path: str) -> Posterior:
    return placed_as_described(Posterior(**read_members(path)), circuit)
