"""Models, beside any coils, as the true field of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.posterior.continuation import is_covered_by
from helifield.posterior.posterior import Posterior
from helifield.sources.source import Source


@dataclass(frozen=True)
class Circuits(Source):
    """The sum of the fields of some `sources` and some `models`."""

    sources: tuple[Source, ...]
    models: tuple[Posterior, ...]

    @property
    def cost(self) -> float:
        return len(self.models) + sum(source.cost for source in self.sources)

    def _at_points(self, points: Array) -> Array:
        flat = points.reshape(-1, 3)
        fields = [source._at_points(flat) for source in self.sources]
        fields += [model.unchecked_field(flat) for model in self.models]
        return np.sum(fields, axis=0).reshape(points.shape)


def as_source(circuits: Sequence[Source | Posterior]) -> Source:
    """One source with the field of all the `circuits`. A model must be one to trust."""
    sources = tuple(each for each in circuits if isinstance(each, Source))
    models = tuple(each for each in circuits if isinstance(each, Posterior))
    for model in models:
        if not model.trusted:
            raise InputError(f"The source cannot be simulated. {model.verdict}")
    return sources[0] if len(circuits) == len(sources) == 1 else Circuits(sources, models)


def check_covers(source: Source, points: Array) -> None:
    """Refuse positions (n, 3) at which a model among a source's circuits would extrapolate."""
    for model in source.models if isinstance(source, Circuits) else ():
        is_missed = ~is_covered_by(model.region, points)
        if is_missed.any():
            place = ", ".join(f"{value:z.4g}" for value in points[is_missed.argmax()])
            raise InputError(
                f"Points such as ({place}) m lie beyond the current-free part of the source's map "
                f"({model.region}). Give points in metres within that, or give the map limits "
                "that hold them."
            )
