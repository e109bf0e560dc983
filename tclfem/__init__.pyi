from .errors import AccuracyError as AccuracyError
from .errors import InputError as InputError
from .errors import TclfemError as TclfemError
from .model.device import Device as Device
from .model.events import ForceOff as ForceOff
from .model.events import ForceOn as ForceOn
from .model.events import RateChange as RateChange
from .model.events import SetpointShift as SetpointShift
from .model.fleet import Fleet as Fleet
from .model.initial import Gaussian as Gaussian
from .model.initial import Initial as Initial
from .model.initial import PointMass as PointMass
from .model.initial import Profile as Profile
from .model.initial import Tabulated as Tabulated
from .model.laws import LogNormal as LogNormal
from .model.laws import Normal as Normal
from .model.laws import Uniform as Uniform
from .model.parameters import Model as Model
from .model.switching import Confined as Confined
from .model.switching import Hard as Hard
from .model.switching import Soft as Soft
from .model.weather import Weather as Weather
from .solve.results import Spectrum as Spectrum
from .solve.results import SteadyState as SteadyState
from .solve.results import Transient as Transient

__version__: str
