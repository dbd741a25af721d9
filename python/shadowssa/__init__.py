"""Steady-state means, distributions and sensitivities of stochastic reaction networks."""

from . import examples
from ._core import __version__
from .errors import Error, ModelError, ModelWarning, ReliabilityWarning, SimulationError
from .estimators import distribution, firings, sensitivity, simulate, steady_state
from .event import Event
from .fitting import fit
from .importing import load, loads
from .model import Model
from .reaction import Reaction
from .results import Estimate, load_result
from .shadow import Basis, Truncation
from .sweeps import sweep
from .switches import passage_time, sample

__all__ = [
    "Basis",
    "Error",
    "Estimate",
    "Event",
    "Model",
    "ModelError",
    "ModelWarning",
    "Reaction",
    "ReliabilityWarning",
    "SimulationError",
    "Truncation",
    "__version__",
    "distribution",
    "examples",
    "firings",
    "fit",
    "load",
    "load_result",
    "loads",
    "passage_time",
    "sample",
    "sensitivity",
    "simulate",
    "steady_state",
    "sweep",
]
