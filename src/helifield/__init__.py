"""Simulate solenoids, and model their fields from sparse surveys. Values are SI throughout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from helifield.version import __version__

if TYPE_CHECKING:
    from helifield.errors import ExtrapolationWarning, FitWarning, InputError
    from helifield.export.writing import export_model
    from helifield.fitting.fit import fit, fit_and_check
    from helifield.model.model import Model, load_model
    from helifield.paper.recipes import fit_terms
    from helifield.reading.survey import read_survey
    from helifield.sources.coil import Coil
    from helifield.sources.conductor import Conductor
    from helifield.sources.dipole import Dipole
    from helifield.sources.magnet import Magnet
    from helifield.sources.solenoid import Solenoid
    from helifield.sources.source import ConductorWarning
    from helifield.study.design import read_design
    from helifield.surveys.dataset import make_survey
    from helifield.surveys.mapper import Mapper

# Names load on first use, so that `helifield --help` and small jobs start at once.
_HOMES = {
    "Coil": "sources.coil",
    "Conductor": "sources.conductor",
    "ConductorWarning": "sources.source",
    "Dipole": "sources.dipole",
    "ExtrapolationWarning": "errors",
    "FitWarning": "errors",
    "InputError": "errors",
    "Magnet": "sources.magnet",
    "Mapper": "surveys.mapper",
    "Model": "model.model",
    "Solenoid": "sources.solenoid",
    "export_model": "export.writing",
    "fit": "fitting.fit",
    "fit_and_check": "fitting.fit",
    "fit_terms": "paper.recipes",
    "load_model": "model.model",
    "make_survey": "surveys.dataset",
    "read_design": "study.design",
    "read_survey": "reading.survey",
}

__all__ = [
    "Coil",
    "Conductor",
    "ConductorWarning",
    "Dipole",
    "ExtrapolationWarning",
    "FitWarning",
    "InputError",
    "Magnet",
    "Mapper",
    "Model",
    "Solenoid",
    "__version__",
    "export_model",
    "fit",
    "fit_and_check",
    "fit_terms",
    "load_model",
    "make_survey",
    "read_design",
    "read_survey",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'helifield' has no attribute {name!r}")
    return getattr(import_module(f"helifield.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
