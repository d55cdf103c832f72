"""The open ends of a simulated coil, as a study's fits are told of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from helifield.coordinates import Array
from helifield.paper.circuits import as_list, is_model
from helifield.sources.description import source_from


def drawn_ends(settings: Mapping[str, Any]) -> Array:
    """The open ends (k, 3) in m of a job's design, or of its source if it has no design."""
    drawing = settings.get("design", settings["source"])
    ends = [source_from(circuit).ends for circuit in as_list(drawing) if not is_model(circuit)]
    return np.vstack([np.empty((0, 3)), *ends])
