from .deterministic import deterministic_cycle as deterministic_cycle
from .deterministic import period as period
from .rates import spectrum as spectrum
from .results import ExactSpectrum as ExactSpectrum
from .results import ExactSteadyState as ExactSteadyState
from .steady import steady_state as steady_state
from .transform import cycle_transform as cycle_transform
