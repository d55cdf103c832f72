"""The open ends of a simulated coil, as a study's fits are told of them."""

from collections.abc import Mapping
from typing import Any

from helifield.coordinates import Array
from helifield.sources.description import source_from


def drawn_ends(settings: Mapping[str, Any]) -> Array:
    """The open ends (k, 3) in m of a job's design, or of its source if it has no design."""
    drawing = settings.get("design", settings["source"])
    return source_from(drawing).ends
