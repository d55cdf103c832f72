"""A model as the true field of a simulation."""

from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.posterior.continuation import is_covered_by
from helifield.posterior.posterior import Posterior
from helifield.sources.source import Source


@dataclass(frozen=True)
class ModelSource(Source):
    """The field of a `model`, which is refused beyond its region."""

    model: Posterior

    def __post_init__(self) -> None:
        if not self.model.trusted:
            raise InputError(f"The source cannot be simulated. {self.model.verdict}")

    @property
    def cost(self) -> float:
        return 1.0

    def check_covers(self, points: Array) -> None:
        """Refuse positions (n, 3) at which the model would extrapolate."""
        missed = np.count_nonzero(~is_covered_by(self.model.region, points))
        if missed:
            raise InputError(
                f"{missed:,} of {len(points):,} points lie beyond the current-free part of the "
                f"source's map ({self.model.region}). Give points in metres within that, or give "
                "the map an r_max that holds them."
            )

    def _at_points(self, points: Array) -> Array:
        return self.model.unchecked_field(points.reshape(-1, 3)).reshape(points.shape)
