"""A study's finished results, and the figures of them that the paper's claims are about."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import xarray as xr

from helifield.coordinates import COMPONENTS, GAUSS
from helifield.files import load_dataset
from helifield.paper.validation import summarise, validate
from helifield.posterior.posterior import Posterior
from helifield.posterior.storage import load_posterior
from helifield.study.tables.errors import error_row
from helifield.study.tables.files import Row
from helifield.study.tables.simulations import noise_row

PERCENT = 100


class NotJudgedError(Exception):
    """A result that a claim needs was not made with the paper's settings."""


class Results:
    """The results that keep the paper's settings. A `model` is named as in "A/helical".

    Parameters
    ----------
    files : mapping
        The path of each such result, by its key in `departures_from_paper`.
    departures : mapping
        For every key, why the result cannot be used, or "" if it can.
    """

    def __init__(self, files: Mapping[str, str], departures: Mapping[str, str]) -> None:
        self.files = files
        self.departures = departures
        self.load = cache(self._load)

    def _path(self, key: str) -> str:
        if self.departures[key]:
            raise NotJudgedError(self.departures[key])
        return self.files[key]

    def _load(self, key: str) -> xr.Dataset:
        return load_dataset(self._path(key))

    def _nominal_fit(self, model: str) -> Posterior:
        return load_posterior(self._path(f"fit/{model}/nominal"))

    def errors(self, model: str, variant: str = "nominal") -> Row:
        validation = self.load(f"validation/{model}/{variant}")
        return error_row(summarise(validation))

    def largest(self, model: str) -> np.ndarray:
        """The largest residual (G) of each component on the validation grid."""
        errors = self.errors(model)
        return np.array([errors[f"max_{name}_G"] for name in COMPONENTS])

    def largest_on_slice(self, model: str) -> np.ndarray:
        """The same at the fitted points of the slice theta = 0, which the paper's figures show."""
        solenoid = model.split("/")[0]
        survey = self.load(f"survey/{solenoid}/nominal")
        residuals = validate(self._nominal_fit(model), survey.isel(theta=[0]))
        summary = summarise(residuals)
        return np.array([summary[f"max_{name}"] for name in COMPONENTS]) / GAUSS

    def parameters(self, model: str) -> int:
        return self._nominal_fit(model).n_parameters

    def noise(self, model: str, level: str) -> Row:
        return noise_row(self.load(f"ensemble/{model}/noise_{level}"))

    def next_gain(self, model: str, power: float = 1) -> float:
        """The percentage by which chi-square**power falls with one more wavenumber and order."""
        scan = self.load(f"scan/{model}")
        wavenumbers, orders = scan.attrs["chosen"]
        chosen = scan.chi_square.sel(wavenumbers=wavenumbers, orders=orders)
        larger = scan.chi_square.sel(wavenumbers=wavenumbers + 1, orders=orders + 1)
        return PERCENT * (1 - float(larger / chosen) ** power)
