"""The automatic fit."""

from dataclasses import dataclass

import xarray as xr

from helifield.fitting.ladders import Winding, candidates
from helifield.fitting.model import Model
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.selection import Selector


@dataclass(frozen=True)
class Fitted:
    model: Model


def fit_survey(survey: xr.Dataset, winding: Winding) -> Fitted:
    readings = Readings.of(survey)
    region = Region.around(readings.at, readings.axisymmetric)
    selector = Selector(readings, region)
    choice = selector.choose(candidates(region, winding, readings.axisymmetric))
    return Fitted(selector.solve(choice).model)
