"""What runs return, and how it is shown, saved and plotted."""

from .base import Diagnostic, Result, load_result
from .cells import Cells
from .distributions import Distributions, Marginal
from .estimate import Estimate
from .firings import Firings
from .fit import Fit
from .fit_estimate import FitEstimate
from .fits import Fits
from .means import Means
from .modes import Mode, Modes
from .passage import PassageTimes
from .paths import Paths
from .point import Point
from .sensitivities import Sensitivities
from .sweep import Sweep

__all__ = [
    "Cells",
    "Diagnostic",
    "Distributions",
    "Estimate",
    "Firings",
    "Fit",
    "FitEstimate",
    "Fits",
    "Marginal",
    "Means",
    "Mode",
    "Modes",
    "PassageTimes",
    "Paths",
    "Point",
    "Result",
    "Sensitivities",
    "Sweep",
    "load_result",
]
