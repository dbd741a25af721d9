"""The Rust extension. Private: the package wraps everything here.

Bad models and settings raise `ModelError`; faults during a run raise `SimulationError`.
A run releases the GIL. If a signal handler or the progress callback raises, the run stops and that
exception propagates with `partial` set to what the call would have returned, or to None.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

__version__: str

Terms: TypeAlias = list[tuple[str, int]]
Texts: TypeAlias = list[tuple[str, str]]
Progress: TypeAlias = Callable[[str, float, int, Forecast], None]
"""Called ten times a second, on the calling thread: phase, fraction done, events and forecast."""

class Forecast(TypedDict):
    seconds_left: float | None
    is_limit: bool  # the time is until the budget ends
    estimate: tuple[str, float] | None  # the quoted name of the first output, and its value so far

def parse_equation(equation: str) -> tuple[Terms, Terms]:
    """The reactants and products of "2 A + B -> C" (or "=>"), with repeats merged."""

def parse_terms(equation: str) -> tuple[Texts, Texts]:
    """The same, with each coefficient as text: a number, or a name as in "-> n P"."""

def mass_action(equation: str, rate: str) -> str:
    """The propensity of mass action: ("2 A -> B", "k") gives "k*A*(A - 1)"."""

def names_in(expression: str) -> list[str]:
    """The names that an expression reads, each once, built-in constants included."""

class Network:
    """A checked, compiled model. Immutable; not picklable."""

    def __init__(
        self,
        species: Sequence[tuple[str, str]],
        parameters: Sequence[tuple[str, float]],
        definitions: Sequence[tuple[str, str]],
        reactions: Sequence[tuple[str, str, str]],
        events: Sequence[tuple[str, str, Texts, str | None, bool, bool, bool]] = (),
    ) -> None:
        """Compile a model.

        species: name and initial amount, an expression that reads no species. It is rounded to a
            count, unless no reaction changes the species: then it acts as a definition.
        definitions: name and expression, in any order. They may read species and each other.
        reactions: name, equation and propensity.
        events: name, trigger, assignments, priority, and the flags of `Event` in their order.
        """

    def evaluate(self, expressions: Sequence[str]) -> list[float]:
        """The values in the initial state."""

    def conserved_totals(self) -> list[tuple[Terms, float]]:
        """The weights and the value of each total, among the species that change."""

    def default_outputs(self) -> list[str]:
        """The species that change and that a law reads; failing any, those that change."""

    def unread_species(self) -> list[str]:
        """The species that change and that no law or event reads."""

    def rounded_species(self) -> list[str]:
        """The species to which events assign values that may have to be rounded."""

class BasisSpec(TypedDict):
    kind: Literal["basis"]
    degree: int
    extra: list[str]
    fit: Literal["least_squares", "galerkin"]
    weights: Literal["empirical", "uniform", "grid"]
    points: int | None

class TruncationSpec(TypedDict):
    kind: Literal["truncation"]
    bounds: list[tuple[str, float, float]]  # species, lowest count, highest count

class PresetSpec(TypedDict):
    kind: Literal["auto", "none"]

class Options(TypedDict, total=False):
    """A missing key or None takes the default. The core checks every range."""

    rtol: float | None
    atol: float | None
    time: float | None
    burn_in: float | None
    replicas: int | None
    batches: int | None
    shadow: BasisSpec | TruncationSpec | PresetSpec
    confidence: float
    seed: int  # 0 to 2^64 - 1
    threads: int | None
    max_events: float | None
    timeout: float | None
    method: Literal["auto", "poisson", "wide", "cfd", "crn"]
    step: float | None
    difference: Literal["central", "forward"]

class Interval(TypedDict):
    value: float  # NaN where a warning says that there is none
    stderr: float
    half_width: float
    evidence: Literal["exact", "long paths", "short paths", "splitting"] | None

class Estimate(TypedDict):
    best: Interval
    plain: Interval
    variance_reduction: float
    reliable: bool  # no warning touches this number
    deterministic: float | None

class Diagnostic(TypedDict):
    code: str
    message: str

class Run(TypedDict):
    warnings: list[Diagnostic]  # each one clears `reliable`
    notes: list[str]
    events: int  # pilot included
    time: float  # model time after burn-in, summed over replicas
    burn_in: float
    relaxation_time: float
    replicas: int
    batches: int
    kernel: str  # "lanes (avx2)", "rejection", ...
    shadow: str  # the shadow function in words, or "none"

class Checkpoint(TypedDict):
    time: float
    estimates: list[Estimate]

class Mode(TypedDict):
    state: list[tuple[str, float]]  # typical counts
    weight: Estimate
    lifetime: Estimate

class PassageTimes(TypedDict):
    estimates: list[Estimate]  # by target
    run: Run

class Cells(TypedDict):
    values: list[NDArray[np.float64]]  # by output, then cell
    modes: list[Mode]
    run: Run

class Means(TypedDict):
    estimates: list[Estimate]  # by output
    history: list[Checkpoint]  # from growing parts of the run
    modes: list[Mode]  # heaviest first; none if only one is known
    run: Run

class Sensitivities(TypedDict):
    means: list[Estimate]  # by output
    derivatives: list[list[Estimate]]  # by output, then parameter
    elasticities: list[list[Estimate]]
    methods: list[str]  # by parameter, as in Sensitivities.methods
    run: Run

class Marginal(TypedDict):
    values: list[float]  # the lowest value of each bin
    width: float  # values to a bin: 1, unless the range is very wide
    probabilities: list[Estimate]
    outside: Estimate  # the probability of all other values

class Distributions(TypedDict):
    marginals: list[Marginal]  # by output
    modes: list[Mode]
    run: Run

class Paths(TypedDict):
    values: NDArray[np.float64]  # outputs x replicas x times; NaN where a budget ended first
    events: int
    kernel: str
    warnings: list[Diagnostic]

class Firings(TypedDict):
    times: NDArray[np.float64]  # by row: the start, and then each firing or timed event
    indices: NDArray[np.int64]  # of the reaction that fired, or -1
    values: list[NDArray[np.float64]]  # by output, then row
    end: float  # the time up to which the path is known
    events: int
    kernel: str
    warnings: list[Diagnostic]

class Profiled(TypedDict):
    value: float
    ci: tuple[float, float]
    reliable: bool
    profile: list[tuple[float, float]]  # values, and the fall of the log-likelihood at each

class Fitted(TypedDict):
    optima: list[list[float]]  # the best value of each unknown, and then any rival optimum
    estimates: list[Profiled]  # by quantity
    criterion: str
    comparison: dict[str, Any]  # the crate's `fitting::Comparison`
    p_value: float
    warnings: list[Diagnostic]
    notes: list[str]
    events: int

def fit(
    networks: Sequence[Network],
    study: dict[str, Any],
    options: dict[str, Any],
    progress: Progress | None,
) -> Fitted:
    """`study` has the fields of the crate's `fitting::Study`."""

def steady_state(
    network: Network, outputs: Sequence[str], options: Options, progress: Progress | None
) -> Means: ...
def sensitivity(
    network: Network,
    outputs: Sequence[str],
    parameters: Sequence[str],
    options: Options,
    progress: Progress | None,
) -> Sensitivities: ...
def distribution(
    network: Network, outputs: Sequence[str], options: Options, progress: Progress | None
) -> Distributions: ...
def passage_time(
    network: Network, targets: Sequence[str], options: Options, progress: Progress | None
) -> PassageTimes: ...
def sample(
    network: Network,
    cells: int,
    outputs: Sequence[str],
    options: Options,
    progress: Progress | None,
) -> Cells: ...
def firings(
    network: Network,
    outputs: Sequence[str] | None,
    until: float,
    options: Options,
    progress: Progress | None,
) -> Firings:
    """Reads `seed` and the budgets (none by default). The outputs are as for `simulate`."""

def simulate(
    network: Network,
    outputs: Sequence[str] | None,
    times: Sequence[float],
    options: Options,
    progress: Progress | None,
) -> Paths:
    """Reads `replicas` (1 by default), `seed`, `threads` and the budgets (none by default).

    With None, the outputs are all species, and those that no law reads may go below zero.
    """
