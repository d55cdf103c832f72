"""Simulate solenoids, and model their fields from sparse surveys. Values are SI throughout."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from helifield.version import __version__ as __version__

if TYPE_CHECKING:
    from helifield.errors import ExtrapolationWarning as ExtrapolationWarning
    from helifield.errors import FitWarning as FitWarning
    from helifield.errors import InputError as InputError
    from helifield.export.writing import export_model as export_model
    from helifield.fitting.fit import fit as fit
    from helifield.fitting.fit import fit_and_check as fit_and_check
    from helifield.model.model import Model as Model
    from helifield.model.model import load_model as load_model
    from helifield.paper.recipes import fit_terms as fit_terms
    from helifield.quantities.campaign import compare_models as compare_models
    from helifield.reading.memory import make_survey as make_survey
    from helifield.reading.survey import read_survey as read_survey
    from helifield.sources.coil import Coil as Coil
    from helifield.sources.conductor import Conductor as Conductor
    from helifield.sources.dipole import Dipole as Dipole
    from helifield.sources.magnet import Magnet as Magnet
    from helifield.sources.solenoid import Solenoid as Solenoid
    from helifield.sources.source import ConductorWarning as ConductorWarning
    from helifield.study.design import read_design as read_design
    from helifield.surveys.mapper import Mapper as Mapper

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
    "compare_models": "quantities.campaign",
    "export_model": "export.writing",
    "fit": "fitting.fit",
    "fit_and_check": "fitting.fit",
    "fit_terms": "paper.recipes",
    "load_model": "model.model",
    "make_survey": "reading.memory",
    "read_design": "study.design",
    "read_survey": "reading.survey",
}

__all__ = sorted([*_HOMES, "__version__"])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'helifield' has no attribute {name!r}")
    return getattr(import_module(f"helifield.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
