"""The public names."""

from .api.fits import fit as fit
from .api.fits import fit_and_check as fit_and_check
from .api.fits import fit_terms as fit_terms
from .api.model import Model as Model
from .api.model import load_model as load_model
from .api.simulation import simulate_survey as simulate_survey
from .errors import ExtrapolationWarning as ExtrapolationWarning
from .errors import FitWarning as FitWarning
from .errors import InputError as InputError
from .export.writing import export_model as export_model
from .quantities.campaign import compare_models as compare_models
from .reading.memory import make_survey as make_survey
from .reading.survey import read_survey as read_survey
from .sources.coil import Coil as Coil
from .sources.conductor import Conductor as Conductor
from .sources.dipole import Dipole as Dipole
from .sources.magnet import Magnet as Magnet
from .sources.solenoid import Solenoid as Solenoid
from .sources.source import ConductorWarning as ConductorWarning
from .study.design import read_design as read_design
from .surveys.mapper import Mapper as Mapper
from .version import __version__ as __version__
