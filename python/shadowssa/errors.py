"""What shadowssa raises and warns."""


class Error(Exception):
    """The base of every error that shadowssa raises."""


class ModelError(Error, ValueError):
    """A model, an expression or a setting is unusable. Raised before a run."""


class SimulationError(Error, RuntimeError):
    """A run reached a state in which the model makes no sense."""


class ModelWarning(UserWarning):
    """Reading a model changed its meaning."""


class ReliabilityWarning(UserWarning):
    """A diagnostic puts the numbers of a result in doubt."""
